//! Lets an update finish a first checkout that was killed.
//!
//! A first checkout writes small files under their own names, since a rename for each would cost it
//! a third more time. A kill can so leave a file truncated. A marker in the directory says that this
//! may have happened, and so tells such a file from one that the user has shortened.

use crate::base::error::{IfExists, Result};
use crate::garidx::{Entry, Index};
use crate::heap::Heap;
use crate::scan::Scan;
use crate::scan::streams::PIECE;
use crate::sys::{Cursor, Dir, temp_name_for};

/// The name of the marker in a directory that is becoming the snapshot `index`.
pub(super) fn marker_name(index: &Index) -> Vec<u8> {
    temp_name_for(index.id())
}

/// Runs `write` with the marker in `root`. A write that fails removes its own file, so only a kill leaves the marker.
pub(super) fn with_marker<T>(
    root: &Dir,
    index: &Index,
    write: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let name = marker_name(index);
    let written = root
        .create(&name, 0o666)
        .and_then(|marker| marker.close())
        .and_then(|()| write());
    let unmarked = root.unlink(&name).if_exists();
    let value = written?;
    unmarked?;
    Ok(value)
}

/// Takes the files out of `files` that a killed checkout of `index` has left truncated.
pub(super) fn without_truncated_files<'a>(
    heap: &Heap,
    scan: &Scan,
    index: &Index,
    files: Vec<Entry<'a>>,
) -> Result<Vec<Entry<'a>>> {
    if scan.root.find(&marker_name(index))?.is_none() {
        return Ok(files);
    }
    let mut cursor = Cursor::new(&scan.root);
    let mut others = Vec::new();
    for file in files {
        let is_small_file =
            |wanted: &Entry<'_>| wanted.mode().is_file() && wanted.size() < PIECE as u64;
        let is_truncated = match index.get(file.path()).filter(is_small_file) {
            Some(wanted) if file.mode().is_file() && file.size() < wanted.size() => heap
                .blobs()
                .read(wanted)?
                .starts_with(&cursor.dir_of(file)?.read_file(file.name())?),
            _ => false,
        };
        if !is_truncated {
            others.push(file);
        }
    }
    Ok(others)
}
