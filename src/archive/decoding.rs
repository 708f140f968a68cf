//! The compressions with which a tar can be read.

use std::io::{self, BufRead, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use liblzma::bufread::XzDecoder;
use liblzma::stream::Stream;

use super::compression::Compression;
use super::concatenated::Concatenated;
use super::tar::starts_like_tar;

const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];
const BZIP2_MAGIC: &[u8] = b"BZh";

/// Lzma has no signature. These are the settings of every level, and the low bytes of its
/// dictionary's size.
const LZMA_START: &[u8] = &[0x5d, 0, 0];

/// The base 2 logarithm of the largest window that `zstd --long` uses.
const MAX_ZSTD_WINDOW_LOG: u32 = 31;

/// Like the `xz` program, gar gives a decoder the memory that the stream asks for.
const NO_MEMORY_LIMIT: u64 = u64::MAX;

/// How a stream is decompressed to get a tar.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Decoding {
    /// One of the compressions that gar also writes, or none.
    Of(Compression),
    /// The format that came before xz. Gar only reads it.
    Lzma,
}

impl Decoding {
    pub(crate) const PLAIN: Self = Self::Of(Compression::None);

    /// The decoding for a stream that begins with `start`, or `None` if the stream is neither a tar
    /// nor compressed in one of these ways.
    pub(crate) fn detect(start: &[u8]) -> Option<Self> {
        // A tar starts with a file's name, which could look like any of the signatures below.
        if starts_like_tar(start) {
            return Some(Self::PLAIN);
        }
        let compression = match start {
            [0x1f, 0x8b, ..] => Compression::Gzip,
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Compression::Zstd,
            // A skippable frame, which pzstd writes first.
            [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Compression::Zstd,
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Compression::Xz,
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Compression::Bzip2,
            _ if start.starts_with(LZMA_START) => return Some(Self::Lzma),
            _ => return None,
        };
        Some(Self::Of(compression))
    }

    /// Decompresses `input`, which may be several compressed streams in a row.
    pub(crate) fn decoder<'a>(
        self,
        input: impl BufRead + Send + 'a,
    ) -> io::Result<Box<dyn Read + Send + 'a>> {
        match self {
            Self::Of(Compression::None) => Ok(Box::new(input)),
            Self::Of(Compression::Gzip) => {
                let new = |input| Ok(GzDecoder::new(input));
                let decoder = Concatenated::new(input, GZIP_MAGIC, new, GzDecoder::into_inner)?;
                Ok(Box::new(decoder))
            }
            Self::Of(Compression::Zstd) => {
                let mut decoder = zstd::Decoder::with_buffer(input)?;
                decoder.window_log_max(MAX_ZSTD_WINDOW_LOG)?;
                Ok(Box::new(decoder))
            }
            Self::Of(Compression::Xz) => Ok(Box::new(XzDecoder::new_multi_decoder(input))),
            Self::Of(Compression::Bzip2) => {
                let new = |input| Ok(BzDecoder::new(input));
                let decoder = Concatenated::new(input, BZIP2_MAGIC, new, BzDecoder::into_inner)?;
                Ok(Box::new(decoder))
            }
            Self::Lzma => {
                let new = |input| {
                    let stream = Stream::new_lzma_decoder(NO_MEMORY_LIMIT)?;
                    Ok(XzDecoder::new_stream(input, stream))
                };
                let decoder = Concatenated::new(input, LZMA_START, new, XzDecoder::into_inner)?;
                Ok(Box::new(decoder))
            }
        }
    }
}
