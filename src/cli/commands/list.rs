use std::collections::HashMap;

use gar::{Heap, Id, Result};
use serde_json::json;

use crate::cli::app::App;
use crate::cli::{json, show};

/// List the snapshots, the oldest first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar list --json")]
pub struct List {}

/// The names of each snapshot: `name` for a current value, and `name~N` for earlier ones.
pub struct Labels(HashMap<Id, Vec<String>>);

impl Labels {
    pub fn read(app: &App, heap: &Heap) -> Result<Self> {
        let mut labels = HashMap::<_, Vec<_>>::new();
        for name in heap.names()? {
            let versions = heap
                .log(&name)
                .inspect_err(|error| app.warn(error.to_string()))
                .unwrap_or_default();
            for (back, version) in versions.iter().rev().enumerate() {
                labels.entry(version.id).or_default().push(if back == 0 {
                    name.clone()
                } else {
                    format!("{name}~{back}")
                });
            }
        }
        Ok(Self(labels))
    }

    pub fn of(&self, id: Id) -> &[String] {
        self.0.get(&id).map_or(&[], Vec::as_slice)
    }

    pub fn shown(&self, id: Id) -> String {
        self.of(id)
            .iter()
            .map(|label| show::text(label))
            .collect::<Vec<_>>()
            .join(", ")
    }
}

impl List {
    pub fn run(self, app: &App) -> Result<()> {
        let heap = app.heap()?;
        let (snapshots, labels) = (heap.snapshots()?, Labels::read(app, heap)?);
        if app.json {
            let items = snapshots.iter().map(|snapshot| {
                let (files, bytes) = snapshot
                    .totals
                    .map(|totals| (totals.files, totals.bytes))
                    .unzip();
                json!({
                    "id": snapshot.id.to_string(), "time": json::time(snapshot.time),
                    "files": files, "bytes": bytes, "names": labels.of(snapshot.id),
                })
            });
            return app.print(|out| json::write_with_list(out, json!({}), "snapshots", items));
        }
        if snapshots.is_empty() {
            app.say("the heap has no snapshots");
            return Ok(());
        }
        let mut rows = vec![["ID", "ADDED", "FILES", "SIZE", "NAMES"].map(String::from)];
        for snapshot in snapshots {
            let (files, size) = snapshot.totals.map_or(("?".into(), "?".into()), |totals| {
                (show::number(totals.files), show::bytes(totals.bytes))
            });
            rows.push([
                show::short_id(snapshot.id),
                show::time(snapshot.time),
                files,
                size,
                labels.shown(snapshot.id),
            ]);
        }
        app.print(|out| out.write_all(show::table(&rows, &[2, 3]).as_bytes()))
    }
}
