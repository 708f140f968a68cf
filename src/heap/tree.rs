//! Hands out a snapshot's tree, once a quick check shows that nobody has changed it.

use std::path::{Path, PathBuf};

use super::add::AddOptions;
use super::handle::Heap;
use super::store::layout::TREES;
use super::tree_stamps::{TreeState, are_all_stamped, check_and_stamp, dir_list};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::quote_path;
use crate::garidx::Index;
use crate::object::Id;

impl Heap {
    /// The directory where a snapshot can be read in place. It must not be changed.
    ///
    /// A tree that is missing is laid out. One in which a name was added, removed or replaced is
    /// repaired first, and a warning says so. If its content is lost or the heap may only be read,
    /// the warning says that the directory is not the snapshot.
    ///
    /// # Errors
    ///
    /// - [`ErrorKind::NotFound`] if the heap does not have the snapshot.
    /// - Those of [`add_index`](Self::add_index), if the tree is missing and cannot be laid out.
    /// - [`ErrorKind::Io`] if a write fails while the tree is being repaired.
    pub fn tree(&self, id: Id) -> Result<PathBuf> {
        let path = self.layout.root.path_of(TREES).join(id.to_string());
        if self.snapshot_store().tree_stat(id)?.is_none() {
            let index = self.index(id)?;
            // A remote has no trees, so it must become a heap first.
            drop(self.locks().for_writing()?);
            self.add_index(&index, &AddOptions::default())?;
        } else if let Some(index) = index_if_tree_changed(self, id)? {
            repair_and_warn(self, &index, &path)?;
        }
        Ok(path)
    }
}

/// The snapshot's index, if its tree differs from that.
fn index_if_tree_changed(heap: &Heap, id: Id) -> Result<Option<Index>> {
    let _guard = heap.locks().for_reading()?;
    // The original Gar wrote neither stamps nor indexes, so there is nothing to compare with.
    if !heap.layout.has_format_file()? {
        return Ok(None);
    }
    let snapshots = heap.snapshot_store();
    let Some(tree) = snapshots.open_tree(id)? else {
        return snapshots.load(id).map(Some);
    };

    // The cached list of directories saves reading the whole index.
    let cache = heap.snapshot_cache(id);
    if let Some(list) = cache.dir_list()
        && are_all_stamped(heap, &tree, id, &list)?
    {
        return Ok(None);
    }

    let index = match snapshots.load(id) {
        Ok(index) if index.id() == id => index,
        // The original Gar filed it under another id than git's.
        Ok(_) => return Ok(None),
        Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
        // The tree is all that is left of the snapshot, so the user may want to see it.
        Err(error) => {
            heap.cx.warn(error.to_string());
            return Ok(None);
        }
    };
    let list = dir_list(&index);
    cache.save_dir_list(&list);
    if are_all_stamped(heap, &tree, id, &list)? {
        return Ok(None);
    }
    match check_and_stamp(heap, &tree, &index)? {
        TreeState::Unchanged => Ok(None),
        TreeState::Changed => Ok(Some(index)),
    }
}

fn repair_and_warn(heap: &Heap, index: &Index, tree_path: &Path) -> Result<()> {
    let outcome = match heap.add_index(index, &AddOptions::default()) {
        Ok(added) => match added.quarantine {
            Some(dir) => {
                let dir = quote_path(&dir);
                format!("is now the snapshot again; what was there is in {dir}")
            }
            None => "is now the snapshot again".to_owned(),
        },
        // What is left of the tree may still be of use.
        Err(error) if rules_out_repairing(&error) => format!(
            "cannot be repaired, so it is not the snapshot; `gar verify` shows the damage ({error})"
        ),
        Err(error) => return Err(error),
    };
    let tree = quote_path(tree_path);
    heap.cx.warn(format!("{tree} was changed, and {outcome}"));
    Ok(())
}

/// Whether `error` says that content is lost or that the heap may only be read. Any other error
/// means only that this attempt failed.
fn rules_out_repairing(error: &Error) -> bool {
    let is_lost =
        matches!(error.kind(), ErrorKind::Corrupt | ErrorKind::NotFound) || error.is_missing();
    let is_read_only = error.kind() == ErrorKind::Refused || error.is_write_refused();
    is_lost || is_read_only
}
