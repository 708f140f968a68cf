//! The arguments that several formats of `gar export` share.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use gar::{Algorithm, Error, ErrorKind, ExportOptions, Index, Result, Selection};

use crate::cli::app::App;
use crate::cli::show;
use crate::cli::snap::{Accept, Snap, SnapArg, hint_if_swapped, strip_current};

/// Parses the argument `snap`, which is to be exported to `dest`.
///
/// # Errors
///
/// Fails as [`SnapArg::parse_in_heap`] does, with a hint if the two arguments seem to be swapped.
pub fn parse_snap(app: &App, snap: &OsStr, dest: &Path) -> Result<SnapArg> {
    SnapArg::parse_in_heap(app, snap, Accept::Indexes)
        .map_err(|error| hint_if_swapped(app, error, dest.as_os_str(), "export FORMAT SNAP DEST"))
}

#[derive(clap::Args)]
pub struct HashFlag {
    /// The hash algorithm [default: the repository's, else sha1]
    #[arg(long, value_parser = ["sha1", "sha256"])]
    algo: Option<String>,
}

impl HashFlag {
    pub fn apply(&self, options: ExportOptions) -> ExportOptions {
        match self.algo.as_deref() {
            None => options,
            Some("sha1") => options.algorithm(Algorithm::Sha1),
            Some(_) => options.algorithm(Algorithm::Sha256),
        }
    }
}

#[derive(clap::Args)]
pub struct PrefixFlag {
    /// Put the snapshot in DIR, and keep the project's other files; a new branch starts from HEAD
    #[arg(long, value_name = "DIR")]
    prefix: Option<PathBuf>,
}

impl PrefixFlag {
    pub fn apply(&self, options: ExportOptions) -> ExportOptions {
        match &self.prefix {
            Some(dir) => options.prefix(dir),
            None => options,
        }
    }
}

#[derive(clap::Args)]
pub struct CommitFlags {
    /// The snapshot, or a part of it
    snap: OsString,
    /// The branch [default: main]
    #[arg(long)]
    branch: Option<String>,
    /// The commit's message
    #[arg(short, long, value_name = "MSG", conflicts_with = "history")]
    message: Option<String>,
    /// Make a commit of each value of the name, with its time and message
    #[arg(long)]
    history: bool,
}

/// What becomes commits. It owns what a [`Selection`] borrows.
pub enum Commits {
    Snapshot(Index),
    History { name: String, path: Vec<u8> },
}

impl Commits {
    pub fn selection(&self) -> Selection<'_> {
        match self {
            Self::Snapshot(index) => Selection::Snapshot(index),
            Self::History { name, path } => Selection::History { name, path },
        }
    }
}

impl CommitFlags {
    pub fn options(&self) -> ExportOptions {
        let mut options = ExportOptions::default();
        if let Some(branch) = &self.branch {
            options = options.branch(branch);
        }
        if let Some(message) = &self.message {
            options = options.message(message);
        }
        options
    }

    /// Finds what is to be exported to `dest`.
    ///
    /// # Errors
    ///
    /// Fails if the snapshot cannot be read, or if `--history` is given without a name.
    pub fn resolve(&self, app: &App, dest: &Path) -> Result<Commits> {
        let snap = parse_snap(app, &self.snap, dest)?;
        if !self.history {
            let index = Snap::load(app, snap)?.into_index();
            return Ok(Commits::Snapshot(index));
        }
        let base = String::from_utf8_lossy(&snap.base);
        let name = strip_current(&base);
        if app.heap()?.log(name).is_err() {
            let message = format!("--history needs a name, and {} is none", show::text(name));
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        Ok(Commits::History {
            name: name.to_owned(),
            path: snap.sub,
        })
    }
}
