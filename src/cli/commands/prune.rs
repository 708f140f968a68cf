use std::num::NonZeroUsize;

use gar::{RemoveOptions, Result};

use crate::cli::app::App;

/// Keep only the last values of a name; gc then frees the rest
///
/// A snapshot that another name uses stays.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar prune images --keep 5 && gar gc")]
pub struct Prune {
    /// The name
    name: String,
    /// How many values to keep, 1 or more
    #[arg(long, value_name = "N", value_parser = crate::cli::global::at_least_one)]
    keep: NonZeroUsize,
    /// Only say what would happen
    #[arg(long)]
    dry_run: bool,
}

impl Prune {
    pub fn run(self, app: &App) -> Result<()> {
        let removed = app.heap()?.prune(
            &self.name,
            self.keep,
            &RemoveOptions::default().dry_run(self.dry_run),
        )?;
        super::rm::tell_removed(app, &removed, self.dry_run)
    }
}
