//! What the caller says about the objects that go into a pack.

use std::sync::Arc;

use crate::base::error::Result;
use crate::git::object::Object;
use crate::git::pack::file::StoredEntry;
use crate::object::{ObjectId, ObjectKind};

/// A larger object is streamed into the pack, unless it becomes a delta.
pub(crate) const MAX_BUFFERED_SIZE: u64 = 32 << 20;
/// The largest object that becomes a delta or serves as a base, because both must be in memory.
pub(crate) const MAX_DIFFED_SIZE: u64 = 1 << 30;
/// The longest chain of deltas that one method of choosing bases may make.
pub(crate) const MAX_CHAIN: u32 = 50;

/// One object that goes into the pack.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Item {
    pub(crate) id: ObjectId,
    pub(crate) kind: ObjectKind,
    pub(crate) size: u64,
    pub(crate) base: Base,
}

/// What to try a delta against. The object is written whole if the delta saves too little.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Base {
    None,
    /// The item with this number.
    Item(u32),
    /// An object that the receiver of a thin pack has.
    Outside(ObjectId),
}

/// Supplies the content of the items, and checks it against their ids as it is read.
pub(crate) trait Contents: Sync {
    /// Reads an item into memory.
    fn whole(&self, item: usize) -> Result<Arc<Object>>;

    /// Passes the content of an item to `each` in pieces.
    fn stream(&self, item: usize, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>;

    /// Reads an object that an item has as its [`Base::Outside`].
    fn outside(&self, id: ObjectId) -> Result<Arc<Object>>;

    /// The item as another pack stores it, if that can be copied.
    ///
    /// It must be a delta against the item's base if the item has one, and whole otherwise.
    fn stored(&self, _item: usize) -> Result<Option<StoredEntry<'_>>> {
        Ok(None)
    }
}
