use std::ffi::OsString;

use gar::Result;

use crate::cli::app::App;
use crate::cli::snap::{Accept, Snap};

/// Print the garidx of a snapshot or directory
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar index images > images.garidx")]
pub struct Index {
    /// A snapshot or a directory
    #[arg(value_name = "SNAP|DIR")]
    snap: OsString,
}

impl Index {
    pub fn run(self, app: &App) -> Result<()> {
        let index = Snap::open(app, &self.snap, Accept::IndexesAndDirs)?.into_index();
        if app.json {
            return super::ls::print_json(app, index.root(), index.entries().skip(1));
        }
        app.print(|out| index.write_to(out))
    }
}
