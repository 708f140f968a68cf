//! The interface between the hashing workers and the code that uses them.

use crate::base::error::{Error, Result};
use crate::object::Id;
use crate::sys::File;

/// The number of bytes that a lane holds. A shorter file is read whole, in one call.
pub(crate) const PIECE: usize = 256 << 10;

/// An open file that is to be read and hashed.
pub(crate) struct Input<S> {
    pub(crate) file: File,
    /// The size that the file is expected to have.
    pub(crate) size: u64,
    /// Whatever the task needs to remember about this file.
    pub(crate) state: S,
}

/// How the reading of one file ended.
pub(crate) enum Outcome<'a> {
    /// The file was read to its end. This holds its blob id, and its content if it is shorter than
    /// [`PIECE`].
    Hashed(Id, Option<&'a [u8]>),
    /// The file was longer or shorter than expected.
    WrongSize,
    /// A read failed.
    Failed(Error),
}

/// One thread's part in reading a list of files.
///
/// A thread reads several files at once, so the calls for different files are interleaved.
pub(crate) trait Task {
    /// What the task remembers about one file while it is read.
    type State;

    /// Opens the file for an item, or returns `None` if the item was handled without reading.
    fn open(&mut self, item: u32) -> Result<Option<Input<Self::State>>>;

    /// Receives each piece of a file, in order.
    fn piece(&mut self, _state: &mut Self::State, _bytes: &[u8]) -> Result<()> {
        Ok(())
    }

    /// Receives the outcome for a file. It may return another file to read for the same item, for
    /// example to retry.
    fn finish(
        &mut self,
        input: Input<Self::State>,
        outcome: Outcome<'_>,
    ) -> Result<Option<Input<Self::State>>>;
}
