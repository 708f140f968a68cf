use gar::{GcOptions, Result};
use serde_json::json;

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

impl Gc {
    pub fn run(self, app: &App) -> Result<()> {
        let collected = app
            .heap()?
            .gc(&GcOptions::default().dry_run(self.dry_run))?;
        let (delete, free) = if self.dry_run {
            ("would delete", "free")
        } else {
            ("deleted", "freed")
        };
        app.say(format!(
            "{delete} {} and {free} {}",
            show::count(collected.blobs, "blob"),
            show::bytes(collected.freed)
        ));
        app.result(
            || json!({ "dry_run": self.dry_run, "blobs": collected.blobs, "freed": collected.freed }),
            String::new,
        )
    }
}
