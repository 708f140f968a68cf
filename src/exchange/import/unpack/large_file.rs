//! Stores a member that is too large for a batch.

use super::batch::Batch;
use crate::base::error::Result;
use crate::garidx::Entry;
use crate::heap::store::Key;
use crate::heap::transaction::Writer;
use crate::object::{Hasher, Id, Mode};

/// The file is copied this many bytes at a time.
const PIECE_SIZE: usize = 256 << 10;

/// Hashes and stages `size` bytes, and returns their id. `read_exact` fills a buffer with the next
/// of them.
///
/// `entry` is the file's place in the index, if that is known. `batch` only lends the buffer.
pub(crate) fn store_large_file(
    writer: &mut Writer<'_>,
    batch: &mut Batch,
    entry: Option<Entry<'_>>,
    mode: Mode,
    size: u64,
    mut read_exact: impl FnMut(&mut [u8]) -> Result<()>,
) -> Result<Id> {
    let cx = &writer.heap().cx;
    let buffer = batch.spare_room(PIECE_SIZE);
    let mut draft = writer.draft(entry, mode)?;
    let mut hasher = Hasher::for_blob(size);
    let mut remaining = size;
    while remaining > 0 {
        cx.check()?;
        let length = remaining.min(buffer.len() as u64);
        let piece = &mut buffer[..length as usize];
        read_exact(piece)?;
        hasher.update(piece);
        draft.append(piece)?;
        remaining -= length;
    }
    let id = hasher.finish().to_id();
    writer.keep(draft, Key::new(id, mode), size)?;
    cx.advance(1, 0);
    Ok(id)
}
