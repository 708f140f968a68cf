//! `gar pack index`: checks a pack, and writes its index.

use std::path::PathBuf;

use gar::Result;
use gar::git::{PackIndexOptions, build_pack_index};

use super::bases::BasesFlag;
use super::report;
use crate::cli::app::App;
use crate::cli::shared::idx_version::IdxVersionFlag;

/// Check a pack, write its .idx and .rev, and print its checksum
///
/// With --from, a thin pack is completed: in place, or at --output.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  gar pack index thin.pack --from repo.git -o whole.pack")]
pub struct Index {
    /// The pack
    pack: PathBuf,
    /// Leave the pack as it is, and write a whole one here
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    bases: BasesFlag,
    #[command(flatten)]
    idx: IdxVersionFlag,
}

impl Index {
    pub fn run(self, app: &App) -> Result<()> {
        let version = self.idx.version().unwrap_or_default();
        let mut options = PackIndexOptions::default().version(version);
        if let Some(output) = &self.output {
            options = options.output(output);
        }
        if let Some(bases) = self.bases.objects(app)? {
            options = options.bases(&bases);
        }
        let index = build_pack_index(&self.pack, &options, &app.cx)?;
        let indexed_pack = self.output.as_ref().unwrap_or(&self.pack);
        report::print(
            app,
            indexed_pack,
            index.num_objects(),
            index.pack_checksum(),
        )
    }
}
