//! Steps 3 and 4 of a transaction: the tree and the index are staged, synced, and renamed into place.
//!
//! The heap may have the snapshot already, whole or damaged. Only what is missing or wrong is
//! written, but all of it is synced, since the command is about to report it as stored.

mod fill;
mod install;
mod stored;

use std::sync::Arc;

use stored::StoredTree;
pub(crate) use stored::TreeCondition;

use super::blobs::Placed;
use super::staging::STAGED_INDEX;
use super::syncs::EarlierSync;
use super::workspace::Workspace;
use crate::base::error::{Doing, Result};
use crate::garidx::Index;
use crate::heap::tree_stamps::{stamp_dir, stamp_subdirs};
use crate::object::Id;
use crate::sys::{SparseWriter, Time, coarse_now, ignore_unsupported};

const INDEX_PERMISSIONS: u32 = 0o444;

/// What step 3 has left for step 4 to rename.
pub(super) enum Staged {
    /// The heap has the tree and the index, and both are sound.
    Nothing,
    /// The heap has the tree.
    Index,
    /// The heap lacks the tree, or has this unusable one.
    TreeAndIndex(install::Predecessor),
}

/// What step 4 did.
pub(super) struct Installed {
    /// The index or the tree was written.
    pub(super) rewritten: bool,
    /// A change to the tree that this transaction has not seen is from this time or later.
    pub(super) whole_since: Time,
}

/// A stored tree that has been checked, and needs no second look.
#[derive(Clone, Copy)]
struct WholeTree {
    id: Id,
    earlier_sync: EarlierSync,
}

/// Stages and installs the tree and the index of one transaction.
pub(super) struct TreeStager<'h> {
    workspace: Arc<Workspace<'h>>,
    began: Time,
    whole_tree: Option<WholeTree>,
}

impl<'h> TreeStager<'h> {
    pub(super) fn new(workspace: Arc<Workspace<'h>>) -> Self {
        Self {
            workspace,
            began: coarse_now(),
            whole_tree: None,
        }
    }

    /// Checks the stored tree without a look at `blobcas`, and remembers if it is whole.
    pub(super) fn check_quickly(
        &mut self,
        index: &Index,
        synced_since: Option<Time>,
    ) -> Result<TreeCondition> {
        let condition = stored::check_quickly(&self.workspace, index, synced_since)?;
        if condition == TreeCondition::Whole {
            let earlier_sync = match synced_since {
                Some(_) => EarlierSync::Known,
                None => EarlierSync::Unknown,
            };
            self.whole_tree = Some(WholeTree {
                id: index.id(),
                earlier_sync,
            });
        }
        Ok(condition)
    }

    /// Step 3. Every blob of `index` is in `blobcas` by now.
    pub(super) fn stage(&self, index: &Index, placed: &Placed) -> Result<Staged> {
        let workspace = &*self.workspace;
        let stored_tree = match self.known_whole(index) {
            Some(_) => StoredTree::Whole,
            None => stored::inspect(workspace, index)?,
        };
        let predecessor = match stored_tree {
            StoredTree::Whole => return self.stage_for_whole_tree(index),
            StoredTree::Absent => install::Predecessor::None,
            StoredTree::Unusable(faults) => install::Predecessor::Unusable(faults),
        };

        let staging = workspace.staging()?;
        fill::complete_tree(workspace, index, placed)?;
        let stamp = workspace.options.durability.stamp();
        stamp_subdirs(workspace.heap, &staging.tree, index, stamp)?;
        self.write_index(index)?;

        workspace.heap.cx.begin("syncing", 0, 0);
        workspace
            .syncs
            .staged_snapshot(staging, index, |entry| placed.contains(entry))?;
        workspace.heap.cx.check()?;
        Ok(Staged::TreeAndIndex(predecessor))
    }

    /// Step 4.
    pub(super) fn install(self, index: &Index, staged: Staged) -> Result<Installed> {
        let workspace = &*self.workspace;
        let mut installed = Installed {
            rewritten: true,
            whole_since: self.began,
        };
        match staged {
            Staged::Nothing => installed.rewritten = false,
            Staged::Index => install::rename_index(workspace, index)?,
            Staged::TreeAndIndex(predecessor) => {
                let before_rename = coarse_now();
                let tree = install::rename_index_and_tree(workspace, index, predecessor)?;
                if tree == install::TreeInPlace::Ours {
                    installed.whole_since = before_rename;
                    self.stamp_top(index)?;
                }
            }
        }
        workspace
            .syncs
            .installed_snapshot(index.id(), self.earlier_sync(index))?;
        Ok(installed)
    }

    fn stage_for_whole_tree(&self, index: &Index) -> Result<Staged> {
        let syncs = &self.workspace.syncs;
        if stored::has_sound_index(&self.workspace, index)? {
            syncs.reused_tree(index, self.earlier_sync(index))?;
            return Ok(Staged::Nothing);
        }
        self.write_index(index)?;
        syncs.tree_under_new_index(index)?;
        syncs.staged_index(self.workspace.staging()?)?;
        Ok(Staged::Index)
    }

    fn write_index(&self, index: &Index) -> Result<()> {
        let root = self.workspace.staging()?.root();
        let mut out = SparseWriter::new(root.create_file(STAGED_INDEX, INDEX_PERMISSIONS)?);
        index
            .write_to(&mut out)
            .doing("write", root.path_of(STAGED_INDEX))?;

        // The index's mtime tells when the snapshot came into the heap, so a rewrite keeps it.
        let snapshots = self.workspace.heap.snapshot_store();
        let time = match snapshots.index_stat(index.id())? {
            Some(old_index) => old_index.modified,
            None => coarse_now(),
        };
        out.finish_with(|file| {
            ignore_unsupported(file.set_permissions(INDEX_PERMISSIONS))?;
            ignore_unsupported(file.set_modified(self.workspace.stamped_time(index.id(), time)))
        })
    }

    /// The top of the tree is stamped after its rename, since that can change a directory's mtime.
    fn stamp_top(&self, index: &Index) -> Result<()> {
        let workspace = &*self.workspace;
        let tree = &workspace.staging()?.tree;
        let stamp = workspace.options.durability.stamp();
        ignore_unsupported(stamp_dir(workspace.heap, tree, index.id(), stamp))
    }

    fn known_whole(&self, index: &Index) -> Option<WholeTree> {
        self.whole_tree.filter(|tree| tree.id == index.id())
    }

    fn earlier_sync(&self, index: &Index) -> EarlierSync {
        match self.known_whole(index) {
            Some(tree) => tree.earlier_sync,
            None => EarlierSync::Unknown,
        }
    }
}
