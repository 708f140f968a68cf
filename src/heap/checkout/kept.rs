//! Tells whether content that is about to be destroyed can be recovered from the heap.
//!
//! A blob alone is not enough, since `gc` deletes those that no snapshot lists. Nor is its stamp,
//! since the user's file may be the last good copy. So a snapshot must list the content, its blob is
//! read, and both the blob and that listing are synced. Neither a remote nor the cache counts, since
//! either can lose content at any time.

use crate::base::error::Result;
use crate::base::io_pool::fill;
use crate::garidx::Entry;
use crate::heap::handle::Heap;
use crate::heap::holders::find_holders;
use crate::heap::store::Stamp;
use crate::heap::store::content::has_content;
use crate::object::Id;

/// Those of `files` whose content no snapshot holds, in their order. The snapshot `likely` is
/// searched first. Without a heap, that is all of them.
pub(super) fn find_unrecoverable<'a>(
    heap: Option<&Heap>,
    files: Vec<Entry<'a>>,
    likely: Option<Id>,
) -> Result<Vec<Entry<'a>>> {
    let Some(heap) = heap else {
        return Ok(files);
    };
    if files.is_empty() {
        return Ok(files);
    }
    let syncer = heap.new_syncer()?;
    let holders = find_holders(heap, files.iter().copied(), likely)?;
    for snapshot in holders.snapshots {
        syncer.sync_index(snapshot)?;
    }
    let unlisted = holders.unlisted;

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
