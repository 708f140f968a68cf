//! The file or stream that an export writes to.

use std::fmt;
use std::io::Write;
use std::path::Path;

use crate::base::error::Result;
use crate::sys::save;

/// Where an export goes.
#[non_exhaustive]
pub enum Output<'a> {
    /// A file, which is written durably, and whole or not at all.
    File(&'a Path),
    /// A stream, which needs no buffer of its own.
    Stream(&'a mut (dyn Write + Send)),
}

impl fmt::Debug for Output<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Output").field(&self.path()).finish()
    }
}

impl<'a> Output<'a> {
    pub(super) fn path(&self) -> Option<&'a Path> {
        match self {
            Self::File(path) => Some(path),
            Self::Stream(_) => None,
        }
    }

    /// Calls `write` with the output. A file is replaced only if `write` succeeds.
    pub(super) fn write<T>(
        self,
        write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
    ) -> Result<T> {
        match self {
            Self::File(path) => save(path, write),
            Self::Stream(out) => write(out),
        }
    }
}
