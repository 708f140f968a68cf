//! The kinds of source, and how the first bytes of a stream tell them apart.

use std::io::{Cursor, Read};
use std::path::Path;

use crate::archive::require_tar_start;
use crate::base::error::{Doing, Result};
use crate::garidx::looks_like_index;
use crate::git::bundle::is_bundle;

/// The number of bytes that tell what a stream is. It is the size of a tar's header.
const START_SIZE: u64 = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SourceKind {
    Git,
    Verz,
    PackOrBundle,
    Garidx,
    Tar,
}

impl SourceKind {
    pub(super) fn has_commits(self) -> bool {
        matches!(self, Self::Git | Self::Verz | Self::PackOrBundle)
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
        let mut first_bytes = input.by_ref().take(START_SIZE);
        first_bytes.read_to_end(&mut start).doing("read", place)?;
        Ok(Self {
            kind: kind_of(&start).map_err(|error| error.in_file(place))?,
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

fn kind_of(start: &[u8]) -> Result<SourceKind> {
    // A tar starts with a file's name, which could look like any other kind, so it goes first.
    let Err(not_a_tar) = require_tar_start(start) else {
        return Ok(SourceKind::Tar);
    };
    if start.starts_with(b"PACK") || is_bundle(start) {
        return Ok(SourceKind::PackOrBundle);
    }
    if looks_like_index(start) {
        return Ok(SourceKind::Garidx);
    }
    Err(not_a_tar)
}
