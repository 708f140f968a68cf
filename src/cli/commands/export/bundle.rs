//! `gar export bundle`: writes a snapshot as a git bundle.

use std::path::PathBuf;

use gar::Result;

use super::flags::{CommitFlags, HashFlag, PrefixFlag};
use super::report;
use crate::cli::app::App;
use crate::cli::shared::binary_output;

/// Write a git bundle, and print the commit's id
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar export bundle images update.bundle --base images.git")]
pub struct Bundle {
    #[command(flatten)]
    commits: CommitFlags,
    /// The bundle; - is stdout
    file: PathBuf,
    #[command(flatten)]
    prefix: PrefixFlag,
    #[command(flatten)]
    hash: HashFlag,
    /// Build on this repository's branch, and hold only what changed
    #[arg(long, value_name = "REPO")]
    base: Option<PathBuf>,
}

impl Bundle {
    pub fn run(self, app: &App) -> Result<()> {
        let heap = app.heap()?;
        let commits = self.commits.resolve(app, &self.file)?;
        let options = self.prefix.apply(self.commits.options());
        let mut options = self.hash.apply(options);
        if let Some(repository) = &self.base {
            options = options.base(repository);
        }
        let exported = binary_output::write_to(app, &self.file, |output| {
            heap.export_bundle(commits.selection(), output, &options)
        })?;
        report::print_for_file(app, &exported, &self.file)
    }
}
