//! Tells whether content that is about to be destroyed can be recovered from the heap.
//!
//! A blob alone is not enough, since `gc` deletes those that no snapshot lists. Nor is its stamp,
//! since the user's file may be the last good copy. So a snapshot must list the content, its blob is
//! read, and both the blob and that listing are synced.

use std::cmp::Reverse;

use foldhash::HashSet;

use crate::base::error::{ErrorKind, Result};
use crate::base::io_pool::fill;
use crate::garidx::Entry;
use crate::heap::handle::Heap;
use crate::heap::store::content::has_content;
use crate::heap::store::{HeapSyncer, Stamp};
use crate::object::Id;

/// Those of `files` whose content no snapshot holds, in their order. The snapshot `likely` is
/// searched first.
pub(super) fn find_unrecoverable<'a>(
    heap: &Heap,
    files: Vec<Entry<'a>>,
    likely: Option<Id>,
) -> Result<Vec<Entry<'a>>> {
    if files.is_empty() {
        return Ok(files);
    }
    let syncer = heap.new_syncer()?;
    let unlisted = find_unlisted(heap, &syncer, &files, likely)?;

    let mut is_kept = vec![false; files.len()];
    let check_file = |(): &mut (), number: usize, is_kept: &mut bool| {
        let file = files[number];
        // If the blob cannot be read, for whatever reason, the file is unrecoverable.
        *is_kept = !unlisted.contains(&file.id()) && has_sound_blob(heap, file).unwrap_or(false);
        heap.cx.check()
    };
    fill(&heap.cx, &mut is_kept, || (), check_file)?;

    let mut kept = Vec::new();
    let mut unrecoverable = Vec::new();
    for (file, is_kept) in files.into_iter().zip(is_kept) {
        if is_kept {
            kept.push(file);
        } else {
            unrecoverable.push(file);
        }
    }
    syncer.sync_blobs(&kept)?;
    Ok(unrecoverable)
}

/// The ids of those `files` that no snapshot lists. Each index that lists one of the others is synced.
fn find_unlisted(
    heap: &Heap,
    syncer: &HeapSyncer<'_>,
    files: &[Entry<'_>],
    likely: Option<Id>,
) -> Result<HashSet<Id>> {
    let mut unlisted: HashSet<Id> = files.iter().map(|file| file.id()).collect();
    for snapshot in search_order(heap, likely)? {
        let index = match heap.snapshot_store().load(snapshot) {
            Ok(index) => index,
            Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
            // A snapshot that is gone or damaged does not count.
            Err(_) => continue,
        };
        let count_before = unlisted.len();
        for entry in index.leaves() {
            unlisted.remove(&entry.id());
        }
        if unlisted.len() < count_before {
            syncer.sync_index(snapshot)?;
        }
        if unlisted.is_empty() {
            break;
        }
    }
    Ok(unlisted)
}

/// Every snapshot: `likely` first, and then the others from the newest to the oldest.
fn search_order(heap: &Heap, likely: Option<Id>) -> Result<Vec<Id>> {
    let snapshots = heap.snapshot_store();
    let mut by_age = Vec::new();
    for id in snapshots.ids()? {
        let time = snapshots.index_stat(id)?.map(|stat| stat.modified);
        by_age.push((Reverse(time), id));
    }
    by_age.sort();

    let mut order = Vec::new();
    if let Some(id) = likely {
        order.push(id);
    }
    for (_, id) in by_age {
        if Some(id) != likely {
            order.push(id);
        }
    }
    Ok(order)
}

/// Checks the blob of `entry` against its id. Unless the blob has the durable stamp, it is read
/// from the disk itself and not from the page cache.
fn has_sound_blob(heap: &Heap, entry: Entry<'_>) -> Result<bool> {
    if heap.blobs().remembered_link_target(entry).is_some() {
        return Ok(true);
    }
    let file = heap.blobs().open(entry)?;
    let stamp = heap.layout.stamps.on(entry.id(), &file.stat()?);
    if stamp != Some(Stamp::Durable) {
        file.evict_from_cache()?;
    }
    has_content(&file, entry.id(), entry.size(), &heap.cx)
}
