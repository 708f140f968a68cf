//! Lets an update finish a first checkout that was killed.
//!
//! A first checkout writes small files under their own names, since a rename for each would cost it
//! a third more time. So a kill can leave a file truncated. A marker in the directory says that this
//! may have happened, which tells such a file from one that the user has shortened.

use super::sources::Sources;
use crate::base::error::{IfExists, Result};
use crate::garidx::{Entry, Index};
use crate::scan::Scan;
use crate::scan::streams::PIECE;
use crate::sys::{Cursor, Dir, temp_name_for};

/// The name of the marker in a directory that is becoming the snapshot `index`.
pub(super) fn marker_name(index: &Index) -> Vec<u8> {
    temp_name_for(index.id())
}

/// Runs `write` with the marker in `root`. Only a kill leaves the marker there, since a write that
/// fails removes its own file.
pub(super) fn with_marker<T>(
    root: &Dir,
    index: &Index,
    write: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let name = marker_name(index);
    let mark_and_write = || {
        root.create_file(&name, 0o666)?.close()?;
        write()
    };
    let written = mark_and_write();
    let unmarked = root.unlink(&name).if_exists();
    let value = written?;
    unmarked?;
    Ok(value)
}

/// Returns `files` without those that a killed checkout of `index` has left truncated.
pub(super) fn without_truncated_files<'a>(
    sources: Sources<'_>,
    scan: &Scan,
    index: &Index,
    files: Vec<Entry<'a>>,
) -> Result<Vec<Entry<'a>>> {
    if scan.root.stat_if_exists(&marker_name(index))?.is_none() {
        return Ok(files);
    }
    let mut cursor = Cursor::new(&scan.root);
    let mut others = Vec::new();
    for file in files {
        if !is_truncated(sources, index, file, &mut cursor)? {
            others.push(file);
        }
    }
    Ok(others)
}

/// Whether `file` has only the start of the small file that `index` lists at its path.
fn is_truncated(
    sources: Sources<'_>,
    index: &Index,
    file: Entry<'_>,
    cursor: &mut Cursor<'_>,
) -> Result<bool> {
    let Some(wanted) = index.get(file.path()) else {
        return Ok(false);
    };
    let is_written_in_place = wanted.mode().is_file() && wanted.size() < PIECE as u64;
    if !is_written_in_place || !file.mode().is_file() || file.size() >= wanted.size() {
        return Ok(false);
    }
    let whole = sources.read(wanted)?;
    let start = cursor.dir_of(file)?.read_file(file.name())?;
    Ok(whole.starts_with(&start))
}
