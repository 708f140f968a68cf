//! Reads a file's content, and compares it with another file's.

use std::borrow::Borrow;
use std::io;

use nix::errno::Errno;
use nix::sys::uio::pread;

use super::handle::{File, to_off_t};
use crate::base::error::{Doing, Result};
use crate::sys::errno::{from_rustix, retry_if_interrupted, to_io_error};
use crate::sys::fault;

/// How much of each file a comparison reads at a time.
const COMPARE_CHUNK_SIZE: usize = 128 << 10;

impl File {
    /// Reads from `offset` on until `buffer` has `at_least` bytes or the file ends, and returns the
    /// number of bytes read. It always reads once, even if `at_least` is 0.
    pub(crate) fn read_at(&self, buffer: &mut [u8], offset: u64, at_least: usize) -> Result<usize> {
        let mut filled = 0;
        loop {
            let count = self.read_once(&mut buffer[filled..], offset + filled as u64)?;
            filled += count;
            if count == 0 || filled >= at_least {
                return Ok(filled);
            }
        }
    }

    fn read_once(&self, buffer: &mut [u8], offset: u64) -> Result<usize> {
        let read = || pread(self.fd(), buffer, to_off_t(offset)?);
        fault::step("read", || retry_if_interrupted(read))
            .map_err(to_io_error)
            .doing("read", self.path())
    }

    /// Reads the whole file, up to the size that it has when the call starts.
    pub(crate) fn read_all(&self) -> Result<Vec<u8>> {
        let size = usize::try_from(self.stat()?.size).unwrap_or(usize::MAX);
        let mut bytes = Vec::new();
        bytes
            .try_reserve_exact(size)
            .map_err(|_| self.error("read", Errno::ENOMEM))?;
        while bytes.len() < size {
            let count = retry_if_interrupted(|| self.read_into_spare_capacity(&mut bytes))
                .map_err(to_io_error)
                .doing("read", self.path())?;
            if count == 0 {
                break;
            }
        }
        Ok(bytes)
    }

    /// Appends the next part of the file to `bytes`, which holds its start.
    ///
    /// This call is rustix's because nix cannot read into memory that is not initialised, and
    /// filling the buffer with zeros first would cost a pass over all of it.
    fn read_into_spare_capacity(&self, bytes: &mut Vec<u8>) -> nix::Result<usize> {
        let offset = bytes.len() as u64;
        let spare_capacity = rustix::buffer::spare_capacity(bytes);
        rustix::io::pread(self.fd(), spare_capacity, offset).map_err(from_rustix)
    }

    /// Reads the file as a stream, from `offset` on.
    pub(crate) fn reader(&self, offset: u64) -> FileReader<&Self> {
        FileReader { file: self, offset }
    }

    /// Like [`reader`](Self::reader), for a stream that owns the file.
    pub(crate) fn into_reader(self, offset: u64) -> FileReader<Self> {
        FileReader { file: self, offset }
    }

    /// Whether both files hold the same bytes. `buffer` is scratch space.
    pub(crate) fn same_bytes(&self, other: &Self, buffer: &mut Vec<u8>) -> Result<bool> {
        buffer.resize(2 * COMPARE_CHUNK_SIZE, 0);
        let (our_chunk, their_chunk) = buffer.split_at_mut(COMPARE_CHUNK_SIZE);
        let mut offset = 0;
        loop {
            let our_length = self.read_at(our_chunk, offset, COMPARE_CHUNK_SIZE)?;
            let their_length = other.read_at(their_chunk, offset, COMPARE_CHUNK_SIZE)?;
            if our_chunk[..our_length] != their_chunk[..their_length] {
                return Ok(false);
            }
            if our_length < COMPARE_CHUNK_SIZE {
                return Ok(true);
            }
            offset += COMPARE_CHUNK_SIZE as u64;
        }
    }
}

/// A file, owned or borrowed, and the offset up to which it has been read.
pub(crate) struct FileReader<F> {
    file: F,
    offset: u64,
}

impl<F: Borrow<File>> io::Read for FileReader<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.borrow().read_once(buffer, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::{COMPARE_CHUNK_SIZE, File};

    fn file_with(content: &[u8]) -> File {
        let file = File::new(tempfile::tempfile().unwrap().into(), "test".into());
        file.write_at(content, 0).unwrap();
        file
    }

    fn same_bytes(ours: &[u8], theirs: &[u8]) -> bool {
        let result = file_with(ours).same_bytes(&file_with(theirs), &mut Vec::new());
        result.unwrap()
    }

    #[test]
    fn a_read_stops_at_the_end_of_the_file() {
        let mut buffer = [0; 10];
        let length = file_with(b"hello").read_at(&mut buffer, 2, 10).unwrap();
        assert_eq!(&buffer[..length], b"llo");
    }

    #[test]
    fn a_file_differs_from_its_own_start() {
        let content = vec![7; COMPARE_CHUNK_SIZE + 1];
        let start = &content[..COMPARE_CHUNK_SIZE];
        assert!(!same_bytes(&content, start));
        assert!(!same_bytes(start, &content));
    }

    #[test]
    fn a_comparison_sees_the_last_byte() {
        let content = vec![7; 2 * COMPARE_CHUNK_SIZE];
        let mut changed = content.clone();
        changed[2 * COMPARE_CHUNK_SIZE - 1] = 8;
        assert!(same_bytes(&content, &content));
        assert!(!same_bytes(&content, &changed));
    }
}
