//! Makes blobs, trees and indexes durable, and remembers that a sync has failed.
//!
//! A stamp shows that a blob's content is right, but not that it is on this disk: `cp -a`, `mv` and
//! `rsync` copy stamps into a heap that may still be only in memory. So whatever is about to rely
//! on stored content syncs it first.
//!
//! After a failed sync, the kernel keeps the lost pages in its cache as if they were on disk. A
//! marker in `state/`, named for the current mount, tells later commands not to trust them.

use super::blobs::BlobStore;
use super::format::FORMAT_FILE;
use super::key::Key;
use super::layout::{INDEXES, Layout, STATE};
use super::modes::Modes;
use super::snapshots::{SnapshotStore, index_name};
use crate::base::context::Context;
use crate::base::error::{IfExists, Result};
use crate::garidx::{Entry, Index};
use crate::object::{Id, Mode};
use crate::sys::{Cursor, Dir, SyncAll, Syncer};

/// Syncs the parts of a heap for one operation. Once a sync has failed, all later ones do.
///
/// Make it before the first write that it is to cover: it learns only of failures from then on.
pub(crate) struct HeapSyncer<'h> {
    syncer: Syncer,
    layout: &'h Layout,
    blobs: BlobStore<'h>,
    cx: &'h Context,
}

impl<'h> HeapSyncer<'h> {
    pub(crate) fn new(layout: &'h Layout, blobs: BlobStore<'h>, cx: &'h Context) -> Result<Self> {
        let root = layout.root.reopen()?;
        let marker = marker_name(layout);
        let modes = layout.modes;
        let syncer = Syncer::new(&layout.root)?.on_failure(move || {
            // The disk has just failed, and the caller has that error to report in any case.
            let _ = create_marker(&root, &marker, modes);
        });
        Ok(Self {
            syncer,
            layout,
            blobs,
            cx,
        })
    }

    /// The syncer underneath, for any other files on the heap's file system.
    pub(crate) fn files(&self) -> &Syncer {
        &self.syncer
    }

    /// Makes the blobs of `entries` durable under their names.
    pub(crate) fn sync_blobs(&self, entries: &[Entry<'_>]) -> Result<()> {
        let sync_one = |(): &mut (), position: usize| self.fsync_blob(entries[position]);
        self.syncer
            .sync_each(self.cx, entries.len(), || (), sync_one)?;
        self.syncer.sync_with(|| self.blobs.dir().sync())
    }

    /// Makes a snapshot's stored tree and its blobs durable. What is missing is passed over.
    pub(crate) fn sync_stored_tree(&self, index: &Index) -> Result<()> {
        let snapshots = SnapshotStore::new(self.layout, self.blobs, self.cx);
        let Some(tree) = snapshots.open_tree(index.id())? else {
            return Ok(());
        };
        self.sync_tree(&tree, index, |dir, entry| {
            self.fsync_blob(entry)?;
            // In a copied heap, the tree's file need not be the blob's inode.
            if entry.mode().is_file() {
                dir.sync_file(entry.name())?;
            }
            Ok(())
        })
    }

    /// Makes a tree of links to blobs durable, with those blobs. The blobs of the entries for which
    /// `is_synced` holds are skipped.
    pub(crate) fn sync_new_tree(
        &self,
        tree: &Dir,
        index: &Index,
        is_synced: impl Fn(Entry<'_>) -> bool + Sync,
    ) -> Result<()> {
        self.sync_tree(tree, index, |_dir, entry| {
            if is_synced(entry) {
                return Ok(());
            }
            self.fsync_blob(entry)
        })
    }

    /// Makes a snapshot's index file durable, and the `format` file without which no gar opens it.
    pub(crate) fn sync_index(&self, id: Id) -> Result<()> {
        self.syncer.sync_with(|| {
            if let Some(indexes) = self.layout.subdir(INDEXES)? {
                indexes.sync_name(&index_name(id))?;
            }
            self.layout.root.sync_name(FORMAT_FILE)
        })
    }

    /// Makes the names in one of the heap's subdirectories durable.
    pub(crate) fn sync_subdir(&self, name: &[u8]) -> Result<()> {
        self.syncer
            .sync_with(|| self.layout.ensure_subdir(name)?.sync())
    }

    /// Syncs the directories of `tree` and the names in `blobcas`, and calls `sync_leaf` for each
    /// file and symlink, unless one `syncfs` does it all.
    fn sync_tree(
        &self,
        tree: &Dir,
        index: &Index,
        sync_leaf: impl Fn(&Dir, Entry<'_>) -> Result<()> + Sync,
    ) -> Result<()> {
        // A symlink cannot be opened to be synced. Without `syncfs`, its directory's sync must do.
        let has_symlinks = index.entries().any(|entry| entry.mode() == Mode::Symlink);
        if has_symlinks && self.syncer.try_sync_all()? == SyncAll::Done {
            return Ok(());
        }
        let sync_entry = |cursor: &mut Cursor<'_>, entry: Entry<'_>| {
            let dir = cursor.dir_of(entry)?;
            if entry.mode().is_dir() {
                dir.sync()
            } else {
                sync_leaf(dir, entry)
            }
        };
        let sync_if_there = |cursor: &mut Cursor<'_>, position: usize| {
            sync_entry(cursor, index.at(position)).if_exists()?;
            Ok(())
        };
        self.syncer
            .sync_each(self.cx, index.len(), || Cursor::new(tree), sync_if_there)?;
        self.syncer.sync_with(|| self.blobs.dir().sync())
    }

    /// Syncs the file that reading `entry` would open, if there is one. Call it only from inside
    /// one of the syncer's calls, which record a failure.
    fn fsync_blob(&self, entry: Entry<'_>) -> Result<()> {
        let key = Key::of(entry);
        let dir = self.blobs.dir();
        let synced = dir.sync_file(&key.name()).if_exists()?;
        if synced.is_none() {
            dir.sync_file(&key.twin().name()).if_exists()?;
        }
        Ok(())
    }
}

/// Whether a sync has failed since the heap's file system was mounted. The page cache may then hold
/// content that the disk lacks.
pub(crate) fn has_failed_sync(layout: &Layout) -> Result<bool> {
    let Some(state) = layout.subdir(STATE)? else {
        return Ok(false);
    };
    Ok(state.stat_if_exists(&marker_name(layout))?.is_some())
}

fn marker_name(layout: &Layout) -> Vec<u8> {
    format!("failed-sync-{:016x}", layout.stamps.mount_or_boot()).into_bytes()
}

/// The marker is an empty file, so it needs no room for data.
fn create_marker(root: &Dir, name: &[u8], modes: Modes) -> Result<()> {
    let state = match root.open_dir(STATE).if_exists()? {
        Some(state) => state,
        None => modes.create_subdir(root, STATE)?,
    };
    state.open_or_create(name, modes.for_file())?;
    Ok(())
}
