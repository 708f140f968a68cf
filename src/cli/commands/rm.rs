//! `gar rm`: removes snapshots.

use std::ffi::{OsStr, OsString};

use gar::{Id, RemoveOptions, Result};

use crate::cli::app::App;
use crate::cli::shared::removed::Removal;
use crate::cli::snap::{Accept, SnapArg, Source};
use crate::cli::store::RemoteFlag;

/// Remove snapshots; gc then frees their content
///
/// A name stands for its current value only, and falls back to the one before. An id needs 8 digits or more.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gar rm images~3 && gar gc\n  gar rm images~3 --remote origin")]
pub struct Rm {
    /// The snapshots
    #[arg(required = true, value_name = "SNAP")]
    snaps: Vec<OsString>,
    /// Remove a snapshot even if another name uses it
    #[arg(long)]
    force: bool,
    /// Only say what would happen
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    pub remote: RemoteFlag,
}

impl Rm {
    pub fn run(self, app: &App) -> Result<()> {
        let store = app.store_to_change()?;
        let mut snapshots = Vec::new();
        for snap in &self.snaps {
            snapshots.push(name_or_id(app, snap)?);
        }
        let options = RemoveOptions::default()
            .force(self.force)
            .dry_run(self.dry_run);
        let removal = Removal {
            removed: store.remove(&snapshots, &options)?,
            dry_run: self.dry_run,
        };
        removal.print(app)
    }
}

/// The text that tells the library what `argument` removes. A garidx file becomes its id. A name
/// stays as it was typed, because the library treats it differently from an id.
fn name_or_id(app: &App, argument: &OsStr) -> Result<String> {
    let as_typed = argument.to_string_lossy().into_owned();
    // A full id is not looked up, because a name may still have the id of a snapshot that is lost.
    if as_typed.parse::<Id>().is_ok() {
        return Ok(as_typed);
    }
    let snap = SnapArg::parse(app, argument, Accept::Indexes)?;
    let id = snap.whole_id()?;
    match snap.source {
        Source::Stored(_) => Ok(as_typed),
        Source::IndexFile(_) | Source::Dir(_) => Ok(id.to_string()),
    }
}
