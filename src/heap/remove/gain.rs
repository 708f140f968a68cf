//! Measures the disk space that a removal gives back.

use foldhash::{HashMap, HashSet};

use crate::base::error::{ErrorKind, Result};
use crate::base::text::join_path;
use crate::heap::catalog::{Catalog, mark_used};
use crate::heap::footprint::Footprint;
use crate::heap::handle::Heap;
use crate::heap::store::Key;
use crate::heap::store::cache::cache_paths;
use crate::heap::store::layout::{BLOBS, INDEXES, TREES};
use crate::heap::store::snapshots::index_name;
use crate::object::Id;

pub(crate) struct Gain {
    /// The bytes that the removal itself frees.
    pub(crate) freed: u64,
    /// The bytes that a gc frees after it.
    pub(crate) collectable: u64,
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
    let mut blob_paths = Vec::new();
    for key in orphaned_blobs(heap, removed)?.keys() {
        blob_paths.push(join_path(BLOBS, &key.name()));
    }
    footprint.count_all(root, &blob_paths, &heap.cx)?;
    Ok(Gain {
        freed,
        collectable: footprint.freed() - freed,
    })
}

/// The blobs that only the snapshots `removed` use, with their sizes. `removed` must be sorted.
pub(crate) fn orphaned_blobs(catalog: &dyn Catalog, removed: &[Id]) -> Result<HashMap<Key, u64>> {
    let mut candidates = HashMap::default();
    catalog.for_each_listing(removed, &mut |_, listing| {
        // A damaged snapshot can be removed too. What it used is then unknown.
        if let Ok((index, _)) = listing {
            candidates.extend(index.leaves().map(|entry| (Key::of(entry), entry.size())));
        }
        Ok(())
    })?;
    if candidates.is_empty() {
        return Ok(candidates);
    }

    let mut staying = catalog.ids()?;
    staying.retain(|id| removed.binary_search(id).is_err());
    let mut used = HashSet::default();
    match mark_used(catalog, &staying, &mut used) {
        Ok(()) => {}
        Err(error) if matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::Network) => {
            return Err(error);
        }
        // While a listing cannot be read, gc deletes nothing.
        Err(_) => return Ok(HashMap::default()),
    }
    candidates.retain(|key, _| !used.contains(key));
    Ok(candidates)
}
