//! `gar export verz`: commits a snapshot to a verz repository.

use std::path::PathBuf;

use gar::Result;

use super::flags::CommitFlags;
use super::report;
use crate::cli::app::App;

/// Commit to the verz repository DIR/.verz, and print the commit's id
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar export verz images work")]
pub struct Verz {
    #[command(flatten)]
    commits: CommitFlags,
    /// The directory that has the .verz, or gets one
    dir: PathBuf,
}

impl Verz {
    pub fn run(self, app: &App) -> Result<()> {
        let heap = app.heap()?;
        let commits = self.commits.resolve(app, &self.dir)?;
        let options = self.commits.options();
        let exported = heap.export_verz(commits.selection(), &self.dir, &options)?;
        report::print(app, &exported, &self.dir)
    }
}
