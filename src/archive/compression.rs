//! The compressions with which a tar can be written.

use std::io::{self, Write};
use std::path::Path;

use bzip2::write::BzEncoder;
use flate2::write::GzEncoder;
use liblzma::write::XzEncoder;

/// The default level of the `xz` program.
const XZ_LEVEL: u32 = 6;

/// How a tar is compressed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// Not at all.
    #[default]
    None,
    /// `.gz` or `.tgz`.
    Gzip,
    /// `.zst` or `.tzst`.
    Zstd,
    /// `.xz` or `.txz`.
    Xz,
    /// `.bz2`, `.tbz` or `.tbz2`.
    Bzip2,
}

impl Compression {
    /// The compression that the extension of a file's name asks for.
    pub fn for_path(path: impl AsRef<Path>) -> Self {
        let extension = path.as_ref().extension().unwrap_or_default();
        match extension.to_ascii_lowercase().to_str() {
            Some("gz" | "tgz") => Self::Gzip,
            Some("zst" | "zstd" | "tzst") => Self::Zstd,
            Some("xz" | "txz") => Self::Xz,
            Some("bz2" | "tbz" | "tbz2") => Self::Bzip2,
            _ => Self::None,
        }
    }

    /// Compresses what `write` writes into `out`.
    pub(crate) fn encode(
        self,
        out: &mut dyn Write,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        match self {
            Self::None => write(out)?,
            Self::Gzip => {
                let mut encoder = GzEncoder::new(out, flate2::Compression::default());
                write(&mut encoder)?;
                encoder.finish()?;
            }
            Self::Zstd => {
                let mut encoder = zstd::Encoder::new(out, zstd::DEFAULT_COMPRESSION_LEVEL)?;
                encoder.include_checksum(true)?;
                write(&mut encoder)?;
                encoder.finish()?;
            }
            Self::Xz => {
                let mut encoder = XzEncoder::new(out, XZ_LEVEL);
                write(&mut encoder)?;
                encoder.finish()?;
            }
            Self::Bzip2 => {
                let mut encoder = BzEncoder::new(out, bzip2::Compression::best());
                write(&mut encoder)?;
                encoder.finish()?;
            }
        }
        Ok(())
    }
}
