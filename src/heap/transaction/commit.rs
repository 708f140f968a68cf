//! The order in which a snapshot becomes part of the heap.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::{Committed, Transaction, WholeTree};
use crate::base::error::{Doing, IfExists, Result};
use crate::base::mutex::lock;
use crate::garidx::{Entry, Index, Pos};
use crate::heap::layout::{INDEXES, TREES};
use crate::heap::snapshots::index_name;
use crate::heap::staging::TREE;
use crate::heap::tree_check::{Fault, check_tree};
use crate::sys::{Cursor, Rename, SparseWriter, Stat, Time, coarse_now, ignore_unsupported};

const INDEX: &[u8] = b"index";

/// What treecas has under a snapshot's id.
enum StoredTree {
    Absent,
    Whole,
    /// It has these faults, or none but files that are not the stamped blobs.
    Stale(Vec<(Pos, Fault)>),
}

/// Whose tree is in treecas after an install.
#[derive(PartialEq, Eq)]
enum Installed {
    Ours,
    /// Another process was quicker with the same snapshot.
    ByAnotherProcess,
}

impl Transaction<'_> {
    /// Makes the snapshot whole and, unless the terms waive it, durable. Every
    /// blob of `index` must have been written, or found by `holds`.
    ///
    /// No name is made before what it stands for is on disk, so a kill or a power
    /// cut between any two steps leaves the snapshot whole or absent.
    pub(crate) fn commit(&self, index: &Index) -> Result<Committed> {
        let (heap, id) = (self.heap, index.id());
        heap.cx.begin("syncing", 0, 0);
        self.publish_blobs(index)?;
        self.settle_reused()?;
        let existed = heap.contains(id)?;
        let tree = self.stored_tree(index)?;
        let was_synced = self
            .whole
            .get()
            .is_some_and(|whole| whole.id == id && whole.is_synced);
        let (mut rewritten, mut whole_since) = (true, self.began);
        if !matches!(tree, StoredTree::Whole) {
            let placed = std::mem::take(&mut *lock(&self.placed));
            self.fill_tree(index, &placed)?;
            heap.stamp_subdirs(&self.staging()?.tree, index, self.stamp())?;
            self.stage_index(index)?;
            heap.cx.begin("syncing", 0, 0);
            if !self.terms.no_sync {
                self.sync_staged(index, &placed)?;
            }
            heap.cx.check()?;
            let now = coarse_now();
            if self.install(index, tree)? == Installed::Ours {
                whole_since = now;
                // Moving a directory can give it another mtime.
                ignore_unsupported(heap.stamp_dir(&self.staging()?.tree, id, self.stamp()))?;
            }
        } else if !self.has_sound_index(index)? {
            self.stage_index(index)?;
            // Only a stamped index says that the tree is on disk.
            heap.sync_stored_tree(&self.syncer, index)?;
            self.sync_staged_index()?;
            self.install_index(index)?;
        } else {
            rewritten = false;
            if !was_synced && !self.terms.no_sync {
                heap.sync_stored_tree(&self.syncer, index)?;
            }
        }
        if !self.terms.no_sync {
            // Also for a snapshot that was there: its gar may have been killed before this.
            self.syncer.sync_with(|| heap.make_store(TREES)?.sync())?;
            if was_synced && self.syncer.file_system().syncs_directories() {
                self.syncer.sync_with(|| heap.make_store(INDEXES)?.sync())?;
            } else {
                heap.sync_index(&self.syncer, id)?;
            }
        }
        if self.staging.get().is_some() {
            heap.cache_totals(id, index);
        }
        let quarantine = lock(&self.quarantine).path();
        Ok(Committed {
            existed,
            rewritten,
            whole_since,
            new: *lock(&self.new),
            mended: self.mended.load(Relaxed),
            quarantine,
        })
    }

    /// Whether the stored tree is whole and made of stamped files that have other
    /// names too. If blobcas is unchanged, that saves the stat of each blob.
    ///
    /// `since` is given if the last add made this snapshot here and synced it, and is when its tree
    /// was whole. The commit then does not sync the tree again.
    pub(crate) fn has_whole_tree(&self, index: &Index, since: Option<Time>) -> Result<bool> {
        let Some(tree) = self.heap.open_tree(index.id())? else {
            return Ok(false);
        };
        let doubt = AtomicBool::new(false);
        let check = check_tree(self.heap, &tree, index, since, |entry, stat| {
            if stat.links == 1
                || self.heap.is_writable(stat)
                || !self.accepts(self.heap.stamps.on(entry.id(), stat))
            {
                doubt.store(true, Relaxed);
            }
            Ok(true)
        })?;
        let whole = WholeTree {
            id: index.id(),
            is_synced: since.is_some(),
        };
        Ok(check.faults.is_empty() && !doubt.into_inner() && self.whole.set(whole).is_ok())
    }

    fn stored_tree(&self, index: &Index) -> Result<StoredTree> {
        if self.whole.get().is_some_and(|whole| whole.id == index.id()) {
            return Ok(StoredTree::Whole);
        }
        let Some(tree) = self.heap.open_tree(index.id())? else {
            return Ok(self
                .heap
                .tree_stat(index.id())?
                .map_or(StoredTree::Absent, |_| {
                    StoredTree::Stale(vec![(0, Fault::Mode)])
                }));
        };
        let stamped =
            |entry: Entry<'_>, stat: &Stat| self.accepts(self.heap.stamps.on(entry.id(), stat));
        // The blobs have been examined, so a file that is one of them needs nothing more.
        let check = check_tree(self.heap, &tree, index, None, |entry, stat| {
            if stamped(entry, stat) && !self.terms.recheck && stat.links > 1 {
                Ok(true)
            } else {
                self.heap.is_blob_of(entry, stat)
            }
        })?;
        // A recheck links up any other inode, unless it has so many names that the blob has probably moved on from it.
        let fewest = if self.terms.recheck { 1000 } else { 2 };
        let fine =
            |(pos, stat): &(Pos, Stat)| stamped(index.at(*pos), stat) && stat.links >= fewest;
        Ok(if check.faults.is_empty() && check.read.iter().all(fine) {
            StoredTree::Whole
        } else {
            StoredTree::Stale(check.faults)
        })
    }

    fn has_sound_index(&self, index: &Index) -> Result<bool> {
        let stamp = self
            .heap
            .index_stat(index.id())?
            .and_then(|stat| self.heap.stamps.on(index.id(), &stat));
        let reads_right = || {
            self.heap
                .stored_index(index.id())
                .is_ok_and(|stored| stored.as_ref() == Some(index))
        };
        Ok(self.accepts(stamp) && (!self.terms.recheck || reads_right()))
    }

    fn stage_index(&self, index: &Index) -> Result<()> {
        let root = &self.staging()?.root;
        let mut out = SparseWriter::new(root.create(INDEX, 0o444)?);
        index
            .write_to(&mut out)
            .doing("write", root.path_of(INDEX))?;
        // The index's mtime is the snapshot's age.
        let time = self
            .heap
            .index_stat(index.id())?
            .map_or_else(coarse_now, |stat| stat.modified);
        out.finish_with(|file| {
            ignore_unsupported(file.set_permissions(0o444))?;
            ignore_unsupported(file.set_modified(self.heap.stamps.time(
                index.id(),
                self.stamp(),
                time,
            )))
        })
    }

    /// Syncs the staged tree, its blobs and its index. The `placed` entries were synced when they were written.
    fn sync_staged(&self, index: &Index, placed: &[bool]) -> Result<()> {
        // Where a directory's sync does nothing, a second sync of the file gets its new name to the disk.
        let placed = if self.syncer.file_system().syncs_directories() {
            placed
        } else {
            &[]
        };
        self.heap
            .sync_tree(&self.syncer, &self.staging()?.tree, index, |_, entry| {
                if placed.get(entry.pos) == Some(&true) {
                    Ok(())
                } else {
                    self.heap.sync_blob(entry)
                }
            })?;
        self.sync_staged_index()
    }

    fn sync_staged_index(&self) -> Result<()> {
        let root = &self.staging()?.root;
        self.syncer.sync_with(|| root.sync_file(INDEX))
    }

    /// Renames the staged index and tree into place.
    fn install(&self, index: &Index, stored: StoredTree) -> Result<Installed> {
        let (heap, name) = (self.heap, index.id().hex());
        let (trees, root) = (heap.make_store(TREES)?, &self.staging()?.root);
        let _lock = heap.publish_lock(self.guard)?;
        let raced = matches!(stored, StoredTree::Absent) && trees.find(&name)?.is_some();
        // Our index must not vouch for another gar's unsynced tree.
        if raced {
            heap.sync_stored_tree(&self.syncer, index)?;
        }
        // Nor may unsynced files replace synced ones.
        if self.terms.no_sync && heap.contains(index.id())? {
            self.sync_staged(index, &[])?;
        }
        self.install_index(index)?;
        let StoredTree::Stale(faults) = stored else {
            if raced {
                return Ok(Installed::ByAnotherProcess);
            }
            root.rename(TREE, &trees, &name, Rename::Keep)?;
            return Ok(Installed::Ours);
        };
        self.salvage(index, &faults)?;
        match root.rename(TREE, &trees, &name, Rename::Exchange) {
            // The tree is absent for a moment, which is no damage once the index is on disk.
            Err(error)
                if error.is_missing()
                    || error.crosses_file_systems()
                    || error.is_invalid_argument() =>
            {
                heap.make_store(INDEXES)?.sync()?;
                match trees.rename(&name, root, b"old", Rename::Keep).if_exists() {
                    // Overlayfs cannot move a directory out of an image's layer.
                    Err(error) if error.crosses_file_systems() => trees.remove_all(&name)?,
                    moved => drop(moved?),
                }
                root.rename(TREE, &trees, &name, Rename::Keep)?;
            }
            exchanged => exchanged?,
        }
        // The old tree is emptied next, so it must not come back after a power cut.
        trees.sync()?;
        Ok(Installed::Ours)
    }

    fn install_index(&self, index: &Index) -> Result<()> {
        self.staging()?.root.rename(
            INDEX,
            &self.heap.make_store(INDEXES)?,
            &index_name(index.id()),
            Rename::Replace,
        )
    }

    /// Keeps what someone changed or put in the stored tree, which is about to go.
    fn salvage(&self, index: &Index, faults: &[(Pos, Fault)]) -> Result<()> {
        self.mended.fetch_add(faults.len() as u64, Relaxed);
        let (mut cursor, mut quarantine) = (Cursor::new(&self.heap.root), lock(&self.quarantine));
        for (pos, fault) in faults.iter().filter(|(_, fault)| *fault != Fault::Missing) {
            let path = [TREES, &index.id().hex(), &fault.path(index.at(*pos))].join(&b'/');
            let path = path.strip_suffix(b"/").unwrap_or(&path);
            // Another gar may have mended the tree since it was checked.
            let Some((dir, name)) = cursor.parent(path).if_exists()? else {
                continue;
            };
            quarantine.keep(self.heap, dir, name, path)?;
        }
        quarantine.sync(self.heap, &self.syncer)
    }
}
