//! Repairs the files in `names/`, by taking out the lines that cannot be read.

use crate::base::error::{IfExists, Result};
use crate::heap::handle::Heap;
use crate::heap::store::history::{self, Version};
use crate::heap::store::layout::NAMES;
use crate::heap::store::{Durability, Guard, HeapSyncer, Quarantine};
use crate::object::Id;
use crate::sys::Kind;

/// Repairs every name, and returns the snapshots that their readable lines refer to.
pub(super) fn repair_all(
    heap: &Heap,
    guard: &Guard,
    syncer: &HeapSyncer<'_>,
    quarantine: &mut Quarantine,
) -> Result<Vec<Id>> {
    let mut ids = Vec::new();
    for name in heap.names()? {
        let _publish_lock = heap.locks().for_publishing(guard)?;
        let versions = repair_one(heap, name.as_bytes(), syncer, quarantine)?;
        ids.extend(versions.iter().map(|version| version.id));
    }
    Ok(ids)
}

/// Returns the values that the name has afterwards.
fn repair_one(
    heap: &Heap,
    name: &[u8],
    syncer: &HeapSyncer<'_>,
    quarantine: &mut Quarantine,
) -> Result<Vec<Version>> {
    let names = heap.layout.ensure_subdir(NAMES)?;
    let Some(stat) = names.stat_if_exists(name)? else {
        return Ok(Vec::new());
    };
    let mut versions = Vec::new();
    if stat.kind == Kind::File {
        let text = names.read_file(name)?;
        versions = history::readable_versions(&text);
        if history::parse(&text).is_ok() {
            return Ok(versions);
        }
    }

    // A line that cannot be read may have stood for any snapshot, which now loses its name.
    heap.record_use(&heap.snapshot_store().ids()?, Durability::Synced)?;
    quarantine.keep_from(NAMES, name)?;
    quarantine.sync(syncer.files())?;
    if versions.is_empty() {
        // This is not synced. If a power cut brings the file back, the next repair removes it.
        names.unlink(name).if_exists()?;
    } else {
        let text = history::format(&versions);
        heap.layout
            .replace_file(&names, name, &text, Durability::Synced)?;
    }
    Ok(versions)
}
