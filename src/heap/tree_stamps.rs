//! The stamps on the directories of a stored tree.
//!
//! Each directory carries the snapshot's stamp. Whatever adds, removes or replaces a name, as `rm`
//! and `sed -i` do, gives the directory another mtime. So one `stat` of each directory shows that
//! the tree still has its names. An edit in place does not show; `verify` finds that.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::handle::Heap;
use super::store::{Key, Stamp};
use super::tree_check::{Trust, check_tree};
use crate::base::error::Result;
use crate::base::io_pool::{fill, for_each};
use crate::garidx::{Entry, Index};
use crate::object::Id;
use crate::sys::{Cursor, Dir, Kind, Stat, Time, coarse_now, ignore_unsupported};

/// Whether a tree has the names and the files that its index lists.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum TreeState {
    Unchanged,
    Changed,
}

/// Stamps the directories below the top of a complete tree.
pub(super) fn stamp_subdirs(heap: &Heap, tree: &Dir, index: &Index, stamp: Stamp) -> Result<()> {
    let time = heap.layout.stamps.time(index.id(), stamp, coarse_now());
    let dirs = directories(index);
    let stamp_one = |cursor: &mut Cursor<'_>, number: usize| {
        let dir = dirs[number];
        let Some(parent) = dir.parent() else {
            return Ok(());
        };
        ignore_unsupported(cursor.dir_of(parent)?.set_modified(dir.name(), time))
    };
    for_each(&heap.cx, dirs.len(), || Cursor::new(tree), stamp_one)
}

/// Stamps one directory of the snapshot `id`.
pub(super) fn stamp_dir(heap: &Heap, dir: &Dir, id: Id, stamp: Stamp) -> Result<()> {
    let modified = dir.stat_self()?.modified;
    dir.set_modified(b".", heap.layout.stamps.time(id, stamp, modified))
}

/// The paths of a snapshot's directories, with a NUL byte between them. The first is empty, and
/// stands for the top.
pub(super) fn dir_list(index: &Index) -> Vec<u8> {
    let paths: Vec<Vec<u8>> = directories(index).into_iter().map(Entry::path).collect();
    paths.join(&0)
}

/// Whether each directory in a [`dir_list`] has the stamp of the snapshot `id`.
pub(super) fn are_all_stamped(heap: &Heap, tree: &Dir, id: Id, dir_list: &[u8]) -> Result<bool> {
    let paths: Vec<&[u8]> = dir_list.split(|&byte| byte == 0).collect();
    let is_stamped_dir =
        |stat: Stat| stat.kind == Kind::Dir && heap.layout.stamps.on(id, &stat).is_some();
    let all_stamped = AtomicBool::new(true);
    let check_one = |cursor: &mut Cursor<'_>, number: usize| {
        if !stat_dir(cursor, paths[number]).is_ok_and(is_stamped_dir) {
            all_stamped.store(false, Relaxed);
        }
        Ok(())
    };
    for_each(&heap.cx, paths.len(), || Cursor::new(tree), check_one)?;
    Ok(all_stamped.into_inner())
}

/// Checks a tree whose directories lack their stamps, and stamps them if it is unchanged.
pub(super) fn check_and_stamp(heap: &Heap, tree: &Dir, index: &Index) -> Result<TreeState> {
    let dirs = directories(index);
    let mtimes_before = mtimes_of(heap, tree, &dirs)?;

    let trust = |entry: Entry<'_>, stat: &Stat| {
        let key = Key::of(entry);
        let is_stamped = heap.blobs().stamp_on(key, stat).is_some();
        // Where stamps do not last, as in an image's layer, it is enough that the file is its blob.
        if is_stamped || heap.blobs().is_same_file(key, stat)? {
            Ok(Trust::SkipReading)
        } else {
            Ok(Trust::Read)
        }
    };
    let check = check_tree(heap, tree, index, None, trust)?;
    if !check.faults.is_empty() {
        return Ok(TreeState::Changed);
    }

    let mut cursor = Cursor::new(tree);
    for (entry, mtime_before) in dirs.into_iter().zip(mtimes_before) {
        let dir = cursor.dir_of(entry)?;
        let changed_during_check = Some(dir.stat_self()?.modified) != mtime_before;
        if changed_during_check {
            continue;
        }
        // A heap that is read-only takes no stamps, and is checked again next time.
        if stamp_dir(heap, dir, index.id(), Stamp::Durable).is_err() {
            break;
        }
    }
    Ok(TreeState::Unchanged)
}

/// The mtime of each of `dirs`, or `None` for one that cannot be reached.
fn mtimes_of(heap: &Heap, tree: &Dir, dirs: &[Entry<'_>]) -> Result<Vec<Option<Time>>> {
    let mut mtimes = vec![None; dirs.len()];
    let look_at_one = |cursor: &mut Cursor<'_>, number: usize, mtime: &mut Option<Time>| {
        if let Ok(stat) = stat_dir(cursor, &dirs[number].path()) {
            *mtime = Some(stat.modified);
        }
        Ok(())
    };
    fill(&heap.cx, &mut mtimes, || Cursor::new(tree), look_at_one)?;
    Ok(mtimes)
}

fn directories(index: &Index) -> Vec<Entry<'_>> {
    let dirs = index.entries().filter(|entry| entry.mode().is_dir());
    dirs.collect()
}

fn stat_dir(cursor: &mut Cursor<'_>, path: &[u8]) -> Result<Stat> {
    let (parent, name) = cursor.parent(path)?;
    if name.is_empty() {
        parent.stat_self()
    } else {
        parent.stat(name)
    }
}
