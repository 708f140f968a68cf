//! One stream on its way through the kernels: its buffer, its state and its padding.
//!
//! The kernels take whole blocks only, but a piece of an object may have any length. So the
//! buffer has room on both sides of the piece:
//!
//! ```text
//! | FRONT_ROOM        | capacity          | BACK_ROOM |
//!         | leftover  | piece  | padding  |
//!         ^ start                         ^ end
//! ```
//!
//! The leftover is the object's header, or the incomplete last block of the previous piece.
//! The padding follows the last piece only.

use super::sha256::{BLOCK_SIZE, Block, INITIAL_STATE, State};
use crate::object::encoding::Header;
use crate::object::id::Id;
use crate::object::kind::ObjectKind;

/// Room before the piece. Both a header and an incomplete block are shorter than this.
const FRONT_ROOM: usize = BLOCK_SIZE;

/// Room after the piece for the padding, which can reach into a second block.
const BACK_ROOM: usize = 2 * BLOCK_SIZE;

/// The padding starts with this byte, a single set bit.
const PADDING_START: u8 = 0x80;

/// The padding ends with the length of the message in bits, in this many bytes.
const LENGTH_FIELD_SIZE: usize = size_of::<u64>();

/// An object being hashed.
///
/// The caller reads each piece straight into [`space`](Self::space), so the data is not copied.
pub(crate) struct Lane {
    buffer: Vec<u8>,
    state: State,
    /// `buffer[start..end]` holds the bytes that wait to be hashed.
    start: usize,
    end: usize,
    /// The length of the piece that was loaded last.
    piece_length: usize,
    /// The length of the header and the body together.
    message_length: u64,
    /// The number of bytes of the body that have yet to be loaded.
    unloaded: u64,
    is_padded: bool,
}

impl Lane {
    /// A lane that takes pieces of up to `capacity` bytes.
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            buffer: Self::buffer(capacity),
            state: INITIAL_STATE,
            start: 0,
            end: 0,
            piece_length: 0,
            message_length: 0,
            unloaded: 0,
            is_padded: false,
        }
    }

    /// A buffer for [`load_buffer`](Self::load_buffer), which another thread can fill.
    pub(crate) fn buffer(capacity: usize) -> Vec<u8> {
        vec![0; FRONT_ROOM + capacity + BACK_ROOM]
    }

    /// The part of such a buffer where the piece goes.
    pub(crate) fn space_in(buffer: &mut [u8]) -> &mut [u8] {
        let limit = buffer.len() - BACK_ROOM;
        &mut buffer[FRONT_ROOM..limit]
    }

    /// Begins an object of `size` bytes.
    pub(crate) fn start(&mut self, kind: ObjectKind, size: u64) {
        let header = Header::new(kind, size);
        let header = header.as_bytes();

        self.start = FRONT_ROOM - header.len();
        self.end = FRONT_ROOM;
        self.buffer[self.start..FRONT_ROOM].copy_from_slice(header);

        self.state = INITIAL_STATE;
        self.is_padded = false;
        self.message_length = size.wrapping_add(header.len() as u64);
        self.unloaded = size;
    }

    /// Gives up the object, leaving the lane drained.
    pub(crate) fn abandon(&mut self) {
        self.start = self.end;
    }

    /// Where the next piece goes. The lane must be drained.
    pub(crate) fn space(&mut self) -> &mut [u8] {
        self.move_leftover_to_front();
        Self::space_in(&mut self.buffer)
    }

    /// Takes the first `length` bytes of the [`space`](Self::space) as the next piece.
    pub(crate) fn load(&mut self, length: usize) {
        self.piece_length = length;
        self.end = FRONT_ROOM + length;
        self.unloaded -= length as u64;
        if self.unloaded == 0 {
            self.pad();
        }
    }

    /// Takes a buffer that holds the next piece, and returns the lane's previous buffer for reuse.
    ///
    /// The lane must be drained.
    pub(crate) fn load_buffer(&mut self, mut buffer: Vec<u8>, length: usize) -> Vec<u8> {
        self.move_leftover_to_front();
        buffer[..FRONT_ROOM].copy_from_slice(&self.buffer[..FRONT_ROOM]);

        let previous = std::mem::replace(&mut self.buffer, buffer);
        self.load(length);
        previous
    }

    /// Moves the bytes that are not hashed yet to just before the place of the next piece.
    fn move_leftover_to_front(&mut self) {
        let leftover = self.end - self.start;
        let new_start = FRONT_ROOM - leftover;
        self.buffer.copy_within(self.start..self.end, new_start);
        self.start = new_start;
        self.end = FRONT_ROOM;
    }

    /// Fills up the last block as SHA-256 prescribes: a set bit, zeros, and the message's length.
    fn pad(&mut self) {
        let waiting = self.end - self.start;
        let shortest_padded = waiting + 1 + LENGTH_FIELD_SIZE;
        let padded_end = self.start + shortest_padded.next_multiple_of(BLOCK_SIZE);
        let length_field = padded_end - LENGTH_FIELD_SIZE;
        let length_in_bits = self.message_length.wrapping_mul(8);

        self.buffer[self.end] = PADDING_START;
        self.buffer[self.end + 1..length_field].fill(0);
        self.buffer[length_field..padded_end].copy_from_slice(&length_in_bits.to_be_bytes());

        self.end = padded_end;
        self.is_padded = true;
    }

    /// The piece that was loaded last.
    pub(crate) fn piece(&self) -> &[u8] {
        &self.buffer[FRONT_ROOM..FRONT_ROOM + self.piece_length]
    }

    /// How much of the object has not been loaded yet.
    pub(crate) fn unloaded(&self) -> u64 {
        self.unloaded
    }

    /// Whether the lane has no whole block left to hash.
    pub(crate) fn is_drained(&self) -> bool {
        self.end - self.start < BLOCK_SIZE
    }

    /// The object's id, once all of it is hashed.
    pub(crate) fn id(&self) -> Option<Id> {
        if !self.is_padded || !self.is_drained() {
            return None;
        }

        let mut bytes = [0; 32];
        let (chunks, _) = bytes.as_chunks_mut();
        for (chunk, word) in chunks.iter_mut().zip(self.state) {
            *chunk = word.to_be_bytes();
        }
        Some(Id::from_bytes(bytes))
    }

    pub(super) fn state(&self) -> State {
        self.state
    }

    /// The whole blocks that wait to be hashed.
    pub(super) fn blocks(&self) -> &[Block] {
        let (blocks, _leftover) = self.buffer[self.start..self.end].as_chunks();
        blocks
    }

    /// Records that a kernel has hashed the first `block_count` blocks, arriving at `state`.
    pub(super) fn consume(&mut self, block_count: usize, state: State) {
        self.start += block_count * BLOCK_SIZE;
        self.state = state;
    }
}
