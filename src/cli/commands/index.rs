//! `gar index`: prints the garidx of a snapshot or directory.

use std::ffi::OsString;

use gar::Result;

use crate::cli::app::App;
use crate::cli::shared::listing;
use crate::cli::snap::{Accept, Snap};
use crate::cli::store::RemoteFlag;

/// Print the garidx of a snapshot or directory
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar index images > images.garidx")]
pub struct Index {
    /// A snapshot or a directory
    #[arg(value_name = "SNAP|DIR")]
    snap: OsString,
    #[command(flatten)]
    pub remote: RemoteFlag,
}

impl Index {
    pub fn run(self, app: &App) -> Result<()> {
        let index = Snap::open(app, &self.snap, Accept::IndexesAndDirs)?.into_index();
        if app.json {
            // The first entry is the root, whose id has a key of its own.
            listing::print_json(app, index.root(), || index.entries().skip(1))
        } else {
            app.print(|out| index.write_to(out))
        }
    }
}
