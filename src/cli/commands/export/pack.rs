//! `gar export pack`: writes a snapshot as a git pack.

use std::ffi::OsString;
use std::path::PathBuf;

use gar::{ExportOptions, Result};

use super::flags::{HashFlag, parse_snap};
use super::report;
use crate::cli::app::App;
use crate::cli::shared::binary_output;
use crate::cli::shared::idx_version::IdxVersionFlag;
use crate::cli::snap::Snap;

/// Write a git pack with its .idx and .rev, and print the tree's id
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar export pack images images.pack")]
pub struct Pack {
    /// The snapshot, or a part of it
    snap: OsString,
    /// The pack; - is stdout
    file: PathBuf,
    #[command(flatten)]
    hash: HashFlag,
    /// How hard to compress, from 0 to 9
    #[arg(
        long,
        value_name = "N",
        default_value_t = 6,
        value_parser = clap::value_parser!(u32).range(0..=9)
    )]
    level: u32,
    #[command(flatten)]
    idx: IdxVersionFlag,
}

impl Pack {
    pub fn run(self, app: &App) -> Result<()> {
        let heap = app.heap()?;
        let snap = parse_snap(app, &self.snap, &self.file)?;
        let index = Snap::load(app, snap)?.into_index();
        let mut options = ExportOptions::default().level(self.level);
        if let Some(version) = self.idx.version() {
            options = options.index_version(version);
        }
        let options = self.hash.apply(options);
        let exported = binary_output::write_to(app, &self.file, |output| {
            heap.export_pack(&index, output, &options)
        })?;
        report::print_for_file(app, &exported, &self.file)
    }
}
