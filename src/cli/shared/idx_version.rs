//! The flag `--idx-version`, which `export pack` and `pack index` take.

use gar::git::IndexVersion;

#[derive(clap::Args)]
pub struct IdxVersionFlag {
    /// The layout of the .idx [default: 2]
    #[arg(
        long,
        value_name = "1|2",
        value_parser = clap::value_parser!(u8).range(1..=2)
    )]
    idx_version: Option<u8>,
}

impl IdxVersionFlag {
    /// The version, if the flag was given.
    pub fn version(&self) -> Option<IndexVersion> {
        match self.idx_version? {
            1 => Some(IndexVersion::V1),
            _ => Some(IndexVersion::V2),
        }
    }
}
