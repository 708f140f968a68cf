use std::ffi::OsString;

use gar::{Index, Result, TransferOptions};
use serde_json::json;

use crate::cli::app::App;
use crate::cli::snap::{Accept, SnapArg, Source, hint_if_swapped};
use crate::cli::{json, show};

/// Send a snapshot to a remote, and print its id
///
/// Only missing blobs move, so a push that was stopped goes on where it was. A snapshot that is given by its name gets that name there.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gar push images /media/usb/images\n  gar push data.garidx")]
pub struct Push {
    /// The snapshot, or a part of it
    snap: OsString,
    /// A remote's name, a directory or s3://BUCKET/PREFIX [default: origin, or the only one]
    remote: Option<OsString>,
    /// The name to set at the remote
    #[arg(long)]
    name: Option<String>,
    /// Exit with 1, and leave the name, if it has a value there that this heap never had
    #[arg(long)]
    ff_only: bool,
}

impl Push {
    pub fn run(self, app: &App) -> Result<()> {
        let hinted = |error| {
            hint_if_swapped(
                app,
                error,
                self.remote.as_deref().unwrap_or_default(),
                "push SNAP REMOTE",
            )
        };
        let (heap, spelling) = (
            app.heap()?,
            SnapArg::parse(app, &self.snap, Accept::Indexes).map_err(hinted)?,
        );
        let remote = heap.remote(self.remote.as_deref())?;
        let mut options = TransferOptions::default()
            .path(spelling.sub)
            .ff_only(self.ff_only);
        if let Some(name) = &self.name {
            options = options.name(name);
        }
        let pushed = match spelling.source {
            Source::Stored(_) => {
                let text = String::from_utf8_lossy(&spelling.base);
                heap.push(text.strip_suffix("~0").unwrap_or(&text), &remote, &options)?
            }
            Source::IndexFile(path) | Source::Dir(path) => {
                heap.push_index(&Index::open(path)?, &remote, &options)?
            }
        };
        let what = pushed
            .name
            .as_deref()
            .map_or_else(|| format!("{:.12}", pushed.id), show::text);
        app.say(format!(
            "{what}: {}; sent to {remote}: {}",
            show::totals(pushed.totals),
            show::totals(pushed.sent)
        ));
        let (id, totals) = (pushed.id.to_string(), pushed.totals);
        app.result(
            || json!({ "id": id, "name": pushed.name, "files": totals.files, "bytes": totals.bytes, "existed": pushed.existed, "sent": json::totals(pushed.sent) }),
            || format!("{id}\n"),
        )
    }
}
