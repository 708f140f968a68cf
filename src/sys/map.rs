//! The bytes of a pack, one of its indexes or a loose object, mapped or in memory.
//!
//! Only such files are mapped, because they are written once and replaced by a rename. A user's
//! file could shrink while it is mapped, and reading past its new end would kill the process.
#![allow(unsafe_code)]

use std::ops::{Deref, Range};
use std::path::Path;

use memmap2::{Mmap, UncheckedAdvice};

use super::file::File;
use crate::base::error::{Doing, Result};

/// A file that is smaller than this is read, which costs less than mapping it.
const MIN_SIZE_TO_MAP: u64 = 64 << 10;

/// The content of a file. It dereferences to a byte slice.
#[derive(Debug)]
pub(crate) enum Bytes {
    Owned(Vec<u8>),
    /// The part of `map` from `start` on.
    Mapped {
        map: Mmap,
        start: usize,
    },
}

impl Bytes {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        Self::of(&File::open(path)?)
    }

    pub(crate) fn of(file: &File) -> Result<Self> {
        if file.stat()?.size < MIN_SIZE_TO_MAP {
            return Ok(Self::Owned(file.read_all()?));
        }
        // SAFETY: git and gar never change a pack, an index or a loose object in place.
        let map = unsafe { Mmap::map(&file.fd()) }.doing("map", file.path())?;
        Ok(Self::Mapped { map, start: 0 })
    }

    /// The same bytes without the first `count`, which must be there.
    pub(crate) fn skip(self, count: usize) -> Self {
        match self {
            Self::Owned(bytes) => Self::Owned(bytes[count..].to_vec()),
            Self::Mapped { map, start } => Self::Mapped {
                map,
                start: start + count,
            },
        }
    }

    /// Lets a range that has been read leave this process's memory. It stays readable.
    pub(crate) fn release(&self, range: Range<usize>) {
        let Self::Mapped { map, start } = self else {
            return;
        };
        let end = range.end.min(self.len());
        if range.start >= end {
            return;
        }
        let offset = start + range.start;
        let length = end - range.start;
        // SAFETY: the map is shared and read-only, so its pages come back from the file unchanged.
        let _ = unsafe { map.unchecked_advise_range(UncheckedAdvice::DontNeed, offset, length) };
    }
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Owned(bytes) => bytes,
            Self::Mapped { map, start } => &map[*start..],
        }
    }
}
