//! One stream on its way through the kernels: its buffer, state and padding.

use super::constants::INITIAL;
use super::{Block, State};
use crate::object::{Header, Id, ObjectKind};

/// Room before the data for what is left of the last piece, or the header.
const FRONT: usize = 64;
/// Room after the data for the padding.
const BACK: usize = 128;

/// An object being hashed. The caller reads each piece straight into
/// [`space`](Self::space), so no byte is copied.
pub(crate) struct Lane {
    buffer: Vec<u8>,
    state: State,
    /// The bytes of `buffer` that wait to be hashed.
    start: usize,
    end: usize,
    piece: usize,
    /// The length of the header and the body.
    total: u64,
    unloaded: u64,
    padded: bool,
}

impl Lane {
    /// A lane that takes pieces of up to `capacity` bytes.
    pub(crate) fn new(capacity: usize) -> Self {
        let buffer = Self::buffer(capacity);
        Self {
            buffer,
            state: INITIAL,
            start: 0,
            end: 0,
            piece: 0,
            total: 0,
            unloaded: 0,
            padded: false,
        }
    }

    /// A buffer for [`load_buffer`](Self::load_buffer), which another thread can fill.
    pub(crate) fn buffer(capacity: usize) -> Vec<u8> {
        vec![0; FRONT + capacity + BACK]
    }

    /// Where the piece goes in such a buffer.
    pub(crate) fn space_in(buffer: &mut [u8]) -> &mut [u8] {
        let limit = buffer.len() - BACK;
        &mut buffer[FRONT..limit]
    }

    /// Takes the next piece with its buffer, and gives back the lane's own.
    pub(crate) fn load_buffer(&mut self, mut buffer: Vec<u8>, length: usize) -> Vec<u8> {
        self.space();
        buffer[..FRONT].copy_from_slice(&self.buffer[..FRONT]);
        std::mem::swap(&mut self.buffer, &mut buffer);
        self.load(length);
        buffer
    }

    /// Begins an object of `size` bytes.
    pub(crate) fn start(&mut self, kind: ObjectKind, size: u64) {
        let header = Header::new(kind, size);
        let header = header.as_bytes();
        (self.start, self.end) = (FRONT - header.len(), FRONT);
        self.buffer[self.start..FRONT].copy_from_slice(header);
        (self.state, self.padded) = (INITIAL, false);
        (self.total, self.unloaded) = (size.wrapping_add(header.len() as u64), size);
    }

    /// Gives up the object, leaving the lane drained.
    pub(crate) fn abandon(&mut self) {
        self.start = self.end;
    }

    /// Where the next piece goes. The lane must be drained.
    pub(crate) fn space(&mut self) -> &mut [u8] {
        let left = self.end - self.start;
        self.buffer.copy_within(self.start..self.end, FRONT - left);
        (self.start, self.end) = (FRONT - left, FRONT);
        Self::space_in(&mut self.buffer)
    }

    /// Takes the first `length` bytes of the space as the next piece.
    pub(crate) fn load(&mut self, length: usize) {
        (self.piece, self.end) = (length, FRONT + length);
        self.unloaded -= length as u64;
        if self.unloaded == 0 {
            let end = self.start + (self.end - self.start + 9).next_multiple_of(64);
            self.buffer[self.end] = 0x80;
            self.buffer[self.end + 1..end - 8].fill(0);
            self.buffer[end - 8..end].copy_from_slice(&self.total.wrapping_mul(8).to_be_bytes());
            (self.end, self.padded) = (end, true);
        }
    }

    /// The piece that was loaded last.
    pub(crate) fn piece(&self) -> &[u8] {
        &self.buffer[FRONT..FRONT + self.piece]
    }

    /// How much of the object has not been loaded yet.
    pub(crate) fn unloaded(&self) -> u64 {
        self.unloaded
    }

    /// Whether the lane has no whole block left to hash.
    pub(crate) fn is_drained(&self) -> bool {
        self.end - self.start < 64
    }

    /// The object's id, once all of it is hashed.
    pub(crate) fn id(&self) -> Option<Id> {
        (self.padded && self.is_drained()).then(|| {
            let mut id = Id::UNKNOWN;
            for (bytes, word) in id.0.as_chunks_mut().0.iter_mut().zip(self.state) {
                *bytes = word.to_be_bytes();
            }
            id
        })
    }

    pub(super) fn state(&self) -> State {
        self.state
    }

    pub(super) fn blocks(&self) -> &[Block] {
        self.buffer[self.start..self.end].as_chunks().0
    }

    pub(super) fn consume(&mut self, blocks: usize, state: State) {
        self.start += blocks * 64;
        self.state = state;
    }
}
