//! Checks what a reader of a status takes for granted: that the heap can bring the old files back.

use std::path::Path;

use super::options::Status;
use crate::base::error::{Error, Result};
use crate::base::text::{listing, quote, quote_path};
use crate::garidx::{Entry, Index, Pair, differences};
use crate::heap::handle::Heap;
use crate::heap::holders::find_holders;
use crate::heap::store::Key;
use crate::sys::{Cursor, Dir};

/// Fails unless snapshots hold all the files of `checked_out`, which is not itself a snapshot.
pub(super) fn require_held_content(heap: &Heap, checked_out: &Index, path: &Path) -> Result<()> {
    let unlisted = find_holders(heap, checked_out.leaves(), None)?.unlisted;
    if unlisted.is_empty() {
        return Ok(());
    }
    let mut paths = Vec::new();
    for entry in checked_out.leaves() {
        if unlisted.contains(&entry.id()) {
            paths.push(quote(&entry.path()).into_owned());
        }
    }
    let shown = quote_path(path);
    let paths = listing(paths.iter());
    let message = format!("no snapshot holds these files of the checkout in {shown}:{paths}");
    Err(Error::not_found(message).with_hint(format!("`gar add {shown}` stores what is there now")))
}

/// Warns unless snapshots hold all the files of `checked_out`, which came from `remote`.
pub(super) fn warn_of_remote_content(
    heap: &Heap,
    checked_out: &Index,
    path: &Path,
    remote: &str,
) -> Result<()> {
    let unlisted = find_holders(heap, checked_out.leaves(), None)?.unlisted;
    if !unlisted.is_empty() {
        let shown = quote_path(path);
        heap.cx.warn(format!(
            "{shown} was checked out from {remote}, and this heap lacks content of it; \
             `gar add {shown}` stores what is there now"
        ));
    }
    Ok(())
}

/// Warns of the changed files in `dir` that are still hardlinks to their old blobs.
pub(super) fn warn_of_edited_links(heap: &Heap, status: &Status, dir: &Path) {
    let Ok(root) = Dir::open(dir) else {
        return;
    };
    let mut cursor = Cursor::new(&root);
    let mut paths = Vec::new();
    for pair in differences(status.before().root(), status.now().root()) {
        // A file that cannot be looked at has just gone, and gets no warning.
        if let Pair::Both(old, _) = pair
            && is_linked_to_blob(heap, old, &mut cursor).unwrap_or(false)
        {
            paths.push(quote_path(&root.path_of(&old.path())).into_owned());
        }
    }
    if paths.is_empty() {
        return;
    }
    let paths = listing(paths.iter());
    heap.cx.warn(format!(
        "these files were changed through a hardlink, which damaged the snapshots that hold them; \
         see `gar verify` and `gar repair`:{paths}"
    ));
}

/// Whether the file that is now at the path of `old` is the blob of `old`.
fn is_linked_to_blob(heap: &Heap, old: Entry<'_>, cursor: &mut Cursor<'_>) -> Result<bool> {
    if !old.mode().is_file() {
        return Ok(false);
    }
    let stat = cursor.dir_of(old)?.stat(old.name())?;
    Ok(stat.links > 1 && heap.blobs().is_same_file(Key::of(old), &stat)?)
}
