//! `gar list`: lists the snapshots of a heap or a remote.

use gar::{Result, Snapshot};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::shared::labels::Labels;
use crate::cli::store::{RemoteFlag, Store};
use crate::cli::table::{Align, Table};
use crate::cli::{json, show};

/// List the snapshots, the oldest first
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gar list --json\n  gar list --remote origin")]
pub struct List {
    #[command(flatten)]
    pub remote: RemoteFlag,
}

#[derive(Serialize)]
struct Report<'a> {
    snapshots: Vec<SnapshotJson<'a>>,
}

/// `files` and `bytes` are null if the snapshot's index cannot be read.
#[derive(Serialize)]
struct SnapshotJson<'a> {
    id: String,
    time: String,
    files: Option<u64>,
    bytes: Option<u64>,
    names: &'a [String],
}

impl List {
    pub fn run(self, app: &App) -> Result<()> {
        let store = app.store()?;
        let snapshots = store.snapshots()?;
        let labels = Labels::read(app, store)?;
        if app.json {
            return app.print_json(&report(&snapshots, &labels));
        }
        if snapshots.is_empty() {
            match store {
                Store::Heap(_) => app.say("the heap has no snapshots"),
                Store::Remote(remote) => app.say(format!("{remote} has no snapshots")),
            }
            return Ok(());
        }
        app.print_text(&render(&snapshots, &labels))
    }
}

fn report<'a>(snapshots: &[Snapshot], labels: &'a Labels) -> Report<'a> {
    let mut items = Vec::new();
    for snapshot in snapshots {
        items.push(SnapshotJson {
            id: snapshot.id.to_string(),
            time: json::time(snapshot.time),
            files: snapshot.totals.map(|totals| totals.files),
            bytes: snapshot.totals.map(|totals| totals.bytes),
            names: labels.of(snapshot.id),
        });
    }
    Report { snapshots: items }
}

fn render(snapshots: &[Snapshot], labels: &Labels) -> String {
    let mut table = Table::with_header([
        ("ID", Align::Left),
        ("ADDED", Align::Left),
        ("FILES", Align::Right),
        ("SIZE", Align::Right),
        ("NAMES", Align::Left),
    ]);
    for snapshot in snapshots {
        let mut files = String::from("?");
        let mut size = String::from("?");
        if let Some(totals) = snapshot.totals {
            files = show::number(totals.files);
            size = show::bytes(totals.bytes);
        }
        table.push([
            show::short_id(snapshot.id),
            show::time(snapshot.time),
            files,
            size,
            labels.joined(snapshot.id),
        ]);
    }
    table.render()
}
