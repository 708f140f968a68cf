//! The kinds of source, and how the first bytes of a stream tell them apart.

use std::io::{Cursor, Read};
use std::path::Path;

use crate::archive::zip::{contains_zip_record, has_end_record, starts_like_zip};
use crate::archive::{may_be_tar, refuse_other_format, unknown_format};
use crate::base::error::{Doing, Result};
use crate::garidx::looks_like_index;
use crate::git::bundle::is_bundle;
use crate::protect::read_start;
use crate::sys::File;

/// The number of bytes that tell what a stream is. It is the size of a tar's header.
const START_SIZE: u64 = 512;

/// How much of a stream of no known kind is searched for a zip. A self-extracting zip has a program
/// before it.
const ZIP_SEARCH_SIZE: u64 = 16 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SourceKind {
    Git,
    #[cfg_attr(not(feature = "http"), expect(dead_code))]
    GitServer,
    Verz,
    PackOrBundle,
    Garidx,
    Tar,
    Zip,
}

impl SourceKind {
    pub(super) fn has_commits(self) -> bool {
        matches!(
            self,
            Self::Git | Self::GitServer | Self::Verz | Self::PackOrBundle
        )
    }

    pub(super) fn is_archive(self) -> bool {
        matches!(self, Self::Tar | Self::Zip)
    }
}

/// A file, a download or a pipe whose first bytes have been read, and are of a known kind.
pub(super) struct Stream<R> {
    pub(super) kind: SourceKind,
    /// The size of the whole stream, if that is known beforehand.
    pub(super) length: Option<u64>,
    pub(super) start: Vec<u8>,
    rest: R,
}

impl<R: Read> Stream<R> {
    /// Reads the first bytes of `input`, which messages call `place`.
    pub(super) fn open(mut input: R, length: Option<u64>, place: &Path) -> Result<Self> {
        let mut start = Vec::new();
        let kind = recognise(&mut input, &mut start, place);
        Ok(Self {
            kind: kind.map_err(|error| error.in_file(place))?,
            // Pipes, devices and the files in /proc report a size of 0, whatever they hold.
            length: length.filter(|&length| length > 0),
            start,
            rest: input,
        })
    }

    /// The whole stream, from its first byte.
    pub(super) fn into_reader(self) -> impl Read {
        Cursor::new(self.start).chain(self.rest)
    }
}

/// Whether a regular file is a zip. Unlike a stream, it can be told by its end.
pub(super) fn is_zip_file(file: &File) -> Result<bool> {
    match kind_of(&read_start(file)?) {
        Ok(Some(kind)) => Ok(kind == SourceKind::Zip),
        Ok(None) => has_end_record(file),
        // A 7z or RAR archive can end with a zip that is stored in it.
        Err(_other_format) => Ok(false),
    }
}

/// Reads as much of `input` into `start` as it takes to tell its kind.
fn recognise(input: &mut impl Read, start: &mut Vec<u8>, place: &Path) -> Result<SourceKind> {
    let read = input.take(START_SIZE).read_to_end(start);
    read.doing("read", place)?;
    if let Some(kind) = kind_of(start)? {
        return Ok(kind);
    }
    let read = input.take(ZIP_SEARCH_SIZE).read_to_end(start);
    read.doing("read", place)?;
    if contains_zip_record(start) {
        return Ok(SourceKind::Zip);
    }
    Err(unknown_format())
}

/// The kind that these first bytes show, if any. It fails for a format that gar does not read.
fn kind_of(start: &[u8]) -> Result<Option<SourceKind>> {
    // A tar starts with a file's name, which could look like any other kind, so it goes first.
    if may_be_tar(start) {
        return Ok(Some(SourceKind::Tar));
    }
    if starts_like_zip(start) {
        return Ok(Some(SourceKind::Zip));
    }
    if start.starts_with(b"PACK") || is_bundle(start) {
        return Ok(Some(SourceKind::PackOrBundle));
    }
    if looks_like_index(start) {
        return Ok(Some(SourceKind::Garidx));
    }
    refuse_other_format(start)?;
    Ok(None)
}
