//! `gar checkout`: writes a snapshot out as a directory.

use std::ffi::OsString;
use std::path::PathBuf;

use gar::{CheckedOut, CheckoutOptions, Result};
use serde::Serialize;

use crate::cli::app::App;
use crate::cli::snap::{Accept, Snap, hint_if_swapped};
use crate::cli::{json, show};

/// Write a snapshot out as a directory
///
/// Every byte that is copied is hashed. An update leaves heaps, remotes, ignored paths and a .git that the snapshot lacks, even when forced.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gar checkout images work\n  gar checkout images~1 work --update"
)]
pub struct Checkout {
    /// The snapshot, or a part of it
    snap: OsString,
    /// A new or empty directory, unless --update is given
    dir: PathBuf,
    /// Make read-only hardlinks, which cost no space
    #[arg(long)]
    link: bool,
    /// Change only what differs, and destroy only content that a snapshot holds
    #[arg(long)]
    update: bool,
    /// Let --update destroy content that no snapshot holds
    #[arg(long, requires = "update")]
    force: bool,
}

#[derive(Serialize)]
struct Report {
    id: String,
    written: json::Totals,
    linked: u64,
    removed: u64,
}

impl Checkout {
    pub fn run(self, app: &App) -> Result<()> {
        let heap = app.heap()?;
        let second = self.dir.as_os_str();
        let snap = Snap::open(app, &self.snap, Accept::Indexes)
            .map_err(|error| hint_if_swapped(app, error, second, "checkout SNAP DIR"))?;
        let index = snap.into_index();
        let options = CheckoutOptions::default()
            .link(self.link)
            .update(self.update)
            .force(self.force);
        let checked_out = heap.checkout(&index, &self.dir, &options)?;

        app.say(self.summary(&checked_out));
        let report = Report {
            id: index.id().to_string(),
            written: checked_out.written.into(),
            linked: checked_out.linked,
            removed: checked_out.removed,
        };
        app.print_result(&report, "")
    }

    fn summary(&self, checked_out: &CheckedOut) -> String {
        let written = show::totals(checked_out.written);
        let mut summary = format!("{}: wrote {written}", show::path(&self.dir));
        if checked_out.linked > 0 {
            summary += &format!("; {} read-only hardlinks", show::number(checked_out.linked));
        }
        if checked_out.removed > 0 {
            summary += &format!("; removed {}", show::count(checked_out.removed, "file"));
        }
        summary
    }
}
