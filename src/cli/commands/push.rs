//! `gar push`: sends a snapshot to a remote.

use std::ffi::{OsStr, OsString};

use gar::{Error, Index, Pushed, Remote, Result, TransferOptions};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::shared::all_names::AllNames;
use crate::cli::snap::{
    Accept, RemotePrefix, SnapArg, Source, hint_if_swapped, is_remote, strip_current,
};
use crate::cli::{json, show};

/// Send a snapshot to a remote, and print its id
///
/// Only missing blobs are sent, so an interrupted push resumes where it stopped. A snapshot that is given by its name gets that name there.
#[derive(clap::Args)]
#[command(
    override_usage = "gar push [OPTIONS] <SNAP> [REMOTE]\n       gar push [OPTIONS] --all [REMOTE]",
    after_help = "Examples:\n  gar push images /media/usb/images\n  gar push data.garidx\n  gar push --all s3://datasets/backup"
)]
pub struct Push {
    /// The snapshot, or a part of it
    #[arg(required_unless_present = "all")]
    snap: Option<OsString>,
    /// A remote's name, a directory, or an ssh://, s3:// or s3+https:// URL [default: origin, or the only one]
    remote: Option<OsString>,
    /// The name to set at the remote
    #[arg(long)]
    name: Option<String>,
    /// Exit with 1, and leave the name, if it has a value there that this heap never had
    #[arg(long)]
    ff_only: bool,
    /// Also send the earlier values of the name
    #[arg(long)]
    history: bool,
    /// Send every name with its history, and print each id with its name
    #[arg(long, conflicts_with_all = ["remote", "name"])]
    all: bool,
}

#[derive(Serialize)]
struct Report {
    id: String,
    name: Option<String>,
    files: u64,
    bytes: u64,
    existed: bool,
    sent: json::Totals,
}

impl Report {
    fn new(pushed: &Pushed) -> Self {
        Self {
            id: pushed.id.to_string(),
            name: pushed.name.clone(),
            files: pushed.totals.files,
            bytes: pushed.totals.bytes,
            existed: pushed.existed,
            sent: pushed.sent.into(),
        }
    }
}

impl Push {
    pub fn run(self, app: &App) -> Result<()> {
        match &self.snap {
            Some(snap) if !self.all => self.push_one(app, snap),
            // With `--all`, the only argument is the remote.
            remote => self.push_all(app, remote.as_deref()),
        }
    }

    fn push_all(&self, app: &App, remote: Option<&OsStr>) -> Result<()> {
        let heap = app.heap()?;
        let remote = heap.remote(remote)?;
        let options = TransferOptions::default().ff_only(self.ff_only);
        let mut results = AllNames::default();
        let outcome = heap.push_all(&remote, &options, |name, pushed| {
            summarize(app, &pushed, Some(name), &remote);
            results.add(name, pushed.id, Report::new(&pushed));
        });
        results.print(app, outcome)
    }

    fn push_one(&self, app: &App, snap: &OsStr) -> Result<()> {
        let heap = app.heap()?;
        let snap = SnapArg::parse(app, snap, Accept::Indexes)
            .map_err(|error| self.hint_if_remote_comes_first(app, snap, error))?;
        let remote = heap.remote(self.remote.as_deref())?;
        let mut options = TransferOptions::default()
            .path(snap.sub)
            .ff_only(self.ff_only)
            .history(self.history);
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

        summarize(app, &pushed, pushed.name.as_deref(), &remote);
        app.print_result(&Report::new(&pushed), &format!("{}\n", pushed.id))
    }

    /// Adds a hint to the `error` about `snap`, for those who write a push as git takes it.
    fn hint_if_remote_comes_first(&self, app: &App, snap: &OsStr, error: Error) -> Error {
        let has_prefix = matches!(
            RemotePrefix::find(app, snap.as_encoded_bytes()),
            Ok(Some(_))
        );
        if has_prefix || is_remote(app, snap) {
            return error.with_hint(
                "the snapshot comes first: gar push SNAP REMOTE, or gar push --all REMOTE",
            );
        }
        let second = self.remote.as_deref().unwrap_or_default();
        hint_if_swapped(app, error, second, "push SNAP REMOTE")
    }
}

fn summarize(app: &App, pushed: &Pushed, name: Option<&str>, remote: &Remote) {
    let label = match name {
        Some(name) => show::text(name),
        None => show::short_id(pushed.id),
    };
    let all = show::totals(pushed.totals);
    let sent = show::totals(pushed.sent);
    app.say(format!("{label}: {all}; sent to {remote}: {sent}"));
}
