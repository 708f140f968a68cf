//! `gar restore`: writes one file or directory of a snapshot to a path.

use std::ffi::OsString;
use std::path::PathBuf;

use gar::{RestoreOptions, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::snap::{Accept, Snap, hint_if_swapped};
use crate::cli::{json, show};

/// Bring back one file or directory, and remove nothing
///
/// PATH starts inside the snapshot, and without it DEST gets the whole snapshot. Files that the snapshot lacks stay, and a file is overwritten only if some snapshot holds its content.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar restore images:labels.csv data/labels.csv\n  gar restore images~1:train data/train"
)]
pub struct Restore {
    /// The file or directory in a snapshot
    #[arg(value_name = "SNAP:PATH")]
    snap: OsString,
    /// The path of the restored file or directory itself, not of its parent
    dest: PathBuf,
    /// Also overwrite content that no snapshot holds
    #[arg(long)]
    force: bool,
}

#[derive(Serialize)]
struct Report {
    id: String,
    written: json::Totals,
}

impl Restore {
    pub fn run(self, app: &App) -> Result<()> {
        let heap = app.heap()?;
        let second = self.dest.as_os_str();
        let snap = Snap::open(app, &self.snap, Accept::Indexes)
            .map_err(|error| hint_if_swapped(app, error, second, "restore SNAP:PATH DEST"))?;
        let options = RestoreOptions::default().force(self.force);
        let restored = heap.restore(snap.entry(), &self.dest, &options)?;

        let dest = show::path(&self.dest);
        if restored.written.files == 0 {
            app.say(format!("{dest}: no file had to be written"));
        } else {
            app.say(format!("{dest}: wrote {}", show::totals(restored.written)));
        }
        let report = Report {
            id: snap.entry().id().to_string(),
            written: restored.written.into(),
        };
        app.print_result(&report, "")
    }
}
