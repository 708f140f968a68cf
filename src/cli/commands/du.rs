use gar::{Result, SnapshotUsage};
use serde_json::json;

use super::list::Labels;
use crate::cli::app::App;
use crate::cli::show::{self, bytes};

/// Show what takes the space
///
/// OWN is the content that no other snapshot has, and SHARED the content that another has too. Equal files count once in both.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar du")]
pub struct Du {}

impl Du {
    pub fn run(self, app: &App) -> Result<()> {
        let heap = app.heap()?;
        let (usage, labels) = (heap.usage()?, Labels::read(app, heap)?);
        let item = |SnapshotUsage {
                        id,
                        totals,
                        own,
                        shared,
                        ..
                    }: &SnapshotUsage| json!({ "id": id.to_string(), "files": totals.files, "bytes": totals.bytes, "own": own, "shared": shared, "names": labels.of(*id) });
        let text = || {
            let row = |part: &SnapshotUsage| {
                [
                    format!("{:.12}", part.id),
                    bytes(part.totals.bytes),
                    bytes(part.own),
                    bytes(part.shared),
                    labels.shown(part.id),
                ]
            };
            let rows: Vec<_> = [["ID", "SIZE", "OWN", "SHARED", "NAMES"].map(String::from)]
                .into_iter()
                .chain(usage.snapshots.iter().map(row))
                .collect();
            let unused = if usage.unused > 0 {
                format!("; `gar gc` would free {}", bytes(usage.unused))
            } else {
                String::new()
            };
            format!(
                "{}on disk: {}; saved by sharing: {}{unused}\n",
                show::table(&rows, &[1, 2, 3]),
                bytes(usage.disk),
                bytes(usage.saved)
            )
        };
        app.result(|| json!({ "disk": usage.disk, "saved": usage.saved, "unused": usage.unused, "snapshots": usage.snapshots.iter().map(item).collect::<Vec<_>>() }), text)
    }
}
