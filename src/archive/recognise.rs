//! Tells a tar from the other things that people mistake for an archive.

use std::io::{BufReader, Read};

use super::compression::Compression;
use super::decoding::Decoding;
use super::tar::{BLOCK_SIZE, has_ustar_magic, is_header};
use crate::base::error::{Doing, Error, Result};
use crate::base::text::is_all_zeros;
use crate::net::is_html;
use crate::protect::read_start;
use crate::sys::File;

/// GNU tar pads an archive without members to this many zeros.
const EMPTY_TAR_SIZE: usize = 20 * BLOCK_SIZE;

/// Whether a stream that begins with `start` is a tar, or is compressed as a tar may be.
pub(crate) fn may_be_tar(start: &[u8]) -> bool {
    Decoding::detect(start).is_some()
}

/// Fails if a stream that begins with `start` is something that gar knows and does not read. The
/// error says what it is.
pub(crate) fn refuse_other_format(start: &[u8]) -> Result<()> {
    let error = match start {
        [] => Error::unsupported("it is empty")
            .with_hint("check the download, or the command that wrote it"),
        [b'7', b'z', 0xbc, 0xaf, ..] => other_archive("7z"),
        [b'R', b'a', b'r', b'!', ..] => other_archive("RAR"),
        [0x04, 0x22, 0x4d, 0x18, ..] | [0x02, 0x21, 0x4c, 0x18, ..] => other_compression("lz4"),
        [b'L', b'Z', b'I', b'P', ..] => other_compression("lzip"),
        [0x89, b'L', b'Z', b'O', ..] => other_compression("lzop"),
        [0x1f, 0x9d, ..] => other_compression("compress"),
        [0xff, b't', b'O', b'c', ..] | [b'R', b'I', b'D', b'X', ..] => {
            Error::unsupported("this is the index of a git pack")
                .with_hint("give the .pack beside it")
        }
        _ if is_html(start) => Error::unsupported("this is an HTML page, not an archive")
            .with_hint("check the link, and whether it needs a login"),
        _ if has_ustar_magic(start) => {
            Error::unsupported("the tar is cut off or damaged in its first header")
                .with_hint("fetch it again")
        }
        _ => return Ok(()),
    };
    Err(error)
}

pub(crate) fn unknown_format() -> Error {
    Error::unsupported("this is not a tar, a zip, a git pack, a git bundle or a garidx file")
        .with_hint("`gar add` stores any file as it is")
}

fn other_compression(program: &str) -> Error {
    let message = format!("this is compressed with {program}, which gar does not read");
    Error::unsupported(message).with_hint("decompress it into `gar import -`")
}

fn other_archive(format: &str) -> Error {
    let message = format!("this is a {format} archive, which gar does not read");
    Error::unsupported(message).with_hint("unpack it, and `gar add` the directory")
}

/// Whether `file` is a tar with this compression.
///
/// This looks inside the compression, so a compressed database dump is no tar. Nor is a disk image
/// that merely starts with zeros.
pub(crate) fn is_tar_file(file: &File, compression: Compression) -> Result<bool> {
    let decoding = Decoding::Of(compression);
    if Decoding::detect(&read_start(file)?) != Some(decoding) {
        return Ok(false);
    }
    let input = BufReader::new(file.reader(0));
    let decoder = decoding.decoder(input).doing("read", file.path())?;
    let mut content = Vec::new();
    let read = decoder
        .take(EMPTY_TAR_SIZE as u64 + 1)
        .read_to_end(&mut content);
    if content.first_chunk().is_some_and(is_header) {
        return Ok(true);
    }
    let has_size_of_empty_tar = (2 * BLOCK_SIZE..=EMPTY_TAR_SIZE).contains(&content.len());
    Ok(read.is_ok() && has_size_of_empty_tar && is_all_zeros(&content))
}
