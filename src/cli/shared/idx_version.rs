//! The flag `--idx-version`, which `export pack` and `pack index` take.

use gar::git::IndexVersion;

#[derive(clap::Args)]
pub struct IdxVersionFlag {
    /// The layout of the .idx
    #[arg(
        long,
        value_name = "1|2",
        default_value_t = 2,
        value_parser = clap::value_parser!(u8).range(1..=2)
    )]
    idx_version: u8,
}

impl IdxVersionFlag {
    pub fn version(&self) -> IndexVersion {
        if self.idx_version == 1 {
            IndexVersion::V1
        } else {
            IndexVersion::V2
        }
    }
}
