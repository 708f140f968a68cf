//! `gar gc`: frees the content that no snapshot uses.

use gar::{GcOptions, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::show;

/// Free the content that no snapshot uses
///
/// It removes no snapshot, named or not, and is safe beside any other command.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar gc --dry-run")]
pub struct Gc {
    /// Only say what would happen
    #[arg(long)]
    dry_run: bool,
}

#[derive(Serialize)]
struct Report {
    dry_run: bool,
    blobs: u64,
    freed: u64,
}

impl Gc {
    pub fn run(self, app: &App) -> Result<()> {
        let options = GcOptions::default().dry_run(self.dry_run);
        let collected = app.heap()?.gc(&options)?;

        let blobs = show::count(collected.blobs, "blob");
        let freed = show::bytes(collected.freed);
        if self.dry_run {
            app.say(format!("would delete {blobs} and free {freed}"));
        } else {
            app.say(format!("deleted {blobs} and freed {freed}"));
        }
        let report = Report {
            dry_run: self.dry_run,
            blobs: collected.blobs,
            freed: collected.freed,
        };
        app.print_result(&report, "")
    }
}
