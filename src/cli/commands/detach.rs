//! `gar detach`: turns hardlinks into separate, writable files.

use std::path::PathBuf;

use gar::{DetachOptions, Detached, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::show;

/// Turn hardlinks into separate files that you can edit
///
/// Use it after `add --link`, `checkout --link` or `dedup`. Each hardlink is replaced by a writable clone or copy, and its other names stay as they are. It needs no heap, and leaves heaps and remotes alone.
///
/// The exit status is 1 if a file stays linked, such as one that is being written.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  gar detach data/labels.csv\n  gar detach data --dry-run")]
pub struct Detach {
    /// The files, or directories to search for hardlinks
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Only say what would happen
    #[arg(long)]
    dry_run: bool,
}

#[derive(Serialize)]
struct Report {
    dry_run: bool,
    files: u64,
    detached: u64,
    bytes: u64,
    skipped: u64,
}

impl Detach {
    pub fn run(self, app: &App) -> Result<()> {
        let options = DetachOptions::default().dry_run(self.dry_run);
        let done = gar::detach(&self.paths, &options, &app.cx)?;

        self.summarize(app, &done);
        // A script that goes on to edit the files must stop here.
        if done.skipped > 0 {
            app.answer_no();
        }
        let report = Report {
            dry_run: self.dry_run,
            files: done.files,
            detached: done.detached,
            bytes: done.bytes,
            skipped: done.skipped,
        };
        app.print_result(&report, "")
    }

    fn summarize(&self, app: &App, done: &Detached) {
        let verb = if self.dry_run {
            "would detach"
        } else {
            "detached"
        };
        let detached = show::number(done.detached);
        let files = show::count(done.files, "file");
        let bytes = show::bytes(done.bytes);
        app.say(format!("{verb} {detached} of {files}, {bytes}"));
        if done.skipped > 0 {
            let paths = show::count(done.skipped, "path");
            app.say(format!("left alone: {paths}, where an edit is not safe"));
        }
    }
}
