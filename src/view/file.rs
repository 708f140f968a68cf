//! One file of a view, after it has been verified.

use std::fmt;
use std::io::Write;

use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::heap::store::content::{Integrity, stream_verified};
use crate::object::Id;
use crate::sys::File;

/// A file of a [`View`](crate::View), all of which has matched its id.
///
/// Reading it needs no network, and any number of threads may read at once. It stays readable if
/// the cache evicts it or a gc deletes it.
pub struct ViewFile {
    pub(super) id: Id,
    pub(super) size: u64,
    pub(super) content: Content,
    pub(super) cx: Context,
}

pub(super) enum Content {
    OnDisk(File),
    InMemory(Vec<u8>),
}

impl ViewFile {
    /// Its length in bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Fills `buffer` with the content from `offset` on, and returns the number of bytes read. That
    /// is less than the buffer's length only at the end of the file.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io) if the disk fails, and [`Changed`](ErrorKind::Changed) if a program
    /// has cut the local copy short.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<usize> {
        let remaining = self.size.saturating_sub(offset);
        let length = remaining.min(buffer.len() as u64) as usize;
        if length == 0 {
            return Ok(0);
        }
        let buffer = &mut buffer[..length];
        match &self.content {
            Content::InMemory(bytes) => buffer.copy_from_slice(&bytes[offset as usize..][..length]),
            Content::OnDisk(file) => {
                if file.read_at(buffer, offset, length)? < length {
                    return Err(changed_error(file));
                }
            }
        }
        Ok(length)
    }

    /// Writes all of it to `out`. What is on disk is hashed again, as it is when a heap is read.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io) if reading or writing fails, and [`Changed`](ErrorKind::Changed), before
    /// the last piece is written, if a program has changed the local copy.
    pub fn write_to(&self, mut out: impl Write) -> Result<()> {
        let mut write = |piece: &[u8]| out.write_all(piece).doing("write", "the output");
        match &self.content {
            Content::InMemory(bytes) => write(bytes),
            Content::OnDisk(file) => {
                match stream_verified(file, self.id, self.size, &self.cx, write)? {
                    Integrity::Sound => Ok(()),
                    Integrity::Corrupt => Err(changed_error(file)),
                }
            }
        }
    }
}

fn changed_error(file: &File) -> Error {
    Error::new(ErrorKind::Changed, "the file changed while it was read").in_file(file.path())
}

impl fmt::Debug for ViewFile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "ViewFile({})", self.id)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn both_kinds(content: &[u8]) -> [ViewFile; 2] {
        let scratch = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(scratch.path(), content).unwrap();
        let on_disk = Content::OnDisk(File::open(scratch.path()).unwrap());
        [on_disk, Content::InMemory(content.to_vec())].map(|kind| ViewFile {
            id: Id::of_blob(content),
            size: content.len() as u64,
            content: kind,
            cx: Context::default(),
        })
    }

    #[test]
    fn a_read_is_short_only_at_the_end() {
        for file in both_kinds(b"abcdef") {
            let mut buffer = [0; 4];
            assert_eq!(file.read_at(&mut buffer, 1).unwrap(), 4);
            assert_eq!(&buffer, b"bcde");
            assert_eq!(file.read_at(&mut buffer, 4).unwrap(), 2);
            assert_eq!(&buffer[..2], b"ef");
        }
    }

    #[test]
    fn a_read_past_the_end_gives_nothing() {
        for file in both_kinds(b"abcdef") {
            for offset in [6, 7, u64::MAX] {
                assert_eq!(file.read_at(&mut [0; 4], offset).unwrap(), 0);
            }
        }
    }
}
