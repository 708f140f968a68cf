//! Completes the staged tree with links into `blobcas`, symlinks and empty directories.

use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::garidx::{Entry, Index, Pos};
use crate::heap::store::BlobStore;
use crate::heap::store::blobs::Renew;
use crate::heap::transaction::blobs::Placed;
use crate::heap::transaction::staging::{CASE_HINT, explain_collision};
use crate::heap::transaction::workspace::Workspace;
use crate::object::Mode;
use crate::sys::Cursor;

/// Makes every entry of `index` that is not `placed` yet.
pub(super) fn complete_tree(
    workspace: &Workspace<'_>,
    index: &Index,
    placed: &Placed,
) -> Result<()> {
    let heap = workspace.heap;
    let staging = workspace.staging()?;
    let missing: Vec<u32> = index
        .entries()
        .filter(|&entry| must_be_made(entry, placed))
        .map(|entry| entry.pos as u32)
        .collect();

    heap.cx.begin("linking", missing.len() as u64, 0);
    let make_one = |cursor: &mut Cursor<'_>, number: usize| {
        heap.cx.advance(1, 0);
        let entry = index.at(missing[number] as Pos);
        make_entry(heap.blobs(), cursor, entry).map_err(|error| explain_collision(entry, error))
    };
    for_each(&heap.cx, missing.len(), || staging.tree_cursor(), make_one)?;

    // Where case is ignored, `A/` and `a/` become one directory without any error.
    let dirs = index.entries().filter(|entry| entry.mode().is_dir());
    if staging.tree_dir_count() != dirs.count() {
        let message = "the heap's file system cannot tell two of the snapshot's directories apart";
        return Err(Error::unsupported(message)
            .in_file(heap.path())
            .with_hint(CASE_HINT));
    }
    Ok(())
}

fn must_be_made(entry: Entry<'_>, placed: &Placed) -> bool {
    match entry.mode() {
        // Any other directory is made on the way to what is in it.
        Mode::Directory => entry.is_empty_dir(),
        _ => !placed.contains(entry),
    }
}

fn make_entry(blobs: BlobStore<'_>, cursor: &mut Cursor<'_>, entry: Entry<'_>) -> Result<()> {
    // For a directory, this makes the directory itself.
    let dir = cursor.dir_of(entry)?;
    match entry.mode() {
        Mode::Directory => Ok(()),
        Mode::Symlink => dir.symlink(entry.name(), &blobs.link_target(entry)?),
        _ => match blobs.link(entry, dir, entry.name(), Renew::IfFullOrProtected) {
            Err(error) if error.is_missing() => Err(blobs.missing_error(entry)),
            result => result,
        },
    }
}
