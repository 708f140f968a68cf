use std::path::PathBuf;

use gar::{DedupOptions, Result};
use serde_json::json;

use crate::cli::app::App;
use crate::cli::show;

/// Hardlink identical files to each other, with no heap
///
/// Linked files change together: a write to one is a write to all, and they have one mtime. For files that may be edited, use --reflink.
///
/// Files are linked only if their bytes, owner, group, mode and extended attributes match.
#[derive(clap::Args)]
#[command(
    after_help = "Linked files change together: a write to one is a write to all.\n\nExample:\n  gar dedup crawl-2025 crawl-2026 --dry-run"
)]
pub struct Dedup {
    /// The directories
    #[arg(required = true, value_name = "DIR")]
    dirs: Vec<PathBuf>,
    /// Share blocks and keep the files separate (XFS, btrfs)
    #[arg(long)]
    reflink: bool,
    /// Only say what would happen
    #[arg(long)]
    dry_run: bool,
}

impl Dedup {
    pub fn run(self, app: &App) -> Result<()> {
        let done = gar::dedup(
            &self.dirs,
            &DedupOptions::default()
                .reflink(self.reflink)
                .dry_run(self.dry_run),
            &app.cx,
        )?;
        let (link, free) = if self.dry_run {
            ("would link", "free")
        } else {
            ("linked", "freed")
        };
        app.say(format!(
            "{link} {} of {} and {free} {}",
            show::number(done.linked),
            show::count(done.files, "file"),
            show::bytes(done.freed)
        ));
        if done.skipped > 0 {
            app.say(format!(
                "left alone: {} with another device, owner, mode or attribute, or out of reach",
                show::count(done.skipped, "copy")
            ));
        }
        app.result(|| json!({ "dry_run": self.dry_run, "files": done.files, "linked": done.linked, "freed": done.freed, "skipped": done.skipped }), String::new)
    }
}
