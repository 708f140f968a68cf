//! Writes files with holes, and with early write-back.

use std::io;

use super::{File, platform};
use crate::base::error::Result;
use crate::base::text::is_all_zeros;

/// Writes a new file from its start. Blocks of zeros become holes, and the disk
/// is set to work as the bytes come, so that a later sync has little to wait for.
#[derive(Debug)]
pub(crate) struct SparseWriter {
    file: File,
    length: u64,
    /// The end of the last bytes that were really written.
    written: u64,
    flushed: u64,
    keeps_cache: bool,
}

impl SparseWriter {
    const BLOCK: usize = 4096;
    const WRITE_BACK: u64 = 4 << 20;
    /// How far behind the writer the disk may be for its pages to be given back.
    const LAG: u64 = 32 << 20;

    pub(crate) fn new(file: File) -> Self {
        Self::resume(file, 0)
    }

    /// For a file that nobody reads soon. A large one then goes through the same few
    /// pages, which is faster than finding new ones and pushes nothing out of the cache.
    pub(crate) fn uncached(file: File) -> Self {
        Self {
            keeps_cache: false,
            ..Self::new(file)
        }
    }

    /// Goes on at the end of a file of this length.
    pub(crate) fn resume(file: File, length: u64) -> Self {
        Self {
            file,
            length,
            written: length,
            flushed: length,
            keeps_cache: true,
        }
    }

    pub(crate) fn file(&self) -> &File {
        &self.file
    }

    pub(crate) fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let first = bytes
                .len()
                .min(Self::BLOCK - (self.length % Self::BLOCK as u64) as usize);
            let hole = is_all_zeros(&bytes[..first]);
            let alike = bytes[first..]
                .chunks(Self::BLOCK)
                .take_while(|block| is_all_zeros(block) == hole);
            let run = first + alike.map(<[u8]>::len).sum::<usize>();
            if !hole {
                self.file.write_at(&bytes[..run], self.length)?;
                self.written = self.length + run as u64;
            }
            (bytes, self.length) = (&bytes[run..], self.length + run as u64);
        }
        let whole = self.written / Self::WRITE_BACK * Self::WRITE_BACK;
        if whole > self.flushed {
            platform::start_write_back(self.file.fd(), self.flushed, whole - self.flushed);
            if !self.keeps_cache {
                platform::drop_clean_pages(
                    self.file.fd(),
                    self.flushed.saturating_sub(Self::LAG)..self.flushed,
                );
            }
            self.flushed = whole;
        }
        Ok(())
    }

    /// A hole at the end is not part of the file until this.
    pub(super) fn extend_to_length(&self) -> Result<()> {
        if self.written < self.length {
            self.file.set_len(self.length)
        } else {
            Ok(())
        }
    }

    /// Completes the file and closes it.
    pub(crate) fn finish(self) -> Result<()> {
        self.finish_with(|_| Ok(()))
    }

    /// Completes the file, calls `last` on it, and closes it.
    pub(crate) fn finish_with<T>(self, last: impl FnOnce(&File) -> Result<T>) -> Result<T> {
        self.extend_to_length()?;
        let value = last(&self.file)?;
        self.file.close()?;
        Ok(value)
    }
}

impl io::Write for SparseWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.append(bytes)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
