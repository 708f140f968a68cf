//! The compressions that a tar may have.

use std::io::{self, BufRead, Read, Write};
use std::path::Path;

use bzip2::bufread::BzDecoder;
use bzip2::write::BzEncoder;
use flate2::bufread::GzDecoder;
use flate2::write::GzEncoder;
use liblzma::bufread::XzDecoder;
use liblzma::write::XzEncoder;

use super::tar::starts_like_tar;

/// The base 2 logarithm of the largest window that `zstd --long` uses.
const MAX_ZSTD_WINDOW_LOG: u32 = 31;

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

    /// The compression of a stream that begins with `start`, or `None` if the stream is neither a
    /// tar nor compressed in one of these ways.
    pub(crate) fn detect(start: &[u8]) -> Option<Self> {
        // A tar starts with a file's name, which could look like any of the signatures below.
        if starts_like_tar(start) {
            return Some(Self::None);
        }
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Some(Self::Zstd),
            // A skippable frame, which pzstd writes first.
            [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            _ => None,
        }
    }

    /// Decompresses `input`, which may be several compressed streams in a row.
    pub(crate) fn decoder<'a>(
        self,
        input: impl BufRead + Send + 'a,
    ) -> io::Result<Box<dyn Read + Send + 'a>> {
        match self {
            Self::None => Ok(Box::new(input)),
            Self::Gzip => {
                let decoder = Concatenated::new(input, GzDecoder::new, GzDecoder::into_inner);
                Ok(Box::new(decoder))
            }
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?;
                decoder.window_log_max(MAX_ZSTD_WINDOW_LOG)?;
                Ok(Box::new(decoder))
            }
            Self::Xz => Ok(Box::new(XzDecoder::new_multi_decoder(input))),
            Self::Bzip2 => {
                let decoder = Concatenated::new(input, BzDecoder::new, BzDecoder::into_inner);
                Ok(Box::new(decoder))
            }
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

/// Decodes one compressed stream after another.
///
/// Like the gzip and bzip2 programs, it allows zeros after the last stream. The crates' own
/// decoders for several streams do not.
struct Concatenated<D, R> {
    /// The decoder of the current stream, or `None` after the last.
    decoder: Option<D>,
    new_decoder: fn(R) -> D,
    into_input: fn(D) -> R,
}

impl<D, R: BufRead> Concatenated<D, R> {
    fn new(input: R, new_decoder: fn(R) -> D, into_input: fn(D) -> R) -> Self {
        Self {
            decoder: Some(new_decoder(input)),
            new_decoder,
            into_input,
        }
    }

    /// Drops the decoder of a stream that has ended, and makes one for the next if there is any.
    fn start_next_stream(&mut self) -> io::Result<()> {
        let Some(finished) = self.decoder.take() else {
            return Ok(());
        };
        let mut input = (self.into_input)(finished);
        let has_more = input.fill_buf()?.first().is_some_and(|&byte| byte != 0);
        if has_more {
            self.decoder = Some((self.new_decoder)(input));
        }
        Ok(())
    }
}

impl<D: Read, R: BufRead> Read for Concatenated<D, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = &mut self.decoder {
            let count = decoder.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            self.start_next_stream()?;
        }
        Ok(0)
    }
}
