//! Searches the snapshots for those that hold some content.
//!
//! A blob alone does not show that content is safe, since `gc` deletes those that no snapshot lists.

use std::cmp::Reverse;

use foldhash::HashSet;

use super::handle::Heap;
use crate::base::error::{ErrorKind, Result};
use crate::garidx::Entry;
use crate::object::Id;

/// The snapshots that hold some files.
pub(super) struct Holders {
    /// Each lists some content that none before it does.
    pub(super) snapshots: Vec<Id>,
    /// The ids of the content that no snapshot lists.
    pub(super) unlisted: HashSet<Id>,
}

/// Reads indexes until all `files` are found. The snapshot `likely` is searched first.
pub(super) fn find_holders<'a>(
    heap: &Heap,
    files: impl Iterator<Item = Entry<'a>>,
    likely: Option<Id>,
) -> Result<Holders> {
    let mut snapshots = Vec::new();
    let mut unlisted: HashSet<Id> = files.map(|file| file.id()).collect();
    for snapshot in search_order(heap, likely)? {
        if unlisted.is_empty() {
            break;
        }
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
            snapshots.push(snapshot);
        }
    }
    Ok(Holders {
        snapshots,
        unlisted,
    })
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
