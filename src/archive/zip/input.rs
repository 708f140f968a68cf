//! The bytes under a zip reader, and the errors that come from reading them.

use std::io::{self, Read, Seek, SeekFrom};

use zip::result::ZipError;

use crate::base::error::{Error, Result, describe};
use crate::sys::File;

/// One system call reads this much, which is usually many members.
const BUFFER_SIZE: usize = 128 << 10;

/// Bytes that several threads can read at once.
pub(crate) trait Source: Sync {
    fn size(&self) -> Result<u64>;

    /// Reads some of the bytes from `offset` on, and returns their number. It is 0 at the end.
    fn read_some(&self, buffer: &mut [u8], offset: u64) -> Result<usize>;
}

impl Source for File {
    fn size(&self) -> Result<u64> {
        Ok(self.stat()?.size)
    }

    fn read_some(&self, buffer: &mut [u8], offset: u64) -> Result<usize> {
        self.read_at(buffer, offset, 0)
    }
}

impl Source for Vec<u8> {
    fn size(&self) -> Result<u64> {
        Ok(self.len() as u64)
    }

    fn read_some(&self, buffer: &mut [u8], offset: u64) -> Result<usize> {
        let start = offset.min(self.len() as u64) as usize;
        Ok(copy_some(&self[start..], buffer))
    }
}

/// One thread's position in a [`Source`]. Unlike a `BufReader`, it keeps its buffer when it seeks,
/// which the `zip` crate does for every header.
pub(super) struct Input<'a> {
    source: &'a dyn Source,
    position: u64,
    buffer: Vec<u8>,
    /// The offset of the buffer's first byte.
    buffer_start: u64,
    /// How many bytes of the buffer are valid.
    buffered: usize,
}

impl<'a> Input<'a> {
    pub(super) fn new(source: &'a dyn Source) -> Self {
        Self {
            source,
            position: 0,
            buffer: vec![0; BUFFER_SIZE],
            buffer_start: 0,
            buffered: 0,
        }
    }

    pub(super) fn position(&self) -> u64 {
        self.position
    }

    pub(super) fn move_to(&mut self, position: u64) {
        self.position = position;
    }

    /// Fills `buffer` with the bytes at `offset`.
    pub(super) fn read_exact_at(&mut self, buffer: &mut [u8], offset: u64) -> Result<()> {
        self.move_to(offset);
        self.read_exact(buffer).map_err(explain_io_error)
    }

    /// What the buffer has from the current position on.
    fn available(&self) -> &[u8] {
        match self.position.checked_sub(self.buffer_start) {
            Some(skipped) if skipped < self.buffered as u64 => {
                &self.buffer[skipped as usize..self.buffered]
            }
            _ => &[],
        }
    }

    fn refill(&mut self) -> Result<()> {
        self.buffered = 0;
        self.buffer_start = self.position;
        self.buffered = self.source.read_some(&mut self.buffer, self.position)?;
        Ok(())
    }
}

impl Read for Input<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = if !self.available().is_empty() {
            copy_some(self.available(), out)
        } else if out.len() >= BUFFER_SIZE {
            self.source.read_some(out, self.position)?
        } else {
            self.refill()?;
            copy_some(self.available(), out)
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Input<'_> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(distance) => self.position.checked_add_signed(distance),
            SeekFrom::End(distance) => self.source.size()?.checked_add_signed(distance),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

/// Copies as much of `from` as fits, and returns the number of bytes.
fn copy_some(from: &[u8], to: &mut [u8]) -> usize {
    let count = from.len().min(to.len());
    to[..count].copy_from_slice(&from[..count]);
    count
}

/// The error for a zip that contradicts itself in this way.
pub(super) fn damaged(reason: impl AsRef<str>) -> Error {
    Error::corrupt(format!("the zip is damaged: {}", reason.as_ref()))
}

pub(super) fn explain_zip_error(cause: ZipError) -> Error {
    match cause {
        ZipError::Io(cause) => explain_io_error(cause),
        ZipError::InvalidArchive(reason) => damaged(reason),
        other => damaged(other.to_string()),
    }
}

pub(super) fn explain_io_error(cause: io::Error) -> Error {
    // A failure of the file arrives as one of our errors. Any other is the crate's.
    match cause.downcast::<Error>() {
        Ok(error) => error,
        Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
            damaged("there is less data than its stated size")
        }
        Err(cause) => damaged(describe(&cause)),
    }
}
