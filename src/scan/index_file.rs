//! Indexes as files of the user's.

use std::io::Read;
use std::path::Path;

use crate::base::error::{Doing, Result};
use crate::garidx::{Index, looks_like_index};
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

    /// Writes a garidx file, durably, and whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        save(path.as_ref(), |out| self.write_to(out).doing("write", &path))
    }
}

impl crate::garidx::Merged {
    /// Writes what [`write_to`](Self::write_to) does to a file, durably, and whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        save(path.as_ref(), |out| {
            let mut out = std::io::BufWriter::new(out);
            self.write_to(&mut out).and_then(|()| std::io::Write::flush(&mut out)).doing("write", &path)
        })
    }
}
