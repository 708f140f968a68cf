//! Indexes as files of the user's.

use std::path::Path;

use crate::base::error::{Doing, Result};
use crate::garidx::{Index, Input, is_index_or_conflict};
use crate::protect::{check_output, start_of};
use crate::sys::save;

impl Index {
    /// Reads a garidx file, as [`parse`](Self::parse) does.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = std::fs::File::open(path).doing("open", path)?;
        let kind = if file.metadata().doing("open", path)?.is_file() {
            Input::RegularFile
        } else {
            Input::Stream
        };
        Self::read_from(file, kind, path)?.map_err(|error| error.in_file(path))
    }

    /// Fails if [`save`](Self::save) would refuse `path`, so that this can be known before an index is made.
    pub fn check_destination(path: impl AsRef<Path>) -> Result<()> {
        check_output(path.as_ref(), "a garidx file", |file| {
            Ok(is_index_or_conflict(&start_of(file)?))
        })
    }

    /// Writes a garidx file, durably, and whole or not at all. It replaces no file of another kind, and
    /// refuses a path in a heap.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Index::check_destination(&path)?;
        save(path.as_ref(), |out| {
            self.write_to(out).doing("write", &path)
        })
    }
}

impl crate::garidx::Merged {
    /// Writes what [`write_to`](Self::write_to) does to a file, durably, and whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Index::check_destination(&path)?;
        save(path.as_ref(), |out| {
            let mut out = std::io::BufWriter::new(out);
            self.write_to(&mut out)
                .and_then(|()| std::io::Write::flush(&mut out))
                .doing("write", &path)
        })
    }
}
