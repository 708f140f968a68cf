//! Reads one large file on the current thread while a second thread hashes it.
//!
//! The hashing of a single file cannot be split, but a spare core can take the reading and the
//! task's work off the core that hashes. The two threads pass a bounded number of buffers back and
//! forth.

use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::{slice, thread};

use super::slot::{ReadFailure, Slot};
use super::task::{PIECE, Task};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::io_pool::IoPool;
use crate::object::lanes::{self, Lane};

/// How many pieces may wait to be hashed.
const MAX_PIECES_AHEAD: usize = 8;

/// A lane's buffer that holds `length` bytes of the file.
struct FilledBuffer {
    buffer: Vec<u8>,
    length: usize,
}

/// What the reading thread works with.
pub(super) struct ReadAhead<'a, T: Task> {
    pub(super) cx: &'a Context,
    pub(super) pool: &'a IoPool<'a>,
    pub(super) task: &'a mut T,
    pub(super) slot: &'a mut Slot<T::State>,
}

impl<T: Task> ReadAhead<'_, T> {
    /// Reads the rest of the file and hashes it in `lane`.
    ///
    /// Returns `None` if the file was read to its end. A failure to read is for the task to judge,
    /// so it is not an error here.
    pub(super) fn run(self, lane: &mut Lane) -> Result<Option<ReadFailure>> {
        let remaining = lane.unloaded();
        let (filled_sender, filled_receiver) = mpsc::sync_channel(MAX_PIECES_AHEAD);
        let (empty_sender, empty_receiver) = mpsc::channel();

        thread::scope(|scope| {
            let hash = move || hash_pieces(lane, filled_receiver, empty_sender);
            if let Err(cause) = thread::Builder::new().spawn_scoped(scope, hash) {
                return Err(Error::io("read", self.slot.input.file.path(), cause));
            }
            self.read_pieces(remaining, filled_sender, &empty_receiver)
        })
    }

    /// This takes `filled` by value, because the hashing thread ends only when that is dropped.
    fn read_pieces(
        self,
        mut remaining: u64,
        filled: SyncSender<FilledBuffer>,
        empty: &Receiver<Vec<u8>>,
    ) -> Result<Option<ReadFailure>> {
        while remaining > 0 {
            self.pool.check()?;

            let mut buffer = empty.try_recv().unwrap_or_else(|_| Lane::buffer(PIECE));
            let space = Lane::space_in(&mut buffer);
            let length = match self.slot.read_piece(remaining, space) {
                Ok(length) => length,
                Err(failure) => return Ok(Some(failure)),
            };

            let state = &mut self.slot.input.state;
            self.task.piece(state, &space[..length])?;
            remaining -= length as u64;
            self.slot.report_progress(remaining, self.cx);

            // This fails only if the hashing thread has panicked, which the scope passes on.
            let _ = filled.send(FilledBuffer { buffer, length });
        }
        Ok(None)
    }
}

/// Hashes what `lane` already holds, and then each buffer that arrives.
fn hash_pieces(lane: &mut Lane, filled: Receiver<FilledBuffer>, empty: Sender<Vec<u8>>) {
    lanes::advance(slice::from_mut(lane));
    for piece in filled {
        let previous_buffer = lane.load_buffer(piece.buffer, piece.length);
        // Handing the buffer back only saves an allocation, so a failure does not matter.
        let _ = empty.send(previous_buffer);
        lanes::advance(slice::from_mut(lane));
    }
}
