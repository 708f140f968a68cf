//! Writes a new file from its start, with holes for blocks of zeros.
//!
//! The disk is told to start writing while the bytes still come, so that a later sync has little to
//! wait for.

use std::io;

use super::file::File;
use super::platform;
use crate::base::error::Result;
use crate::base::text::is_all_zeros;

/// The unit in which holes are made.
const BLOCK_SIZE: usize = 4096;
/// Write-back is started each time this many more bytes have been written.
const WRITE_BACK_SIZE: u64 = 4 << 20;
/// How far back an uncached writer tries to drop pages. The kernel drops only those that are on
/// disk, so this is how far the disk may lag behind without pages staying in the cache.
const DROP_WINDOW: u64 = 32 << 20;

/// A file that is written by appending.
#[derive(Debug)]
pub(crate) struct SparseWriter {
    file: File,
    /// The number of bytes appended, holes included.
    length: u64,
    /// The end of the last bytes that were not a hole.
    data_end: u64,
    /// The offset up to which write-back has been started.
    write_back_end: u64,
    keeps_cache: bool,
}

impl SparseWriter {
    /// A writer for an empty file.
    pub(crate) fn new(file: File) -> Self {
        Self::resume(file, 0)
    }

    /// A writer for an empty file that nobody will read soon.
    ///
    /// A large file then reuses the same few pages of memory. That is faster than finding new ones,
    /// and pushes nothing else out of the page cache.
    pub(crate) fn uncached(file: File) -> Self {
        Self {
            keeps_cache: false,
            ..Self::new(file)
        }
    }

    /// A writer that goes on at the end of a file of this length.
    pub(crate) fn resume(file: File, length: u64) -> Self {
        Self {
            file,
            length,
            data_end: length,
            write_back_end: length,
            keeps_cache: true,
        }
    }

    pub(crate) fn file(&self) -> &File {
        &self.file
    }

    pub(crate) fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let run = first_run(bytes, self.length);
            let run_end = self.length + run.length as u64;
            if !run.is_hole {
                self.file.write_at(&bytes[..run.length], self.length)?;
                self.data_end = run_end;
            }
            self.length = run_end;
            bytes = &bytes[run.length..];
        }
        self.start_write_back_if_due();
        Ok(())
    }

    /// Appends this many zeros.
    pub(super) fn append_hole(&mut self, length: u64) {
        self.length += length;
    }

    fn start_write_back_if_due(&mut self) {
        let start = self.write_back_end;
        let end = self.data_end - self.data_end % WRITE_BACK_SIZE;
        if end <= start {
            return;
        }
        platform::start_write_back(self.file.fd(), start..end);
        if !self.keeps_cache {
            platform::drop_clean_pages(self.file.fd(), start.saturating_sub(DROP_WINDOW)..start);
        }
        self.write_back_end = end;
    }

    /// Gives the file its full length. Until then, a hole at the end is not part of it.
    pub(super) fn extend_to_length(&self) -> Result<()> {
        if self.data_end < self.length {
            self.file.set_len(self.length)?;
        }
        Ok(())
    }

    /// Completes the file and closes it.
    pub(crate) fn finish(self) -> Result<()> {
        self.finish_with(|_| Ok(()))
    }

    /// Completes the file, calls `before_close` on it, and closes it.
    pub(crate) fn finish_with<T>(self, before_close: impl FnOnce(&File) -> Result<T>) -> Result<T> {
        self.extend_to_length()?;
        let value = before_close(&self.file)?;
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

/// Consecutive blocks that are either all zeros or all have data.
#[derive(Debug, PartialEq, Eq)]
struct Run {
    length: usize,
    is_hole: bool,
}

/// The run at the start of `bytes`, which belong at `offset` in the file.
fn first_run(bytes: &[u8], offset: u64) -> Run {
    let to_end_of_block = BLOCK_SIZE - (offset % BLOCK_SIZE as u64) as usize;
    let (first_block, rest) = bytes.split_at(to_end_of_block.min(bytes.len()));
    let is_hole = is_all_zeros(first_block);
    let mut length = first_block.len();
    for block in rest.chunks(BLOCK_SIZE) {
        if is_all_zeros(block) != is_hole {
            break;
        }
        length += block.len();
    }
    Run { length, is_hole }
}

#[cfg(test)]
mod tests {
    use super::{BLOCK_SIZE, File, Run, SparseWriter, first_run};

    #[test]
    fn a_run_ends_at_a_block_boundary_of_the_file() {
        let mut bytes = vec![0; 3 * BLOCK_SIZE];
        bytes[2 * BLOCK_SIZE] = 1;
        let expected = Run {
            length: 2 * BLOCK_SIZE - 100,
            is_hole: true,
        };
        assert_eq!(first_run(&bytes, 100), expected);
    }

    #[test]
    fn holes_read_back_as_zeros_even_at_the_end() {
        let mut content = vec![0; 5 * BLOCK_SIZE + 1];
        content[2 * BLOCK_SIZE + 7] = 1;
        let file = File::new(tempfile::tempfile().unwrap().into(), "test".into());
        let mut writer = SparseWriter::new(file);
        for piece in content.chunks(3000) {
            writer.append(piece).unwrap();
        }
        assert_eq!(writer.finish_with(File::read_all).unwrap(), content);
    }
}
