//! Puts a snapshot into a heap, in the one order that is safe.
//!
//! Every source of snapshots uses a [`Transaction`]: a directory, a git tree, a tar, a pull, a push
//! into a directory, and a repair. The source hands over content through [`Writer`]s, on any number
//! of threads, and then calls [`Transaction::commit`] with the index that lists it.
//!
//! | part | job |
//! | --- | --- |
//! | [`blobs`] | finds out which content is new, stages it, and publishes it in `blobcas` |
//! | [`tree`] | stages the tree and the index, and renames them into place |
//! | [`syncs`] | the syncs of a transaction, each with its reason |
//! | [`workspace`] | what those three share, such as the staging directory in `tmp/` |
//!
//! A transaction that is dropped, or whose process is killed, leaves at most some sound blobs that
//! no snapshot lists. The next attempt reuses them, or `gc` deletes them.

mod blobs;
mod options;
mod staging;
mod syncs;
mod tree;
mod workspace;

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use blobs::BlobStager;
pub(crate) use blobs::{Draft, Linked, Presence, SealedOriginal, SealedOriginals, Stored, Writer};
pub(crate) use options::{Access, Publishing, Reuse, TransactionOptions, Trees};
pub(crate) use tree::TreeCondition;
use tree::TreeStager;
use workspace::Workspace;

use super::handle::Heap;
use super::store::layout::INDEXES;
use super::store::snapshots::{index_name, index_text};
use super::store::{Durability, Guard, Key, Quarantine, scratch};
use crate::base::error::Result;
use crate::garidx::{Entry, Index, Totals};
use crate::sys::Time;

/// What a commit did.
#[derive(Debug, Clone, Default)]
pub(crate) struct Committed {
    /// The heap had the snapshot before.
    pub(crate) existed: bool,
    /// The snapshot's index or its tree was written.
    pub(crate) rewritten: bool,
    /// A change to the tree that the commit has not seen is from this time or later.
    pub(crate) whole_since: Time,
    /// The content that the heap lacked.
    pub(crate) new: Totals,
    /// The number of blobs and paths that were found damaged and stored again.
    pub(crate) repaired: u64,
    /// Where the damaged files were put.
    pub(crate) quarantine: Option<PathBuf>,
}

impl Committed {
    /// Also counts what the commit of `other`, which belongs to the same command, has stored.
    pub(crate) fn add(&mut self, other: Self) {
        self.new.add_all(other.new);
        self.repaired += other.repaired;
        if other.quarantine.is_some() {
            self.quarantine = other.quarantine;
        }
    }
}

/// One snapshot on its way into a heap.
///
/// It borrows a [`Guard`], so no blob that it has found is deleted before the commit.
pub(crate) struct Transaction<'h> {
    blobs: BlobStager<'h>,
    tree: TreeStager<'h>,
    workspace: Arc<Workspace<'h>>,
}

impl<'h> Transaction<'h> {
    /// Starts a transaction, and first removes what killed ones have left in `tmp/`.
    pub(crate) fn begin(
        heap: &'h Heap,
        guard: &'h Guard,
        options: TransactionOptions,
    ) -> Result<Self> {
        let quarantine = Arc::new(Mutex::new(heap.new_quarantine()));
        Self::begin_with_quarantine(heap, guard, options, quarantine)
    }

    /// Like [`begin`](Self::begin), for a command whose transactions share one quarantine.
    pub(crate) fn begin_with_quarantine(
        heap: &'h Heap,
        guard: &'h Guard,
        options: TransactionOptions,
        quarantine: Arc<Mutex<Quarantine>>,
    ) -> Result<Self> {
        // Leftovers that cannot be removed, such as another user's, are no reason to fail.
        let _ = scratch::sweep(&heap.layout, heap.locks(), guard);
        heap.cx.check()?;
        if options.trees == Trees::LayOut {
            heap.warn_if_modes_are_ignored();
        }
        let workspace = Arc::new(Workspace::new(heap, guard, options, quarantine)?);
        Ok(Self {
            tree: TreeStager::new(Arc::clone(&workspace)),
            blobs: BlobStager::new(Arc::clone(&workspace))?,
            workspace,
        })
    }

    /// Makes the snapshot part of the heap. All content that `index` lists must have been written
    /// by this transaction, or found by it.
    ///
    /// Nothing gets its name before what it stands for is on disk. So a kill or a power cut at any
    /// point leaves the snapshot whole or absent, and once this returns it survives both, unless
    /// the options skip the syncs. Only then may the caller take step 5, and give it a name.
    pub(crate) fn commit(self, index: &Index) -> Result<Committed> {
        let workspace = self.workspace;
        let heap = workspace.heap;
        heap.cx.begin("syncing", 0, 0);

        // Steps 1 and 2: sync the new content, and then link it into `blobcas`.
        let published = self.blobs.finish(index)?;
        let existed = heap.contains(index.id())?;

        // Step 3: complete the tree, write the index, and sync both with every blob.
        let staged = self.tree.stage(index, &published.placed)?;

        // Step 4: rename the index and the tree into place, and sync.
        let installed = self.tree.install(index, staged)?;
        if existed {
            heap.record_use(&[index.id()], workspace.options.durability)?;
        }

        if workspace.has_staged_anything() {
            let totals = index.root().totals();
            heap.snapshot_cache(index.id()).save_totals(totals);
        }
        Ok(Committed {
            existed,
            rewritten: installed.rewritten,
            whole_since: installed.whole_since,
            new: published.new,
            repaired: workspace.repaired(),
            quarantine: workspace.quarantine().path(),
        })
    }

    /// Like [`commit`](Self::commit), for a transaction with [`Trees::Skip`]. It is always synced.
    pub(crate) fn commit_without_tree(self, index: &Index) -> Result<Committed> {
        let workspace = self.workspace;
        let heap = workspace.heap;

        // Steps 1 and 2: sync the new content, and then move it into `blobcas`.
        let published = self.blobs.finish(index)?;

        // Step 3: sync every blob.
        workspace.syncs.blobs_of(index)?;

        // Step 4: write the index, sync it, rename it into place, and sync. It gets no stamp, since
        // a stamped index tells later commands that the tree is on disk.
        let existed = heap.snapshot_store().has_index_file(index);
        if !existed {
            let indexes = heap.layout.ensure_subdir(INDEXES)?;
            let name = index_name(index.id());
            let text = index_text(index)?;
            heap.layout
                .replace_file(&indexes, &name, &text, Durability::Synced)?;
        }
        workspace.syncs.installed_index(index.id())?;
        if existed {
            heap.record_use(&[index.id()], Durability::Synced)?;
        }

        Ok(Committed {
            existed,
            rewritten: !existed,
            whole_since: Time::default(),
            new: published.new,
            repaired: workspace.repaired(),
            quarantine: workspace.quarantine().path(),
        })
    }

    /// Makes one thread's writer.
    pub(crate) fn writer(&self) -> Writer<'_> {
        self.blobs.writer()
    }

    /// Runs `write`, while a second thread syncs what the writers have finished, and publishes it
    /// if the options say so. The entries that the writers are given must be those of `index`.
    pub(crate) fn sync_during<T>(
        &self,
        index: &Index,
        write: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        self.blobs.sync_during(index, write)
    }

    /// Takes steps 1 and 2 for the content that is staged by now, so that it stays in the heap even
    /// without a commit.
    pub(crate) fn publish_blobs(&self, index: &Index) -> Result<()> {
        self.blobs.publish(index)
    }

    /// Whether the content `key` must still be written.
    pub(crate) fn lacks(&self, key: Key, size: u64) -> Result<bool> {
        self.blobs.inventory.lacks(key, size)
    }

    /// The positions, in order, of the files and symlinks for which `is_wanted` holds and whose
    /// content must still be written.
    pub(crate) fn find_lacking(
        &self,
        index: &Index,
        is_wanted: impl Fn(Entry<'_>) -> bool + Sync,
    ) -> Result<Vec<u32>> {
        self.blobs.inventory.find_lacking(index, is_wanted)
    }

    /// Those of `entries` whose content must still be written.
    pub(crate) fn select_lacking<'i>(&self, entries: &[Entry<'i>]) -> Result<Vec<Entry<'i>>> {
        self.blobs.inventory.select_lacking(entries)
    }

    /// Drops the staged content that `index` turned out not to list.
    pub(crate) fn forget_unused(&self, index: &Index) {
        self.blobs.forget_unused(index);
    }

    /// A quick check of the stored tree, for a source that has not changed. If the tree is whole,
    /// the commit does not check it again.
    ///
    /// Give `synced_since` if an earlier command synced this tree on this very disk. It is the time
    /// when the tree was whole. The commit then does not sync the tree again either.
    pub(crate) fn check_stored_tree(
        &mut self,
        index: &Index,
        synced_since: Option<Time>,
    ) -> Result<TreeCondition> {
        self.tree.check_quickly(index, synced_since)
    }

    /// The record of the user's files that this transaction makes read-only. It outlives a commit
    /// that fails, after which those files must be restored.
    pub(crate) fn sealed_originals(&self) -> SealedOriginals {
        self.blobs.sealed_originals()
    }
}
