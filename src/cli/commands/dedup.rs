//! `gar dedup`: links identical files to each other, outside any heap.

use std::path::PathBuf;

use gar::{DedupOptions, Deduped, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::show;

/// Hardlink identical files to each other, with no heap
///
/// Linked files change together: a write to one is a write to all, and they have one mtime. For files that may be edited, use --reflink. `gar detach` separates linked files again.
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

#[derive(Serialize)]
struct Report {
    dry_run: bool,
    files: u64,
    linked: u64,
    freed: u64,
    skipped: u64,
}

impl Dedup {
    pub fn run(self, app: &App) -> Result<()> {
        let options = DedupOptions::default()
            .reflink(self.reflink)
            .dry_run(self.dry_run);
        let deduped = gar::dedup(&self.dirs, &options, &app.cx)?;

        self.summarize(app, &deduped);
        let report = Report {
            dry_run: self.dry_run,
            files: deduped.files,
            linked: deduped.linked,
            freed: deduped.freed,
            skipped: deduped.skipped,
        };
        app.print_result(&report, "")
    }

    fn summarize(&self, app: &App, deduped: &Deduped) {
        let linked = show::number(deduped.linked);
        let files = show::count(deduped.files, "file");
        let freed = show::bytes(deduped.freed);
        if self.dry_run {
            app.say(format!("would link {linked} of {files} and free {freed}"));
        } else {
            app.say(format!("linked {linked} of {files} and freed {freed}"));
        }
        if deduped.skipped > 0 {
            let copies = show::count(deduped.skipped, "copy");
            app.say(format!(
                "left alone: {copies} with another device, owner, mode or attribute, or out of reach"
            ));
        }
    }
}
