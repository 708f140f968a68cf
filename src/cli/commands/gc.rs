//! `gar gc`: frees the content that no snapshot uses.

use gar::{GcOptions, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::show;
use crate::cli::store::RemoteFlag;

/// Free the content that no snapshot uses
///
/// It removes no snapshot, named or not, and is safe beside any other command. That takes a lock, so a remote that has none needs --force.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gar gc --dry-run\n  gar gc --remote origin")]
pub struct Gc {
    /// Only say what would happen
    #[arg(long)]
    dry_run: bool,
    /// Run on a remote that has no lock, such as a bucket. Nobody may push there meanwhile
    #[arg(long, requires = "remote")]
    force: bool,
    #[command(flatten)]
    pub remote: RemoteFlag,
}

#[derive(Serialize)]
struct Report {
    dry_run: bool,
    blobs: u64,
    freed: u64,
}

impl Gc {
    pub fn run(self, app: &App) -> Result<()> {
        let options = GcOptions::default().dry_run(self.dry_run).force(self.force);
        let collected = app.store_to_change()?.gc(&options)?;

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
