//! Turns an item into the compressed data of its entry. This is the part that runs in parallel.

use std::borrow::Cow;
use std::sync::Arc;

use super::item::{Base, Contents, Item, MAX_BUFFERED_SIZE};
use super::order::Turn;
use crate::base::error::Result;
use crate::git::object::Object;
use crate::git::pack::diff::delta_within;
use crate::git::zlib::Deflater;

/// The memory that a prepared entry takes in addition to its data.
const ENTRY_OVERHEAD: u64 = 128;

pub(super) enum Prepared<'a> {
    Compressed {
        /// What the data is a delta against. [`Base::None`] means that it is the whole object.
        base: Base,
        inflated_size: u64,
        data: Cow<'a, [u8]>,
    },
    /// The object is too large to wait in memory, so it is compressed while it is written.
    Streamed,
}

impl Prepared<'_> {
    /// The memory that this entry takes while it waits to be written.
    pub(super) fn memory(&self) -> u64 {
        match self {
            Self::Compressed {
                data: Cow::Owned(data),
                ..
            } => ENTRY_OVERHEAD + data.len() as u64,
            _ => ENTRY_OVERHEAD,
        }
    }
}

/// An estimate of the memory that [`prepare`] needs for `item`.
pub(super) fn memory_to_prepare(item: &Item, items: &[Item]) -> u64 {
    // A base counts twice, because its index for the search of matches is about as large again.
    match item.base {
        Base::None if item.size > MAX_BUFFERED_SIZE => 0,
        Base::None => item.size + item.size / 2,
        Base::Item(base) => item.size + 2 * items[base as usize].size,
        Base::Outside(_) => 3 * item.size,
    }
}

/// Copies the item's stored entry if there is one, else tries a delta, else takes the whole object.
pub(super) fn prepare<'a>(
    turn: Turn,
    items: &[Item],
    contents: &'a impl Contents,
    deflater: &mut Deflater,
) -> Result<Prepared<'a>> {
    let number = turn.item as usize;
    let item = &items[number];
    let mut base = item.base;
    if turn.ignores_base {
        base = Base::None;
    } else if let Some(stored) = contents.stored(number)? {
        return Ok(Prepared::Compressed {
            base,
            inflated_size: stored.size,
            data: Cow::Borrowed(stored.bytes),
        });
    }

    let is_large = item.size > MAX_BUFFERED_SIZE;
    if is_large && base == Base::None {
        return Ok(Prepared::Streamed);
    }
    let base_object = read_base(base, contents)?;
    let object = contents.whole(number)?;
    if let Some(base_object) = base_object
        && let Some(delta) = worthwhile_delta(base_object, &object)
    {
        return Ok(compress(base, &delta, deflater));
    }
    if is_large {
        return Ok(Prepared::Streamed);
    }
    Ok(compress(Base::None, &object.data, deflater))
}

fn read_base(base: Base, contents: &impl Contents) -> Result<Option<Arc<Object>>> {
    match base {
        Base::None => Ok(None),
        Base::Item(number) => Ok(Some(contents.whole(number as usize)?)),
        Base::Outside(id) => Ok(Some(contents.outside(id)?)),
    }
}

/// A delta that saves at least a quarter of the object, and the bytes that naming its base takes.
fn worthwhile_delta(base: Arc<Object>, object: &Object) -> Option<Vec<u8>> {
    // The result of a delta has the kind of its base.
    if base.kind != object.kind {
        return None;
    }
    let limit = (object.data.len() / 4 * 3).saturating_sub(32);
    delta_within(&base.data, &object.data, limit)
}

fn compress(base: Base, data: &[u8], deflater: &mut Deflater) -> Prepared<'static> {
    Prepared::Compressed {
        base,
        inflated_size: data.len() as u64,
        data: Cow::Owned(deflater.deflate(data)),
    }
}
