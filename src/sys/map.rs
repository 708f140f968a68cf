//! The bytes of a pack or one of its indexes, mapped or in memory.
//!
//! Only such files are mapped: they are written once and replaced by rename,
//! whereas a user's file could shrink under a map.
#![allow(unsafe_code)]

use std::ops::{Deref, Range};
use std::path::Path;

use memmap2::{Mmap, UncheckedAdvice};

use super::File;
use crate::base::error::{Doing, Result};

/// A smaller file is read, which costs less than a map.
const WORTH_MAPPING: u64 = 64 << 10;

#[derive(Debug)]
pub(crate) enum Bytes {
    Owned(Vec<u8>),
    /// From this offset on.
    Mapped(Mmap, usize),
}

impl Bytes {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        Self::of(&File::open(path)?)
    }

    pub(crate) fn of(file: &File) -> Result<Self> {
        if file.stat()?.size < WORTH_MAPPING {
            return file.read_all().map(Self::Owned);
        }
        // SAFETY: git and gar never change a pack, an index or a loose object in place.
        unsafe { Mmap::map(&file.fd()) }
            .map(|map| Self::Mapped(map, 0))
            .doing("map", file.path())
    }

    /// Without the first `count` bytes, which must be there.
    pub(crate) fn skip(self, count: usize) -> Self {
        match self {
            Self::Owned(bytes) => Self::Owned(bytes[count..].to_vec()),
            Self::Mapped(map, start) => Self::Mapped(map, start + count),
        }
    }

    /// Lets a range that has been read leave this process's memory. It stays readable.
    pub(crate) fn release(&self, range: Range<usize>) {
        if let Self::Mapped(map, start) = self
            && range.start < range.end.min(self.len())
        {
            let length = range.end.min(self.len()) - range.start;
            // SAFETY: the map is shared and read-only, so its pages come back from the file unchanged.
            let _ = unsafe {
                map.unchecked_advise_range(UncheckedAdvice::DontNeed, start + range.start, length)
            };
        }
    }
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Owned(bytes) => bytes,
            Self::Mapped(map, start) => &map[*start..],
        }
    }
}
