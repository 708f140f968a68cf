//! `gar export git`: commits a snapshot to a git repository.

use std::path::PathBuf;

use gar::Result;

use super::flags::{CommitFlags, HashFlag, PrefixFlag};
use super::report;
use crate::cli::app::App;

/// Commit to a git repository, and print the commit's id
///
/// Only missing objects are written, and the branch moves last. The author comes from git's environment and config.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar export git images images.git -m 'March crawl'\n  gar export git images project --branch data --prefix data/images"
)]
pub struct Git {
    #[command(flatten)]
    commits: CommitFlags,
    /// A repository, or a new directory for a bare one
    dest: PathBuf,
    #[command(flatten)]
    prefix: PrefixFlag,
    #[command(flatten)]
    hash: HashFlag,
    /// Write loose objects, not a pack
    #[arg(long)]
    loose: bool,
}

impl Git {
    pub fn run(self, app: &App) -> Result<()> {
        let heap = app.heap()?;
        let commits = self.commits.resolve(app, &self.dest)?;
        let options = self.commits.options().loose(self.loose);
        let options = self.prefix.apply(options);
        let options = self.hash.apply(options);
        let exported = heap.export_git(commits.selection(), &self.dest, &options)?;
        report::print(app, &exported, &self.dest)
    }
}
