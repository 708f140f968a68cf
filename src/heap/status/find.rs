//! Finds the record of the directory that a path is, or lies in.

use std::path::{Path, PathBuf};

use crate::base::error::{Doing, Result};
use crate::base::text::bytes_of;
use crate::heap::handle::Heap;
use crate::heap::state::directories::{DirIdentity, DirRecord};
use crate::object::Id;

/// A directory that was added or checked out.
pub(super) struct Remembered {
    /// Its canonical path now. If it was moved, the record has its old one.
    pub(super) path: PathBuf,
    pub(super) record: DirRecord,
    pub(super) snapshot: Id,
    /// The path that was asked for, relative to the directory. It is empty for the directory itself.
    pub(super) path_inside: Vec<u8>,
}

/// The canonical form of `path`. Unless it leads to a directory, its last component stays as it is,
/// since the change may be that this was removed, or is a symlink with another target.
pub(super) fn locate(path: &Path) -> Result<PathBuf> {
    if !path.is_dir()
        && let Some(parent) = path.parent()
        && let Some(name) = path.file_name()
    {
        let parent = Path::new(".").join(parent).canonicalize();
        return Ok(parent.doing("open", path)?.join(name));
    }
    path.canonicalize().doing("open", path)
}

/// The nearest directory at or above the canonical `path` that the heap remembers.
pub(super) fn remembered_dir(heap: &Heap, path: &Path) -> Option<Remembered> {
    for dir in path.ancestors() {
        if let Some(record) = record_of(heap, dir)
            && let Some(snapshot) = record.snapshot
        {
            return Some(Remembered {
                path: dir.to_owned(),
                record,
                snapshot,
                path_inside: bytes_of(path.strip_prefix(dir).ok()?).to_vec(),
            });
        }
    }
    None
}

/// A directory that was moved here keeps its own record. One that was deleted and made again, as by
/// a new download, gets the record of its path.
fn record_of(heap: &Heap, dir: &Path) -> Option<DirRecord> {
    let by_path = heap.state().dir_record(dir);
    let Some(identity) = DirIdentity::at(dir) else {
        return by_path;
    };
    let is_same_dir = |record: &DirRecord| record.identity == identity;
    if by_path.as_ref().is_some_and(is_same_dir) || !identity.is_unique() {
        return by_path;
    }

    let mut under_old_names = heap.state().dir_records();
    under_old_names.retain(is_same_dir);
    // With several, nothing tells which is the latest.
    if under_old_names.len() == 1 {
        return under_old_names.pop();
    }
    by_path
}
