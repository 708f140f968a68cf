//! Decodes one compressed stream after another.
//!
//! The gzip and bzip2 programs allow other data after the last stream, and the crates' own decoders
//! for several streams do not. The decoder for lzma would ignore all that follows the first.

use std::fmt;
use std::io::{self, BufRead, Read};

use crate::base::limits::MAX_FILLER;
use crate::base::text::is_all_zeros;

/// The error that a read gives when something other than zeros follows the last stream. The caller
/// decides whether that matters, since only it can tell whether the content is complete.
#[derive(Debug)]
pub(super) struct TrailingData;

impl TrailingData {
    pub(super) fn is_cause_of(error: &io::Error) -> bool {
        error.get_ref().is_some_and(|cause| cause.is::<Self>())
    }
}

impl fmt::Display for TrailingData {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the compressed data is followed by something else")
    }
}

impl std::error::Error for TrailingData {}

pub(super) struct Concatenated<D, R> {
    /// The decoder of the current stream, or `None` after the last.
    decoder: Option<D>,
    /// The bytes with which each stream starts.
    magic: &'static [u8],
    new_decoder: fn(R) -> io::Result<D>,
    into_input: fn(D) -> R,
}

impl<D, R: BufRead> Concatenated<D, R> {
    pub(super) fn new(
        input: R,
        magic: &'static [u8],
        new_decoder: fn(R) -> io::Result<D>,
        into_input: fn(D) -> R,
    ) -> io::Result<Self> {
        Ok(Self {
            decoder: Some(new_decoder(input)?),
            magic,
            new_decoder,
            into_input,
        })
    }

    /// Drops the decoder of a stream that has ended, and makes one for the next if there is any.
    fn start_next_stream(&mut self) -> io::Result<()> {
        let Some(finished) = self.decoder.take() else {
            return Ok(());
        };
        let mut input = (self.into_input)(finished);
        let next = input.fill_buf()?;
        if let [] | [0, ..] = next {
            return skip_padding(input);
        }
        // The buffer may end in the middle of the magic.
        let may_be_stream = next.starts_with(self.magic) || self.magic.starts_with(next);
        if !may_be_stream {
            return Err(io::Error::other(TrailingData));
        }
        self.decoder = Some((self.new_decoder)(input)?);
        Ok(())
    }
}

/// Reads the zeros after the last stream, and fails if anything follows them. They may never end, so
/// they are read only up to a limit.
fn skip_padding(input: impl BufRead) -> io::Result<()> {
    let mut padding = input.take(MAX_FILLER);
    loop {
        let piece = padding.fill_buf()?;
        if piece.is_empty() {
            return Ok(());
        }
        if !is_all_zeros(piece) {
            return Err(io::Error::other(TrailingData));
        }
        let length = piece.len();
        padding.consume(length);
    }
}

impl<D: Read, R: BufRead> Read for Concatenated<D, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = &mut self.decoder {
            let count = decoder.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            self.start_next_stream()?;
        }
        Ok(0)
    }
}
