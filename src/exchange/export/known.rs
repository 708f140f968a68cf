//! Tells whether a heap could have exported some content.

use crate::base::error::Result;
use crate::garidx::{Entry, Index};
use crate::heap::Heap;
use crate::heap::store::Key;

/// Whether `index` is a snapshot of `heap` or a part of one, or an earlier value of a name.
pub(super) fn heap_knows(heap: &Heap, index: &Index) -> Result<bool> {
    if heap.snapshot_store().contains(index.id())? {
        return Ok(true);
    }
    for name in heap.names()? {
        let earlier_values = heap.state().name_record(&name).earlier;
        if earlier_values.iter().any(|value| value.id == index.id()) {
            return Ok(true);
        }
    }
    is_part_of_a_snapshot(heap, index)
}

fn is_part_of_a_snapshot(heap: &Heap, part: &Index) -> Result<bool> {
    // If a blob is missing, the answer is clear without reading every index.
    for entry in part.leaves() {
        if heap.blobs().find(Key::of(entry))?.is_none() {
            return Ok(false);
        }
    }
    for id in heap.snapshot_store().ids()? {
        heap.cx.check()?;
        // Damage in another snapshot is no reason to stop this export.
        if let Ok(snapshot) = heap.snapshot_store().load(id)
            && snapshot.entries().any(|entry| is_exported_as(entry, part))
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether an export of `entry` gives `part`. A file becomes the only entry of a directory.
fn is_exported_as(entry: Entry<'_>, part: &Index) -> bool {
    if entry.mode().is_dir() {
        return entry.id() == part.id();
    }
    let has_name = part.root().child(entry.name()).is_some();
    has_name && entry.to_index().id() == part.id()
}
