//! Indexes as files of the user's.

use std::io::Read;
use std::path::Path;

use crate::base::error::{Doing, Result};
use crate::garidx::{Index, is_index_or_conflict, looks_like_index};
use crate::protect::{check_output, start_of};
use crate::sys::save;

impl Index {
    /// Reads a garidx file, as [`parse`](Self::parse) does.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (mut file, mut text) = (std::fs::File::open(path).doing("open", path)?, Vec::new());
        // A huge file of another kind is refused by its start.
        file.by_ref().take(4096).read_to_end(&mut text).doing("read", path)?;
        if looks_like_index(&text) {
            file.read_to_end(&mut text).doing("read", path)?;
        }
        Self::parse(&text).map_err(|error| error.in_file(path))
    }

    /// Fails if [`save`](Self::save) would refuse `path`, so that this can be known before an index is made.
    pub fn check_destination(path: impl AsRef<Path>) -> Result<()> {
        check_output(path.as_ref(), "a garidx file", |file| Ok(is_index_or_conflict(&start_of(file)?)))
    }

    /// Writes a garidx file, durably, and whole or not at all. It replaces no file of another kind, and
    /// refuses a path in a heap.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Index::check_destination(&path)?;
        save(path.as_ref(), |out| self.write_to(out).doing("write", &path))
    }
}

impl crate::garidx::Merged {
    /// Writes what [`write_to`](Self::write_to) does to a file, durably, and whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Index::check_destination(&path)?;
        save(path.as_ref(), |out| {
            let mut out = std::io::BufWriter::new(out);
            self.write_to(&mut out).and_then(|()| std::io::Write::flush(&mut out)).doing("write", &path)
        })
    }
}
