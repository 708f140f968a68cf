//! The file that occupies one hash lane: reading its pieces, and reporting its progress.

use super::queue::SizeClass;
use super::task::{Input, Outcome, PIECE};
use crate::base::context::Context;
use crate::base::error::Error;

/// A file that is being read.
pub(super) struct Slot<S> {
    pub(super) input: Input<S>,
    pub(super) size_class: SizeClass,
    /// How many of the item's bytes have been reported as progress. It carries over when the item
    /// is read again, so that no byte is counted twice.
    pub(super) reported_bytes: u64,
}

/// Why a file could not be read to its end.
pub(super) enum ReadFailure {
    WrongSize,
    Io(Error),
}

impl From<ReadFailure> for Outcome<'_> {
    fn from(failure: ReadFailure) -> Self {
        match failure {
            ReadFailure::WrongSize => Self::WrongSize,
            ReadFailure::Io(error) => Self::Failed(error),
        }
    }
}

impl<S> Slot<S> {
    /// Reads the next piece of a file that has `remaining` bytes to go, and returns its length.
    pub(super) fn read_piece(
        &self,
        remaining: u64,
        space: &mut [u8],
    ) -> Result<usize, ReadFailure> {
        let offset = self.input.size - remaining;
        let expected = remaining.min(PIECE as u64) as usize;
        // The last read asks for one byte too many, to notice a file that has grown.
        let requested = PIECE.min(expected + 1);

        let buffer = &mut space[..requested];
        match self.input.file.read_at(buffer, offset, expected) {
            Ok(length) if length == expected => Ok(length),
            Ok(_) => Err(ReadFailure::WrongSize),
            Err(error) => Err(ReadFailure::Io(error)),
        }
    }

    /// Reports that all but `remaining` bytes of the file have been read.
    pub(super) fn report_progress(&mut self, remaining: u64, cx: &Context) {
        let done = self.input.size - remaining;
        if done > self.reported_bytes {
            cx.advance(0, done - self.reported_bytes);
            self.reported_bytes = done;
        }
    }
}
