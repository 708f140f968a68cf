//! Measures the disk space that a removal gives back.

use foldhash::HashSet;

use crate::base::error::{ErrorKind, Result};
use crate::base::text::join_path;
use crate::heap::footprint::Footprint;
use crate::heap::handle::Heap;
use crate::heap::listings::{for_each_listing, mark_used};
use crate::heap::store::Key;
use crate::heap::store::cache::cache_paths;
use crate::heap::store::layout::{BLOBS, INDEXES, TREES};
use crate::heap::store::snapshots::index_name;
use crate::object::Id;

pub(super) struct Gain {
    /// The bytes that the removal itself frees.
    pub(super) freed: u64,
    /// The bytes that a gc frees after it.
    pub(super) collectable: u64,
}

/// `removed` must be sorted.
pub(super) fn measure(heap: &Heap, removed: &[Id]) -> Result<Gain> {
    let root = &heap.layout.root;
    let mut paths = Vec::new();
    for &id in removed {
        paths.push(join_path(TREES, &id.hex()));
        paths.push(join_path(INDEXES, &index_name(id)));
        paths.extend(cache_paths(id));
    }
    let footprint = Footprint::default();
    footprint.count_all(root, &paths, &heap.cx)?;
    let freed = footprint.freed();

    // The blobs are counted in the same footprint, since a blob's other names are in the trees just
    // counted.
    let blob_paths = paths_of_orphaned_blobs(heap, removed)?;
    footprint.count_all(root, &blob_paths, &heap.cx)?;
    Ok(Gain {
        freed,
        collectable: footprint.freed() - freed,
    })
}

/// The blobs that only the removed snapshots use.
fn paths_of_orphaned_blobs(heap: &Heap, removed: &[Id]) -> Result<Vec<Vec<u8>>> {
    let mut candidates = HashSet::default();
    for_each_listing(heap, removed, |_, listing| {
        // A damaged snapshot can be removed too. What it used is then unknown.
        if let Ok((index, _)) = listing {
            candidates.extend(index.leaves().map(Key::of));
        }
        Ok(())
    })?;
    if candidates.is_empty() {
        return Ok(Vec::new());
    }

    let mut staying = heap.snapshot_store().ids()?;
    staying.retain(|id| removed.binary_search(id).is_err());
    let mut used = HashSet::default();
    match mark_used(heap, &staying, &mut used) {
        Ok(()) => {}
        Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
        // While a listing cannot be read, gc deletes nothing.
        Err(_) => return Ok(Vec::new()),
    }
    let orphaned = candidates.difference(&used);
    Ok(orphaned.map(|key| join_path(BLOBS, &key.name())).collect())
}
