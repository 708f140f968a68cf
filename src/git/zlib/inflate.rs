//! Decompresses zlib streams, and checks them against the size that their header states.
//!
//! Git does not record where a stream ends, so every function here takes input that may go on
//! after the stream.

use std::cell::RefCell;

use flate2::{Decompress, FlushDecompress, Status};
use libdeflater::Decompressor;

use super::memory::{check_in_memory, out_of_memory};
use crate::base::error::{Error, Result};

/// A stated size up to this is allocated before any data has confirmed it.
const MAX_TRUSTED_SIZE: u64 = 16 << 20;
/// Deflate cannot compress better than this many bytes to one.
const MAX_COMPRESSION_RATIO: u64 = 1032;
/// The most input that one call to zlib gets, because zlib counts it in 32 bits.
const MAX_INPUT_PER_CALL: usize = 1 << 30;
/// The most input that [`Inflater::peek`] looks at.
const MAX_PEEK_INPUT: usize = 1 << 20;
const BUFFER_SIZE: usize = 128 << 10;

/// The length of a stream, or of the part of it that has been read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct StreamLength {
    pub(crate) compressed: usize,
    pub(crate) inflated: u64,
}

/// Decompresses streams piece by piece in constant memory. One value serves for many streams.
pub(crate) struct Inflater {
    stream: Decompress,
    buffer: Vec<u8>,
}

impl Inflater {
    pub(crate) fn new() -> Self {
        Self {
            stream: Decompress::new(true),
            buffer: vec![0; BUFFER_SIZE],
        }
    }

    /// Inflates the stream at the start of `input`, whose content may have up to `max_size` bytes.
    ///
    /// `on_piece` gets each piece of the content, and the number of input bytes consumed so far.
    pub(crate) fn up_to(
        &mut self,
        input: &[u8],
        max_size: u64,
        mut on_piece: impl FnMut(&[u8], usize) -> Result<()>,
    ) -> Result<StreamLength> {
        self.stream.reset(true);
        loop {
            let before = self.progress();
            let window = at_most(&input[before.compressed..], MAX_INPUT_PER_CALL);
            let status = self
                .stream
                .decompress(window, &mut self.buffer, FlushDecompress::None)
                .map_err(|_| Error::corrupt("the compressed data is damaged"))?;
            let after = self.progress();
            if after.inflated > max_size {
                return Err(Error::corrupt(format!(
                    "the object is longer than the {max_size} bytes that its header states"
                )));
            }

            let piece_length = (after.inflated - before.inflated) as usize;
            on_piece(&self.buffer[..piece_length], after.compressed)?;
            if status == Status::StreamEnd {
                return Ok(after);
            }
            if after == before {
                return Err(Error::corrupt("the compressed data is cut off"));
            }
        }
    }

    /// Like [`up_to`](Self::up_to), for content that must have exactly `size` bytes.
    ///
    /// Returns the compressed length of the stream.
    pub(crate) fn exactly(
        &mut self,
        input: &[u8],
        size: u64,
        on_piece: impl FnMut(&[u8], usize) -> Result<()>,
    ) -> Result<usize> {
        if size / MAX_COMPRESSION_RATIO > input.len() as u64 {
            return Err(Error::corrupt(format!(
                "the header states {size} bytes, more than the rest of the file can hold"
            )));
        }
        let length = self.up_to(input, size, on_piece)?;
        if length.inflated != size {
            return Err(Error::corrupt(format!(
                "the object has {} bytes, and its header states {size}",
                length.inflated
            )));
        }
        Ok(length.compressed)
    }

    /// Inflates the first bytes of the content into `buffer`, and returns them.
    ///
    /// A damaged stream gives the bytes in front of the damage, which may be none.
    pub(crate) fn peek<'a>(input: &[u8], buffer: &'a mut [u8]) -> &'a [u8] {
        let mut stream = Decompress::new(true);
        let window = at_most(input, MAX_PEEK_INPUT);
        let _ = stream.decompress(window, buffer, FlushDecompress::None);
        &buffer[..stream.total_out() as usize]
    }

    fn progress(&self) -> StreamLength {
        StreamLength {
            compressed: self.stream.total_in() as usize,
            inflated: self.stream.total_out(),
        }
    }
}

fn at_most(bytes: &[u8], length: usize) -> &[u8] {
    &bytes[..bytes.len().min(length)]
}

/// Returns the content of the stream at the start of `input`, which must have `size` bytes.
pub(crate) fn inflate(input: &[u8], size: u64) -> Result<Vec<u8>> {
    if size <= MAX_TRUSTED_SIZE
        && let Some(content) = inflate_at_once(input, size as usize)
    {
        return Ok(content);
    }
    // A small stream that failed is read again, because libdeflate does not say what is wrong.
    inflate_in_pieces(input, check_in_memory(size)?)
}

fn inflate_at_once(input: &[u8], size: usize) -> Option<Vec<u8>> {
    thread_local! {
        static DECOMPRESSOR: RefCell<Decompressor> = RefCell::new(Decompressor::new());
    }
    let mut content = vec![0; size];
    let length = DECOMPRESSOR
        .with_borrow_mut(|decompressor| decompressor.zlib_decompress(input, &mut content));
    if length == Ok(size) {
        Some(content)
    } else {
        None
    }
}

/// Grows the buffer as the data arrives, so that a false size is never allocated.
fn inflate_in_pieces(input: &[u8], size: usize) -> Result<Vec<u8>> {
    let mut content = Vec::new();
    Inflater::new().exactly(input, size as u64, |piece, _| {
        let spare_capacity = content.capacity() - content.len();
        if spare_capacity < piece.len() {
            // Double the buffer, but never past the stated size.
            let growth = (content.len() + piece.len()).min(size - content.len());
            content
                .try_reserve_exact(growth)
                .map_err(|_| out_of_memory(size))?;
        }
        content.extend_from_slice(piece);
        Ok(())
    })?;
    Ok(content)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git::zlib::Deflater;

    fn hello() -> Vec<u8> {
        Deflater::new(6).deflate(b"hello")
    }

    fn failure(input: &[u8], size: u64) -> String {
        inflate(input, size).unwrap_err().to_string()
    }

    #[test]
    fn bytes_after_the_stream_are_not_consumed() {
        let input = [hello(), b"next entry".to_vec()].concat();
        assert_eq!(inflate(&input, 5).unwrap(), b"hello");
        let length = Inflater::new().exactly(&input, 5, |_, _| Ok(())).unwrap();
        assert_eq!(length, hello().len());
    }

    #[test]
    fn peek_gives_the_start_of_the_content() {
        assert_eq!(Inflater::peek(&hello(), &mut [0; 2]), b"he");
    }

    #[test]
    fn content_longer_than_stated_is_rejected() {
        assert!(failure(&hello(), 4).contains("longer than the 4 bytes"));
    }

    #[test]
    fn content_shorter_than_stated_is_rejected() {
        assert!(failure(&hello(), 6).contains("has 5 bytes, and its header states 6"));
    }

    #[test]
    fn a_size_that_the_input_cannot_hold_is_rejected() {
        assert!(failure(&hello(), 1 << 30).contains("more than the rest of the file"));
    }

    #[test]
    fn a_size_past_the_memory_limit_is_rejected() {
        assert!(failure(&hello(), 3 << 30).contains("limit of 2 GiB"));
    }

    #[test]
    fn a_truncated_stream_is_rejected() {
        assert!(failure(&hello()[..6], 5).contains("cut off"));
    }

    #[test]
    fn a_wrong_adler_checksum_is_rejected() {
        let mut input = hello();
        *input.last_mut().unwrap() ^= 1;
        assert!(failure(&input, 5).contains("damaged"));
    }
}
