//! [`Catalog`]: the names and snapshots of a heap or of a remote, as far as deciding needs them.
//!
//! The rules for what a spelling stands for, and for what a removal, a prune or a gc may take, are
//! written against this trait. So they are the same wherever the snapshots are.

use std::collections::BTreeMap;
use std::time::SystemTime;

use foldhash::HashSet;

use super::handle::Heap;
use super::listings::for_each_listing;
use super::store::Key;
use super::store::history::Version;
use super::store::snapshots::Origin;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::garidx::Index;
use crate::object::Id;

/// Every name, with its values.
pub(crate) type Histories = BTreeMap<String, Vec<Version>>;

/// Gets a snapshot's position among those asked for, and its listing or why that cannot be read.
pub(crate) type ListingVisitor<'a> =
    dyn FnMut(usize, Result<(Index, Origin)>) -> Result<()> + Send + 'a;

/// Reads names and snapshots. It changes none.
pub(crate) trait Catalog: Sync {
    fn cx(&self) -> &Context;

    /// Says in `error` which heap or remote it is about.
    fn locate(&self, error: Error) -> Error;

    /// Every name, sorted.
    fn names(&self) -> Result<Vec<String>>;

    /// The values of a name, the current one last. It is empty for a name that is not there.
    fn history(&self, name: &str) -> Result<Vec<Version>>;

    /// The id of every snapshot, sorted.
    fn ids(&self) -> Result<Vec<Id>>;

    fn contains(&self, id: Id) -> Result<bool>;

    /// When a snapshot was last stored or lost a name.
    fn last_use(&self, id: Id) -> Result<SystemTime>;

    fn listing(&self, id: Id) -> Result<Index>;

    /// Reads many listings side by side. The calls of `visit` come in any order, but one at a time.
    fn for_each_listing(&self, ids: &[Id], visit: &mut ListingVisitor<'_>) -> Result<()>;
}

impl Catalog for Heap {
    fn cx(&self) -> &Context {
        &self.cx
    }

    fn locate(&self, error: Error) -> Error {
        error.in_file(self.path())
    }

    fn names(&self) -> Result<Vec<String>> {
        Self::names(self)
    }

    fn history(&self, name: &str) -> Result<Vec<Version>> {
        Self::history(self, name)
    }

    fn ids(&self) -> Result<Vec<Id>> {
        self.snapshot_store().ids()
    }

    fn contains(&self, id: Id) -> Result<bool> {
        Self::contains(self, id)
    }

    fn last_use(&self, id: Id) -> Result<SystemTime> {
        Self::last_use(self, id)
    }

    fn listing(&self, id: Id) -> Result<Index> {
        self.snapshot_store().load(id)
    }

    fn for_each_listing(&self, ids: &[Id], visit: &mut ListingVisitor<'_>) -> Result<()> {
        for_each_listing(self, ids, visit)
    }
}

/// Adds the blobs of these snapshots to `used`. It fails if one listing cannot be read.
pub(crate) fn mark_used(catalog: &dyn Catalog, ids: &[Id], used: &mut HashSet<Key>) -> Result<()> {
    catalog.for_each_listing(ids, &mut |position, listing| {
        let (index, origin) = listing.map_err(|error| {
            let id = ids[position];
            error.within(format_args!(
                "nothing was deleted, since the listing of {id:.12} cannot be read"
            ))
        })?;
        used.extend(index.leaves().map(Key::of));
        // A snapshot without an index file may be the original Gar's, which read the x bit in
        // another way. So the blob may be filed under either mode.
        if origin == Origin::Tree {
            used.extend(index.leaves().map(|entry| Key::of(entry).twin()));
        }
        Ok(())
    })
}
