//! `gar pull`: fetches a snapshot from a remote.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use gar::{Error, ErrorKind, Heap, Id, Index, Remote, Result, TransferOptions};

use crate::cli::app::App;
use crate::cli::shared::added;
use crate::cli::shared::all_names::AllNames;
use crate::cli::snap::{RemotePrefix, as_path, is_always_path, is_remote, split, strip_current};

const ORDER_HINT: &str = "the snapshot comes first: gar pull SNAP REMOTE, or gar pull --all REMOTE";

/// Fetch a snapshot from a remote, and print its id
///
/// Only missing blobs are fetched, and each is checked against its id. A snapshot that is given by its name gets that name here.
#[derive(clap::Args)]
#[command(
    override_usage = "gar pull [OPTIONS] <SNAP> [REMOTE]\n       gar pull [OPTIONS] --all [REMOTE]",
    after_help = "Examples:\n  gar pull data.garidx\n  gar pull images:train https://example.com/images --name train\n  gar pull --all"
)]
pub struct Pull {
    /// A snapshot at the remote or a garidx file, or a part of it. REMOTE/SNAP also gives the remote
    #[arg(required_unless_present = "all")]
    snap: Option<OsString>,
    /// A remote's name, a directory, or an ssh://, s3://, s3+https:// or http(s):// URL [default: origin, or the only one]
    remote: Option<OsString>,
    /// The name to set here
    #[arg(long)]
    name: Option<String>,
    /// Exit with 1, and leave the name, if it has a value here that the remote never had
    #[arg(long)]
    ff_only: bool,
    /// Also fetch the earlier values of the name
    #[arg(long)]
    history: bool,
    /// Fetch every name with its history, and print each id with its name
    #[arg(long, conflicts_with_all = ["remote", "name"])]
    all: bool,
}

impl Pull {
    pub fn run(self, app: &App) -> Result<()> {
        let snap = match &self.snap {
            Some(snap) if !self.all => snap,
            // With `--all`, the only argument is the remote.
            remote => return self.pull_all(app, remote.as_deref()),
        };
        if let Some((remote, snap)) = self.split_off_remote(app, snap) {
            return self.pull_one(app, snap, Some(remote));
        }
        match self.pull_one(app, snap, self.remote.as_deref()) {
            Err(error) if error.kind() == ErrorKind::NotFound && is_remote(app, snap) => {
                Err(error.with_hint(ORDER_HINT))
            }
            outcome => outcome,
        }
    }

    /// Splits `R/SNAP` in two, if R is a configured remote and there is no file of that spelling.
    fn split_off_remote<'a>(&self, app: &App, text: &'a OsStr) -> Option<(&'a OsStr, &'a OsStr)> {
        let base = split(text.as_bytes()).base;
        if self.remote.is_some() || is_index_file(base) {
            return None;
        }
        let Ok(Some(prefix)) = RemotePrefix::find(app, text.as_bytes()) else {
            return None;
        };
        Some((OsStr::new(prefix.name), OsStr::from_bytes(prefix.snap)))
    }

    fn pull_all(&self, app: &App, remote: Option<&OsStr>) -> Result<()> {
        check_remote_is_possible(app, remote)?;
        let heap = app.heap_or_new()?;
        let remote = heap.remote(remote)?;
        let options = TransferOptions::default().ff_only(self.ff_only);
        let mut results = AllNames::default();
        let outcome = heap.pull_all(&remote, &options, |name, added| {
            added::summarize(app, &added, Some(name));
            let current_name = is_current_value(heap, name, added.id).then_some(name);
            results.add(name, added.id, added::Report::new(&added, current_name));
        });
        results.print(app, outcome)
    }

    fn pull_one(&self, app: &App, snap: &OsStr, remote: Option<&OsStr>) -> Result<()> {
        // The snapshot is not in this heap yet, so only its spelling tells what it is.
        let parts = split(snap.as_bytes());
        check_snap_is_no_remote(snap, parts.base)?;
        let index = if is_index_file(parts.base) {
            Some(Index::open(as_path(parts.base))?)
        } else {
            None
        };
        check_remote_is_possible(app, remote)?;

        let heap = app.heap_or_new()?;
        let remote = heap.remote(remote)?;
        let mut options = TransferOptions::default()
            .path(parts.sub)
            .ff_only(self.ff_only)
            .history(self.history);
        if let Some(name) = &self.name {
            options = options.name(name);
        }
        let base = String::from_utf8_lossy(parts.base);
        let base = strip_current(&base);
        let added = match index {
            Some(index) => heap.pull_index(&index, &remote, &options)?,
            None => heap.pull(base, &remote, &options)?,
        };

        let name = match &self.name {
            Some(name) => Some(name.as_str()),
            None if is_current_value(heap, base, added.id) => Some(base),
            None => None,
        };
        added::summarize(app, &added, name);
        let report = added::Report::new(&added, name);
        app.print_result(&report, &format!("{}\n", added.id))
    }
}

/// Catches a remote that was given first, as git takes it.
fn check_snap_is_no_remote(snap: &OsStr, base: &[u8]) -> Result<()> {
    let path = as_path(base);
    let is_missing_path = base.contains(&b'/') && !path.exists() && !base.ends_with(b".garidx");
    let is_directory = is_always_path(base) && path.is_dir();
    if is_url(snap) || is_missing_path || is_directory {
        // A remote is displayed without the password that its URL may hold.
        let shown = Remote::new(snap);
        let message = format!("{shown} is no snapshot and no garidx file");
        return Err(Error::new(ErrorKind::InvalidInput, message).with_hint(ORDER_HINT));
    }
    Ok(())
}

/// Without a heap there are no named remotes, so the remote must be a URL or a directory.
/// This is checked first, so that no heap is made for a pull that cannot work.
fn check_remote_is_possible(app: &App, remote: Option<&OsStr>) -> Result<()> {
    let no_heap = match app.heap() {
        Err(error) if error.kind() == ErrorKind::NotFound => error,
        _ => return Ok(()),
    };
    let error = match remote {
        Some(remote) if is_url(remote) || Path::new(remote).is_dir() => return Ok(()),
        Some(remote) => {
            Error::new(ErrorKind::NotFound, "there is no such remote or directory").in_file(remote)
        }
        None => no_heap,
    };
    Err(error.with_hint(
        "give a URL that starts with ssh://, s3://, s3+https:// or https://, or a directory: \
         gar pull SNAP REMOTE, or gar pull --all REMOTE",
    ))
}

fn is_url(argument: &OsStr) -> bool {
    argument.to_string_lossy().contains("://")
}

/// Whether `base` stands for a local garidx file, and not for a snapshot at the remote.
fn is_index_file(base: &[u8]) -> bool {
    if is_always_path(base) || base.ends_with(b".garidx") {
        return true;
    }
    let is_id = String::from_utf8_lossy(base).parse::<Id>().is_ok();
    !is_id && as_path(base).is_file()
}

fn is_current_value(heap: &Heap, name: &str, id: Id) -> bool {
    let Ok(versions) = heap.log(name) else {
        return false;
    };
    versions.last().is_some_and(|current| current.id == id)
}
