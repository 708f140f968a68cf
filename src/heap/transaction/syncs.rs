//! The syncs that a transaction makes, in the order of the commit, each with its reason.
//!
//! `--no-sync` skips the syncs that protect only the new snapshot. Those that protect what the heap
//! had before are always made.
//!
//! | step | sync | without it, a power cut could leave | `--no-sync` |
//! | --- | --- | --- | --- |
//! | 1 | [`new_content`](Syncs::new_content) | a stamped blob that is empty or torn | skips it |
//! | 1 | [`original`](Syncs::original) | the same, for a linked original | skips it |
//! | 2 | [`replacement`](Syncs::replacement) | a torn file where a whole one was | |
//! | 2 | [`quarantine`](Syncs::quarantine) | no copy of a user's edit that was treated as damage | |
//! | 2 | [`reused_blobs`](Syncs::reused_blobs) | a durable stamp on a torn blob | skips it |
//! | 3 | [`staged_snapshot`](Syncs::staged_snapshot) | a snapshot with files missing | skips it |
//! | 3 | [`reused_tree`](Syncs::reused_tree) | the same, for one that was there | skips it |
//! | 3 | [`tree_under_new_index`](Syncs::tree_under_new_index) | an index that vouches for a torn tree | |
//! | 3 | [`staged_index`](Syncs::staged_index) | a torn index where a whole one was | |
//! | 3 | [`blobs_of`](Syncs::blobs_of) | an index without its blobs, where there is no tree | |
//! | 4 | [`staged_replacement`](Syncs::staged_replacement) | a torn snapshot where a whole one was | |
//! | 4 | [`index_before_tree_moves`](Syncs::index_before_tree_moves) | neither a tree nor an index | |
//! | 4 | [`replaced_tree`](Syncs::replaced_tree) | the old tree back in place, and emptied | |
//! | 4 | [`installed_snapshot`](Syncs::installed_snapshot) | a name for a snapshot that is gone | skips it |
//! | 4 | [`installed_index`](Syncs::installed_index) | the same, where there is no tree | |
//!
//! The store makes three more syncs on a transaction's behalf: when it creates a missing
//! subdirectory of the heap, when it moves a blob to a fresh inode, and when it writes the index of
//! a snapshot that gets no tree.
//!
//! Whether many files get one `syncfs` or an `fsync` each is up to [`crate::sys::Syncer`]. Once a
//! sync in the table has failed, all later ones fail too, so nothing that it covered gets a name.

use foldhash::HashSet;

use super::options::{Access, TransactionOptions};
use super::staging::{STAGED_INDEX, StagingDir};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::garidx::{Entry, Index};
use crate::heap::handle::Heap;
use crate::heap::store::layout::{INDEXES, TREES};
use crate::heap::store::syncer::has_failed_sync;
use crate::heap::store::{BlobStore, Durability, HeapSyncer, Key, Quarantine};
use crate::object::Id;
use crate::sys::{Dir, File, FileSystem, SyncAll};

/// What is known about a snapshot that the heap had before.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum EarlierSync {
    /// An earlier command synced it on this very disk.
    Known,
    /// It may be only in memory: its command was killed or had `--no-sync`, or the heap is a copy.
    Unknown,
}

/// Makes the syncs of one transaction.
pub(super) struct Syncs<'h> {
    syncer: HeapSyncer<'h>,
    durability: Durability,
    /// An earlier command's sync has failed, so the page cache may hold content that the disk lacks.
    pub(super) follows_failed_sync: bool,
    blobs: BlobStore<'h>,
    cx: &'h Context,
}

impl<'h> Syncs<'h> {
    pub(super) fn new(heap: &'h Heap, options: TransactionOptions) -> Result<Self> {
        let syncer = heap.new_syncer()?;
        let follows_failed_sync = match has_failed_sync(&heap.layout) {
            // Assuming the worst only means that unsynced blobs are written again.
            Err(_) if options.access == Access::Guest => true,
            result => result?,
        };
        Ok(Self {
            syncer,
            durability: options.durability,
            follows_failed_sync,
            blobs: heap.blobs(),
            cx: &heap.cx,
        })
    }

    /// Whether the syncs that protect only the new snapshot are skipped.
    pub(super) fn are_skipped(&self) -> bool {
        self.durability == Durability::Unsynced
    }

    /// Fails if any sync has failed.
    pub(super) fn check(&self) -> Result<()> {
        self.syncer.files().check()
    }

    pub(super) fn file_system(&self) -> FileSystem {
        self.syncer.files().file_system()
    }

    /// Syncs all that has been written so far, if one call can. This only gets the work of
    /// [`new_content`](Self::new_content) done early.
    pub(super) fn everything_so_far(&self) -> Result<SyncAll> {
        self.syncer.files().try_sync_all()
    }

    /// Syncs `count` staged files before they get their names in `blobcas`. Later commands trust a
    /// stamped blob without reading it, so its content must reach the disk before its name can.
    ///
    /// Each thread makes its state with `init`, and calls `fsync` with the number of a file.
    pub(super) fn new_content<S>(
        &self,
        count: usize,
        init: impl Fn() -> S + Sync,
        fsync: impl Fn(&mut S, usize) -> Result<()> + Sync,
    ) -> Result<()> {
        if self.are_skipped() {
            return Ok(());
        }
        self.syncer.files().sync_each(self.cx, count, init, fsync)
    }

    /// Writes back an original that is about to become a blob, to learn of any write error. The
    /// program that wrote it need not have synced it, so it may have failed to reach the disk
    /// before this transaction began, and `syncfs` reports only later failures.
    pub(super) fn original(&self, file: &File) -> Result<()> {
        if self.are_skipped() {
            return Ok(());
        }
        match file.write_back() {
            Ok(()) => Ok(()),
            // Passing the error through the syncer makes the failure final.
            Err(error) => self.syncer.files().sync_with(|| Err(error)),
        }
    }

    /// Syncs one file that takes the place of another: of a damaged blob, whose name other
    /// snapshots rely on, or of a staged original that was synced with its batch.
    pub(super) fn replacement(&self, fsync: impl FnOnce() -> Result<()>) -> Result<()> {
        self.syncer.files().sync_with(fsync)
    }

    /// Syncs what was put into quarantine, before its last other name goes.
    pub(super) fn quarantine(&self, quarantine: &mut Quarantine) -> Result<()> {
        quarantine.sync(self.syncer.files())
    }

    /// Syncs stored blobs that were read and found sound, before they get a durable stamp.
    pub(super) fn reused_blobs(&self, keys: &[Key]) -> Result<()> {
        if self.are_skipped() {
            return Ok(());
        }
        let dir = self.blobs.dir();
        let fsync = |(): &mut (), number: usize| dir.sync_file(&keys[number].name());
        self.syncer
            .files()
            .sync_each(self.cx, keys.len(), || (), fsync)
    }

    /// Syncs the staged tree and index, and every blob, before the snapshot appears. That includes
    /// the blobs that were there before, since a stamp never stands in for a sync.
    ///
    /// `is_new` tells the entries whose content [`new_content`](Self::new_content) has synced.
    pub(super) fn staged_snapshot(
        &self,
        staging: &StagingDir,
        index: &Index,
        is_new: impl Fn(Entry<'_>) -> bool + Sync,
    ) -> Result<()> {
        if self.are_skipped() {
            return Ok(());
        }
        // Where the sync of a directory does nothing, only a second sync of the file gets its new
        // name to the disk.
        let syncs_directories = self.file_system().syncs_directories();
        let is_synced = |entry: Entry<'_>| syncs_directories && is_new(entry);
        self.syncer.sync_new_tree(&staging.tree, index, is_synced)?;
        self.staged_index(staging)
    }

    /// Syncs a snapshot that the heap already has. It may be only in memory, and this command is
    /// about to report it as stored.
    pub(super) fn reused_tree(&self, index: &Index, earlier: EarlierSync) -> Result<()> {
        if self.are_skipped() || earlier == EarlierSync::Known {
            return Ok(());
        }
        self.syncer.sync_stored_tree(index)
    }

    /// Syncs a stored tree that some other command made, before this one installs an index for it.
    /// A stamped index tells later commands that the tree is on disk.
    pub(super) fn tree_under_new_index(&self, index: &Index) -> Result<()> {
        self.syncer.sync_stored_tree(index)
    }

    /// Syncs the staged index before it is renamed into place.
    pub(super) fn staged_index(&self, staging: &StagingDir) -> Result<()> {
        let fsync = || staging.root().sync_file(STAGED_INDEX);
        self.syncer.files().sync_with(fsync)
    }

    /// Syncs every blob of a snapshot that gets no tree, with its name, before the index appears.
    pub(super) fn blobs_of(&self, index: &Index) -> Result<()> {
        let mut seen = HashSet::default();
        let distinct: Vec<Entry<'_>> = index
            .leaves()
            .filter(|&entry| seen.insert(Key::of(entry)))
            .collect();
        self.syncer.sync_blobs(&distinct)
    }

    /// Makes up for a skipped [`staged_snapshot`](Self::staged_snapshot), when the staged files are
    /// about to replace stored ones. An earlier command may have synced those and reported them as
    /// stored.
    pub(super) fn staged_replacement(&self, staging: &StagingDir, index: &Index) -> Result<()> {
        self.syncer.sync_new_tree(&staging.tree, index, |_| false)?;
        self.staged_index(staging)
    }

    /// Syncs the name of the new index before the old tree is moved away. A snapshot without a tree
    /// is no damage, so long as its index is on disk.
    pub(super) fn index_before_tree_moves(&self) -> Result<()> {
        self.syncer.sync_subdir(INDEXES)
    }

    /// Syncs `treecas` after a damaged tree was replaced, and before that tree is emptied.
    pub(super) fn replaced_tree(&self, trees: &Dir) -> Result<()> {
        self.syncer.files().sync_with(|| trees.sync())
    }

    /// Syncs the names of the tree and the index. This is also needed for a snapshot that was there
    /// already, since its command may have been killed just before this point.
    pub(super) fn installed_snapshot(&self, id: Id, earlier: EarlierSync) -> Result<()> {
        if self.are_skipped() {
            return Ok(());
        }
        self.syncer.sync_subdir(TREES)?;
        // An earlier command has synced the index file and `format`. Where the sync of a directory
        // works, it is then enough to sync the index's name.
        if earlier == EarlierSync::Known && self.file_system().syncs_directories() {
            return self.syncer.sync_subdir(INDEXES);
        }
        self.installed_index(id)
    }

    /// Syncs the index with its name, and the heap's `format` file. This is the part of
    /// [`installed_snapshot`](Self::installed_snapshot) that a snapshot without a tree needs.
    pub(super) fn installed_index(&self, id: Id) -> Result<()> {
        self.syncer.sync_index(id)
    }
}
