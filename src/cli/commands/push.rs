//! `gar push`: sends a snapshot to a remote.

use std::ffi::OsString;

use gar::{Index, Result, TransferOptions};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::snap::{Accept, SnapArg, Source, hint_if_swapped, strip_current};
use crate::cli::{json, show};

/// Send a snapshot to a remote, and print its id
///
/// Only missing blobs are sent, so an interrupted push resumes where it stopped. A snapshot that is given by its name gets that name there.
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

#[derive(Serialize)]
struct Report<'a> {
    id: String,
    name: Option<&'a str>,
    files: u64,
    bytes: u64,
    existed: bool,
    sent: json::Totals,
}

impl Push {
    pub fn run(self, app: &App) -> Result<()> {
        let heap = app.heap()?;
        let snap = SnapArg::parse(app, &self.snap, Accept::Indexes).map_err(|error| {
            let second = self.remote.as_deref().unwrap_or_default();
            hint_if_swapped(app, error, second, "push SNAP REMOTE")
        })?;
        let remote = heap.remote(self.remote.as_deref())?;
        let mut options = TransferOptions::default()
            .path(snap.sub)
            .ff_only(self.ff_only);
        if let Some(name) = &self.name {
            options = options.name(name);
        }
        let pushed = match snap.source {
            Source::Stored(_) => {
                // The library gets the text and not the id, because a name is pushed too.
                let base = String::from_utf8_lossy(&snap.base);
                heap.push(strip_current(&base), &remote, &options)?
            }
            Source::IndexFile(path) | Source::Dir(path) => {
                let index = Index::open(path)?;
                heap.push_index(&index, &remote, &options)?
            }
        };

        let label = match &pushed.name {
            Some(name) => show::text(name),
            None => show::short_id(pushed.id),
        };
        let all = show::totals(pushed.totals);
        let sent = show::totals(pushed.sent);
        app.say(format!("{label}: {all}; sent to {remote}: {sent}"));
        let report = Report {
            id: pushed.id.to_string(),
            name: pushed.name.as_deref(),
            files: pushed.totals.files,
            bytes: pushed.totals.bytes,
            existed: pushed.existed,
            sent: pushed.sent.into(),
        };
        app.print_result(&report, &format!("{}\n", pushed.id))
    }
}
