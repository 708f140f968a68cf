//! Tells whether content that is about to be destroyed can be had back.
//!
//! A blob alone is not enough, since `gc` deletes those that no snapshot lists. Nor is its stamp,
//! since this may be the last good copy. So the blob is read, and it and its listing are synced.

use std::cmp::Reverse;

use foldhash::HashSet;

use crate::base::error::{ErrorKind, Result};
use crate::base::io_pool::fill;
use crate::garidx::Entry;
use crate::heap::Heap;
use crate::heap::store::Stamp;
use crate::heap::store::content::has_content;
use crate::object::Id;

/// Those of `files` whose content no snapshot holds, in their order. `likely` is searched first.
pub(super) fn find_unrecoverable<'a>(
    heap: &Heap,
    files: Vec<Entry<'a>>,
    likely: Option<Id>,
) -> Result<Vec<Entry<'a>>> {
    if files.is_empty() {
        return Ok(files);
    }
    let syncer = heap.new_syncer()?;
    let mut unlisted: HashSet<Id> = files.iter().map(|file| file.id()).collect();
    for snapshot in likely.into_iter().chain(
        newest_first(heap)?
            .into_iter()
            .filter(|&id| Some(id) != likely),
    ) {
        let count = unlisted.len();
        match heap.snapshot_store().load(snapshot) {
            Ok(index) => index
                .leaves()
                .for_each(|entry| _ = unlisted.remove(&entry.id())),
            Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
            // A snapshot that is gone or damaged vouches for nothing.
            Err(_) => continue,
        }
        if unlisted.len() < count {
            syncer.sync_index(snapshot)?;
        }
        if unlisted.is_empty() {
            break;
        }
    }

    let mut is_kept = vec![false; files.len()];
    let check = |(): &mut (), at: usize, is_kept: &mut bool| {
        *is_kept = !unlisted.contains(&files[at].id()) && read_from_disk(heap, files[at]).is_ok();
        heap.cx.check()
    };
    fill(&heap.cx, &mut is_kept, || (), check)?;
    let mut kept = Vec::new();
    let mut unrecoverable = Vec::new();
    for (file, is_kept) in files.into_iter().zip(is_kept) {
        if is_kept {
            kept.push(file)
        } else {
            unrecoverable.push(file)
        }
    }
    syncer.sync_blobs(&kept)?;
    Ok(unrecoverable)
}

fn newest_first(heap: &Heap) -> Result<Vec<Id>> {
    let mut snapshots = Vec::new();
    for id in heap.snapshot_store().ids()? {
        snapshots.push((
            Reverse(
                heap.snapshot_store()
                    .index_stat(id)?
                    .map(|stat| stat.modified),
            ),
            id,
        ));
    }
    snapshots.sort();
    Ok(snapshots.into_iter().map(|(_, id)| id).collect())
}

/// Reads the blob of `entry` against its id: from the disk itself, unless a sync has vouched for it.
fn read_from_disk(heap: &Heap, entry: Entry<'_>) -> Result<()> {
    if heap.blobs().remembered_link_target(entry).is_some() {
        return Ok(());
    }
    let file = heap.blobs().open(entry)?;
    if heap.layout.stamps.on(entry.id(), &file.stat()?) != Some(Stamp::Durable) {
        file.evict_from_cache()?;
    }
    if has_content(&file, entry.id(), entry.size(), &heap.cx)? {
        Ok(())
    } else {
        Err(heap.blobs().damage_error(entry, &file))
    }
}
