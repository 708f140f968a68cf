//! Tells what a stream is by its first bytes, and compresses and decompresses it.

use std::io::{self, BufRead, Read, Write};
use std::path::Path;

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;

use super::members::is_header;
use crate::base::error::{Error, Result};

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

const UNPACK: &str = "unpack it, and `gar add` the directory";

/// Fails, saying what it is instead, unless a stream that starts like this may be a tar.
pub(in crate::exchange) fn check_start(start: &[u8]) -> Result<()> {
    if Compression::of_content(start).is_some() {
        return Ok(());
    }
    let (what, hint) = match start {
        [] => (
            "it is empty",
            "check the download, or the command that wrote it",
        ),
        [b'P', b'K', 3 | 5 | 7, ..] => ("this is a zip archive, which gar does not read", UNPACK),
        [b'7', b'z', 0xbc, 0xaf, ..] => ("this is a 7z archive, which gar does not read", UNPACK),
        [b'R', b'a', b'r', b'!', ..] => ("this is a RAR archive, which gar does not read", UNPACK),
        [0x04, 0x22, 0x4d, 0x18, ..] | [b'L', b'Z', b'I', b'P', ..] | [0x1f, 0x9d, ..] => (
            "this is compressed with lz4, lzip or compress, which gar does not read",
            "decompress it into `gar import -`",
        ),
        [0xff, b't', b'O', b'c', ..] | [b'R', b'I', b'D', b'X', ..] => (
            "this is the index of a git pack",
            "give the .pack beside it",
        ),
        _ if crate::net::is_html(start) => (
            "this is an HTML page, not an archive",
            "check the link, and whether it needs a login",
        ),
        _ if start.get(257..262) == Some(b"ustar") => (
            "the tar is cut off or damaged in its first header",
            "fetch it again",
        ),
        _ => (
            "this is not a tar, a git pack, a git bundle or a garidx file",
            "`gar add` stores any file as it is",
        ),
    };
    Err(Error::unsupported(what).with_hint(hint))
}

impl Compression {
    /// What the extension of a file's name asks for.
    pub fn for_path(path: impl AsRef<Path>) -> Self {
        match path
            .as_ref()
            .extension()
            .unwrap_or_default()
            .to_ascii_lowercase()
            .to_str()
        {
            Some("gz" | "tgz") => Self::Gzip,
            Some("zst" | "zstd" | "tzst") => Self::Zstd,
            Some("xz" | "txz") => Self::Xz,
            Some("bz2" | "tbz" | "tbz2") => Self::Bzip2,
            _ => Self::None,
        }
    }

    pub(super) fn of_content(start: &[u8]) -> Option<Self> {
        match start {
            _ if start
                .first_chunk()
                .is_some_and(|block| is_header(block) || *block == [0; 512]) =>
            {
                Some(Self::None)
            }
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // The second is a skippable frame, which pzstd starts with.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            _ => None,
        }
    }

    /// Reads every member or frame of `input`.
    pub(super) fn decoder<'a>(
        self,
        input: impl BufRead + Send + 'a,
    ) -> io::Result<Box<dyn Read + Send + 'a>> {
        Ok(match self {
            Self::None => Box::new(input),
            Self::Gzip => Parts::boxed(input, GzDecoder::new, GzDecoder::into_inner),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?;
                // As far as `zstd --long` goes.
                decoder.window_log_max(31)?;
                Box::new(decoder)
            }
            Self::Xz => Box::new(liblzma::bufread::XzDecoder::new_multi_decoder(input)),
            Self::Bzip2 => Parts::boxed(input, BzDecoder::new, BzDecoder::into_inner),
        })
    }

    /// Compresses what `write` writes. If that fails, the stream gets no proper tar end.
    pub(super) fn encode(
        self,
        out: &mut dyn Write,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        match self {
            Self::None => write(out),
            Self::Gzip => {
                let mut encoder =
                    flate2::write::GzEncoder::new(out, flate2::Compression::default());
                write(&mut encoder).and_then(|()| encoder.finish().map(drop))
            }
            Self::Zstd => {
                let mut encoder = zstd::Encoder::new(out, zstd::DEFAULT_COMPRESSION_LEVEL)?;
                encoder.include_checksum(true)?;
                write(&mut encoder).and_then(|()| encoder.finish().map(drop))
            }
            Self::Xz => {
                let mut encoder = liblzma::write::XzEncoder::new(out, 6);
                write(&mut encoder).and_then(|()| encoder.finish().map(drop))
            }
            Self::Bzip2 => {
                let mut encoder = bzip2::write::BzEncoder::new(out, bzip2::Compression::best());
                write(&mut encoder).and_then(|()| encoder.finish().map(drop))
            }
        }
    }
}

/// Reads one compressed member after another. Unlike the crates' own readers of that kind, and like
/// the gzip and bzip2 programs, it allows zeros after the last.
struct Parts<D, R> {
    member: Option<D>,
    start: fn(R) -> D,
    end: fn(D) -> R,
}

impl<'a, D: Read + Send + 'a, R: BufRead + 'a> Parts<D, R> {
    fn boxed(input: R, start: fn(R) -> D, end: fn(D) -> R) -> Box<dyn Read + Send + 'a> {
        Box::new(Self {
            member: Some(start(input)),
            start,
            end,
        })
    }
}

impl<D: Read, R: BufRead> Read for Parts<D, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            match member.read(buffer)? {
                0 if !buffer.is_empty() => {}
                count => return Ok(count),
            }
            if let Some(mut input) = self.member.take().map(self.end)
                && input.fill_buf()?.first().is_some_and(|&byte| byte != 0)
            {
                self.member = Some((self.start)(input));
            }
        }
        Ok(0)
    }
}
