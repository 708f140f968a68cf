//! The stream under a tar reader. Its errors say at which offset the tar broke off.

use std::io::{self, Read};

use super::header::{BLOCK_SIZE, Block};
use crate::archive::concatenated::TrailingData;
use crate::base::error::{Error, Result, describe};
use crate::base::text::is_all_zeros;

pub(super) struct Input<R> {
    reader: R,
    offset: u64,
    has_trailing_data: bool,
}

impl<R: Read> Input<R> {
    pub(super) fn new(reader: R) -> Self {
        Self {
            reader,
            offset: 0,
            has_trailing_data: false,
        }
    }

    /// The number of bytes of the archive that have been read.
    pub(super) fn offset(&self) -> u64 {
        self.offset
    }

    /// Whether [`read_tail`](Self::read_tail) has met anything but zeros.
    pub(super) fn has_trailing_data(&self) -> bool {
        self.has_trailing_data
    }

    pub(super) fn read_exact(&mut self, buffer: &mut [u8]) -> Result<()> {
        if let Err(cause) = self.reader.read_exact(buffer) {
            return Err(self.explain(cause));
        }
        self.offset += buffer.len() as u64;
        Ok(())
    }

    pub(super) fn read_block(&mut self) -> Result<Block> {
        let mut block = [0; BLOCK_SIZE];
        self.read_exact(&mut block)?;
        Ok(block)
    }

    /// Reads the block where a header belongs. It returns `None` if the stream ends there, or after
    /// less than a block of zeros.
    pub(super) fn read_block_unless_ended(&mut self) -> Result<Option<Block>> {
        let mut bytes = Vec::with_capacity(BLOCK_SIZE);
        let read = self
            .reader
            .by_ref()
            .take(BLOCK_SIZE as u64)
            .read_to_end(&mut bytes);
        read.map_err(|cause| self.explain(cause))?;
        if let Some(&block) = bytes.first_chunk() {
            self.offset += BLOCK_SIZE as u64;
            return Ok(Some(block));
        }
        if is_all_zeros(&bytes) {
            return Ok(None);
        }
        Err(self.cut_off())
    }

    pub(super) fn skip_to(&mut self, offset: u64) -> Result<()> {
        let mut buffer = [0; BLOCK_SIZE];
        while self.offset < offset {
            let length = (offset - self.offset).min(BLOCK_SIZE as u64);
            self.read_exact(&mut buffer[..length as usize])?;
        }
        Ok(())
    }

    /// Reads some of what follows the archive, and returns 0 at the end of the stream.
    pub(super) fn read_tail(&mut self, buffer: &mut [u8]) -> Result<usize> {
        match self.reader.read(buffer) {
            Ok(count) => {
                self.has_trailing_data |= !is_all_zeros(&buffer[..count]);
                Ok(count)
            }
            Err(cause) if TrailingData::is_cause_of(&cause) => {
                self.has_trailing_data = true;
                Ok(0)
            }
            Err(cause) => Err(self.explain(cause)),
        }
    }

    /// The error for a stream that ends here, where more must follow.
    pub(super) fn cut_off(&self) -> Error {
        Error::corrupt("the tar is cut off")
            .at_offset(self.offset)
            .with_hint("fetch it again")
    }

    fn explain(&self, cause: io::Error) -> Error {
        // A failure of the file or the connection arrives as one of our errors. Any other is the
        // decompressor's.
        let cause = match cause.downcast::<Error>() {
            Ok(error) => return error,
            Err(cause) => cause,
        };
        if cause.kind() == io::ErrorKind::UnexpectedEof {
            return self.cut_off();
        }
        let message = format!("the stream is damaged or cut off: {}", describe(&cause));
        Error::corrupt(message).at_offset(self.offset)
    }
}
