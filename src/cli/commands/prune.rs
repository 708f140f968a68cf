//! `gar prune`: shortens the history of a name.

use std::num::NonZeroUsize;

use gar::{RemoveOptions, Result};

use crate::cli::app::App;
use crate::cli::global::at_least_one;
use crate::cli::shared::removed::Removal;

/// Keep only the last values of a name; gc then frees the rest
///
/// A snapshot that another name uses stays.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar prune images --keep 5 && gar gc")]
pub struct Prune {
    /// The name
    name: String,
    /// How many values to keep, 1 or more
    #[arg(long, value_name = "N", value_parser = at_least_one)]
    keep: NonZeroUsize,
    /// Only say what would happen
    #[arg(long)]
    dry_run: bool,
}

impl Prune {
    pub fn run(self, app: &App) -> Result<()> {
        let options = RemoveOptions::default().dry_run(self.dry_run);
        let removal = Removal {
            removed: app.heap()?.prune(&self.name, self.keep, &options)?,
            dry_run: self.dry_run,
        };
        removal.print(app)
    }
}
