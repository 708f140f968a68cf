use std::ffi::OsString;
use std::path::PathBuf;

use gar::{CheckoutOptions, Result};
use serde_json::json;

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

impl Checkout {
    pub fn run(self, app: &App) -> Result<()> {
        let heap = app.heap()?;
        let snap = Snap::open(app, &self.snap, Accept::Indexes).map_err(|error| {
            hint_if_swapped(app, error, self.dir.as_os_str(), "checkout SNAP DIR")
        })?;
        let (index, options) = (
            snap.into_index(),
            CheckoutOptions::default()
                .link(self.link)
                .update(self.update)
                .force(self.force),
        );
        let done = heap.checkout(&index, &self.dir, &options)?;
        let mut summary = format!(
            "{}: wrote {}",
            show::path(&self.dir),
            show::totals(done.written)
        );
        if done.linked > 0 {
            summary += &format!("; {} read-only hardlinks", show::number(done.linked));
        }
        if done.removed > 0 {
            summary += &format!("; removed {}", show::count(done.removed, "file"));
        }
        app.say(summary);
        let written = json::totals(done.written);
        app.result(|| json!({ "id": index.id().to_string(), "written": written, "linked": done.linked, "removed": done.removed }), String::new)
    }
}
