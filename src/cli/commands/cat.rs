//! `gar cat`: prints a file from a snapshot.

use std::ffi::OsString;

use gar::{Progress, Result};

use crate::cli::app::App;
use crate::cli::snap::{Accept, Snap};
use crate::cli::store::RemoteFlag;

/// Print a file from a snapshot
///
/// The content is checked against its id. For a symlink, the target is printed.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar cat images~1:labels.csv")]
pub struct Cat {
    /// The snapshot and the file in it
    #[arg(value_name = "SNAP:PATH")]
    snap: OsString,
    #[command(flatten)]
    pub remote: RemoteFlag,
}

impl Cat {
    pub fn run(self, app: &App) -> Result<()> {
        app.refuse_json("cat")?;
        let snap = Snap::open(app, &self.snap, Accept::Indexes)?;
        if let Some(view) = snap.view() {
            app.reporter.begin("fetching", 0, snap.entry().size());
            let file = view.open(snap.entry().path())?;
            return app.stream(|out| file.write_to(out));
        }
        let heap = app.heap()?;
        app.stream(|out| heap.read(snap.entry(), out))
    }
}
