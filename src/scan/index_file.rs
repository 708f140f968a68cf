//! Reads and writes garidx files at paths that the user chose.
//!
//! The `garidx` module does not touch the file system, so these methods live here. Saving is atomic
//! and durable, never writes into a heap, and never replaces a file of another kind.

use std::io::{BufWriter, Write};
use std::path::Path;

use crate::base::error::{Doing, Result};
use crate::garidx::{Index, Input, Merged, is_index_or_conflict};
use crate::protect::{check_output, read_start};
use crate::sys::save;

impl Index {
    /// Reads a garidx file, as [`parse`](Self::parse) does.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read, or is not a valid index.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = std::fs::File::open(path).doing("open", path)?;
        let metadata = file.metadata().doing("open", path)?;
        let kind = if metadata.is_file() {
            Input::RegularFile
        } else {
            Input::Stream
        };

        let parsed = Self::read_from(file, kind, path)?;
        parsed.map_err(|error| error.in_file(path))
    }

    /// Checks that [`save`](Self::save) would accept `path`, so that a caller can find out before
    /// it makes an index.
    ///
    /// # Errors
    ///
    /// Fails if `path` is in a heap, or names a file that is not a garidx file.
    pub fn check_destination(path: impl AsRef<Path>) -> Result<()> {
        check_output(path.as_ref(), "a garidx file", |file| {
            let start = read_start(file)?;
            Ok(is_index_or_conflict(&start))
        })
    }

    /// Writes a garidx file, atomically and durably.
    ///
    /// # Errors
    ///
    /// Fails if `path` is in a heap, names a file of another kind, or cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        Index::check_destination(path)?;
        save(path, |out| self.write_to(out).doing("write", path))
    }
}

impl Merged {
    /// Writes the output of [`write_to`](Self::write_to) to a file, atomically and durably.
    ///
    /// # Errors
    ///
    /// Fails in the same cases as [`Index::save`].
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        Index::check_destination(path)?;
        save(path, |out| {
            let mut out = BufWriter::new(out);
            self.write_to(&mut out).doing("write", path)?;
            out.flush().doing("write", path)
        })
    }
}
