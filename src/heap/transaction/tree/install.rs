//! Renames the staged index and tree into place.
//!
//! The index goes first. A snapshot with an index and no tree is sound, and `gar path` lays the
//! tree out again.

use crate::base::error::{Error, IfExists, Result};
use crate::base::text::join_path;
use crate::garidx::Index;
use crate::heap::store::layout::{INDEXES, TREES};
use crate::heap::store::snapshots::index_name;
use crate::heap::transaction::staging::{STAGED_INDEX, STAGED_TREE};
use crate::heap::transaction::workspace::Workspace;
use crate::heap::tree_check::{Fault, FaultAt};
use crate::sys::{Cursor, Dir, Rename};

/// Where, in the staging directory, a replaced tree waits to be removed.
const OLD_TREE: &[u8] = b"old";

/// What was under the snapshot's id in `treecas` when the new tree was staged.
pub(in crate::heap::transaction) enum Predecessor {
    None,
    /// A tree that must be replaced, with its faults.
    Unusable(Vec<FaultAt>),
}

/// Whose tree is in `treecas` afterwards.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum TreeInPlace {
    Ours,
    /// Another process was quicker with the same snapshot.
    AnotherProcess,
}

pub(super) fn rename_index(workspace: &Workspace<'_>, index: &Index) -> Result<()> {
    let root = workspace.staging()?.root();
    let indexes = workspace.heap.layout.ensure_subdir(INDEXES)?;
    let name = index_name(index.id());
    root.rename(STAGED_INDEX, &indexes, &name, Rename::Replace)
}

pub(super) fn rename_index_and_tree(
    workspace: &Workspace<'_>,
    index: &Index,
    predecessor: Predecessor,
) -> Result<TreeInPlace> {
    let heap = workspace.heap;
    let staging = workspace.staging()?;
    let trees = heap.layout.ensure_subdir(TREES)?;
    let name = index.id().hex();
    let _publish_lock = heap.locks().for_publishing(workspace.guard)?;

    let was_absent = matches!(predecessor, Predecessor::None);
    let lost_race = was_absent && trees.stat_if_exists(&name)?.is_some();
    if lost_race {
        workspace.syncs.tree_under_new_index(index)?;
    }
    if workspace.syncs.are_skipped() && heap.contains(index.id())? {
        workspace.syncs.staged_replacement(staging, index)?;
    }

    rename_index(workspace, index)?;
    if lost_race {
        return Ok(TreeInPlace::AnotherProcess);
    }
    match predecessor {
        Predecessor::None => {
            let root = staging.root();
            root.rename(STAGED_TREE, &trees, &name, Rename::NoReplace)?;
        }
        Predecessor::Unusable(faults) => {
            quarantine_faults(workspace, index, &faults)?;
            replace_tree(workspace, &trees, &name)?;
            workspace.syncs.replaced_tree(&trees)?;
        }
    }
    Ok(TreeInPlace::Ours)
}

/// Keeps what somebody changed or put in the stored tree, which is about to go.
fn quarantine_faults(workspace: &Workspace<'_>, index: &Index, faults: &[FaultAt]) -> Result<()> {
    workspace.count_repaired(faults.len());
    let tree_path = join_path(TREES, &index.id().hex());
    let mut cursor = Cursor::new(&workspace.heap.layout.root);
    let mut quarantine = workspace.quarantine();
    for found in faults {
        if found.fault == Fault::Missing {
            continue;
        }
        let path_in_tree = found.path(index);
        let path = if path_in_tree.is_empty() {
            tree_path.clone()
        } else {
            join_path(&tree_path, &path_in_tree)
        };
        // Another gar may have repaired the tree since it was checked.
        if let Some((dir, name)) = cursor.parent(&path).if_exists()? {
            quarantine.keep(dir, name, &path)?;
        }
    }
    workspace.syncs.quarantine(&mut quarantine)
}

/// Puts the staged tree in the place of `name` in `trees`. The old one ends up in the staging
/// directory, and is removed with it.
fn replace_tree(workspace: &Workspace<'_>, trees: &Dir, name: &[u8]) -> Result<()> {
    let root = workspace.staging()?.root();
    match root.rename(STAGED_TREE, trees, name, Rename::Exchange) {
        Err(error) if cannot_exchange(&error) => {}
        result => return result,
    }

    // With two renames, the tree is absent for a moment.
    workspace.syncs.index_before_tree_moves()?;
    match trees.rename(name, root, OLD_TREE, Rename::NoReplace) {
        Ok(()) => {}
        Err(error) if error.is_missing() => {}
        // Overlayfs cannot move a directory out of an image's layer.
        Err(error) if error.crosses_file_systems() => trees.remove_all(name)?,
        Err(error) => return Err(error),
    }
    root.rename(STAGED_TREE, trees, name, Rename::NoReplace)
}

/// Whether an exchange failed because the old tree has gone, lies in an image's layer, or is on a
/// file system that has no such call.
fn cannot_exchange(error: &Error) -> bool {
    error.is_missing() || error.crosses_file_systems() || error.is_invalid_argument()
}
