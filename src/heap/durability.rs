//! Syncs what a snapshot is made of, and remembers that a sync has failed.
//!
//! A stamp vouches for a blob's content, and not for its being on this disk: `cp -a`, `mv` and
//! `rsync` copy stamps into a heap that may still be only in memory. So whatever is about to rely
//! on stored content syncs it first.

use super::Heap;
use super::blob::Key;
use super::layout::{INDEXES, STATE, make_store};
use super::snapshots::index_name;
use crate::base::error::{IfExists, Result};
use crate::garidx::{Entry, Index};
use crate::object::{Id, Mode};
use crate::sys::{Cursor, Dir, SyncAll, Syncer};

impl Heap {
    /// A syncer for the heap's file system. If it fails, it creates a marker which tells later
    /// commands that the page cache may hold content that the disk lacks.
    pub(crate) fn syncer(&self) -> Result<Syncer> {
        let root = self.root.dir(b"")?;
        let marker = self.failed_sync_name();
        Ok(Syncer::new(&self.root)?.on_failure(move || {
            // The disk has just failed, and the caller has that error to report in any case.
            let _ = create_marker(&root, &marker);
        }))
    }

    /// Makes the blobs of `entries` durable under their names.
    pub(crate) fn sync_blobs(&self, syncer: &Syncer, entries: &[Entry<'_>]) -> Result<()> {
        syncer.sync_each(
            &self.cx,
            entries.len(),
            || (),
            |(), at| self.sync_blob(entries[at]),
        )?;
        syncer.sync_with(|| self.blobs.sync())
    }

    /// Syncs the file that reading `entry` would open, if there is one.
    pub(super) fn sync_blob(&self, entry: Entry<'_>) -> Result<()> {
        let key = Key::of(entry);
        if self.blobs.sync_file(&key.name()).if_exists()?.is_none() {
            self.blobs.sync_file(&key.twin().name()).if_exists()?;
        }
        Ok(())
    }

    /// Makes a snapshot's stored tree and its blobs durable. What is missing is passed over.
    pub(super) fn sync_stored_tree(&self, syncer: &Syncer, index: &Index) -> Result<()> {
        let Some(tree) = self.open_tree(index.id())? else {
            return Ok(());
        };
        self.sync_tree(syncer, &tree, index, |dir, entry| {
            self.sync_blob(entry)?;
            // In a copied heap, the tree's file need not be the blob's inode.
            if entry.mode().is_file() {
                dir.sync_file(entry.name())
            } else {
                Ok(())
            }
        })
    }

    /// Makes the directories of `tree` durable, and has `sync_leaf` see to each file and symlink.
    pub(super) fn sync_tree(
        &self,
        syncer: &Syncer,
        tree: &Dir,
        index: &Index,
        sync_leaf: impl Fn(&Dir, Entry<'_>) -> Result<()> + Sync,
    ) -> Result<()> {
        // A symlink cannot be opened to be synced. Without `syncfs`, its directory's sync must do.
        let has_symlinks = index.entries().any(|entry| entry.mode() == Mode::Symlink);
        if has_symlinks && syncer.try_sync_all()? == SyncAll::Done {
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
        syncer.sync_each(
            &self.cx,
            index.len(),
            || Cursor::new(tree),
            |cursor, pos| sync_entry(cursor, index.at(pos)).if_exists().map(drop),
        )?;
        syncer.sync_with(|| self.blobs.sync())
    }

    /// Makes a snapshot's index file durable, and the `format` file without which no gar opens it.
    pub(crate) fn sync_index(&self, syncer: &Syncer, id: Id) -> Result<()> {
        syncer.sync_with(|| {
            if let Some(indexes) = self.store(INDEXES)? {
                indexes.sync_name(&index_name(id))?;
            }
            self.root.sync_name(b"format")
        })
    }

    /// Whether a sync has failed since the heap's file system was mounted.
    pub(super) fn has_failed_sync(&self) -> Result<bool> {
        let Some(state) = self.store(STATE)? else {
            return Ok(false);
        };
        Ok(state.find(&self.failed_sync_name())?.is_some())
    }

    fn failed_sync_name(&self) -> Vec<u8> {
        format!("failed-sync-{:016x}", self.stamps.mount_or_boot()).into_bytes()
    }
}

/// The marker is an empty file in `state/`, so it needs no room for data.
fn create_marker(root: &Dir, name: &[u8]) -> Result<()> {
    let state = match root.dir(STATE).if_exists()? {
        Some(state) => state,
        None => make_store(root, STATE)?,
    };
    state.open_or_create(name, 0o644).map(drop)
}
