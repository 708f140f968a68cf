//! One thread's way of putting new content into the staging directory.
//!
//! The caller vouches for the id: it must have hashed the very bytes that it hands over.

use super::claims::Claim;
use super::inventory::{Inventory, Presence};
use super::queue::{Location, PendingBlob, Queue};
use crate::base::error::Result;
use crate::base::text::join_path;
use crate::garidx::Entry;
use crate::heap::handle::Heap;
use crate::heap::store::Key;
use crate::heap::store::key::blob_permissions;
use crate::heap::transaction::options::Trees;
use crate::heap::transaction::staging::{LooseDir, STAGED_TREE, explain_collision, loose_path};
use crate::heap::transaction::workspace::Workspace;
use crate::object::{Id, Mode};
use crate::scan::Fingerprint;
use crate::sys::{
    Cursor, Dir, File, Rename, SparseWriter, Stat, Time, coarse_now, ignore_unsupported,
};

/// What became of content that was handed to a writer.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Stored {
    /// It was staged, and will become a blob.
    New,
    /// It was dropped, because `blobcas` has it as this file.
    AlreadyInHeap(Stat),
    /// It was dropped, because the transaction has it.
    AlreadyInTransaction,
}

/// What became of an original that was handed to [`Writer::link_original`].
#[derive(Debug, Clone, Copy)]
pub(crate) enum Linked {
    /// It will become a blob, and will then have this fingerprint.
    New(Fingerprint),
    /// It was left alone, because another thread brought the same content first.
    AlreadyInTransaction,
}

/// A staged file that is still being written. Its id need not be known yet.
pub(crate) struct Draft {
    location: Location,
    /// The same place, as a path below the staging directory.
    path: Vec<u8>,
    /// The permission bits that it was created with, unless it was made elsewhere.
    created_with: Option<u32>,
    out: SparseWriter,
}

impl Draft {
    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.out.append(bytes)
    }

    pub(crate) fn file(&self) -> &File {
        self.out.file()
    }
}

/// Stages content for a transaction. It keeps its directories open from one file to the next.
pub(crate) struct Writer<'t> {
    workspace: &'t Workspace<'t>,
    inventory: &'t Inventory<'t>,
    queue: &'t Queue,
    tree_cursor: Option<Cursor<'t>>,
    loose_dir: Option<LooseDir>,
}

impl<'t> Writer<'t> {
    pub(super) fn new(
        workspace: &'t Workspace<'t>,
        inventory: &'t Inventory<'t>,
        queue: &'t Queue,
    ) -> Self {
        Self {
            workspace,
            inventory,
            queue,
            tree_cursor: None,
            loose_dir: None,
        }
    }

    pub(crate) fn heap(&self) -> &'t Heap {
        self.workspace.heap
    }

    /// Whether the heap had no blobs when the transaction began, so that all content is new.
    pub(crate) fn heap_was_empty(&self) -> bool {
        self.inventory.heap_was_empty
    }

    /// Whether an earlier command's sync has failed. Files that are only in the page cache may then
    /// never reach the disk.
    pub(crate) fn follows_failed_sync(&self) -> bool {
        self.workspace.syncs.follows_failed_sync
    }

    /// Finds out whether the content `key` must be written. A blob without a stamp is read for that.
    pub(crate) fn look_up(&self, key: Key, size: u64) -> Result<Presence> {
        self.inventory.look_up(key, size)
    }

    pub(crate) fn lacks(&self, key: Key, size: u64) -> Result<bool> {
        self.inventory.lacks(key, size)
    }

    /// Stages content that is in memory and has this id, unless it is there already.
    ///
    /// `entry` is its place in the index that will be committed, if that is known.
    pub(crate) fn put(
        &mut self,
        entry: Option<Entry<'_>>,
        mode: Mode,
        id: Id,
        bytes: &[u8],
    ) -> Result<Stored> {
        let key = Key::new(id, mode);
        let size = bytes.len() as u64;
        let stored = self.claim_if_missing(key, size)?;
        if let Stored::New = stored {
            let mut draft = self.draft(entry, mode)?;
            draft.append(bytes)?;
            self.finish(draft, key, size)?;
        }
        Ok(stored)
    }

    /// Starts a file for content that comes in pieces. It must go to [`keep`](Self::keep) or
    /// [`discard`](Self::discard).
    ///
    /// If `entry` is known, the file is made at its place in the tree, which saves a link later.
    pub(crate) fn draft(&mut self, entry: Option<Entry<'_>>, mode: Mode) -> Result<Draft> {
        let permissions = blob_permissions(mode);
        // The blob of a symlink holds its target, and is no part of the tree.
        let is_in_tree = mode.is_file() && self.workspace.options.trees == Trees::LayOut;
        match entry {
            Some(entry) if is_in_tree => self.draft_in_tree(entry, permissions),
            _ => self.draft_loose(permissions),
        }
    }

    /// Makes a draft of the file `name` in `from`, which lies in the heap and is open as `out`.
    pub(crate) fn draft_from_file(
        &mut self,
        from: &Dir,
        name: &[u8],
        out: SparseWriter,
    ) -> Result<Draft> {
        let loose = self.loose_dir_with_room()?;
        let number = loose.take_number();
        let new_name = number.to_string();
        from.rename(name, &loose.dir, new_name.as_bytes(), Rename::Replace)?;
        Ok(Draft {
            location: Location::Loose(number),
            path: loose_path(number),
            created_with: None,
            out,
        })
    }

    /// Takes a draft whose bytes hashed to `key`, or drops it if the content is there already.
    pub(crate) fn keep(&mut self, draft: Draft, key: Key, size: u64) -> Result<Stored> {
        let stored = self.claim_if_missing(key, size)?;
        match stored {
            Stored::New => self.finish(draft, key, size)?,
            Stored::AlreadyInHeap(_) | Stored::AlreadyInTransaction => self.discard(draft)?,
        }
        Ok(stored)
    }

    pub(crate) fn discard(&mut self, draft: Draft) -> Result<()> {
        let mut cursor = Cursor::new(self.workspace.staging()?.root());
        let (dir, name) = cursor.parent(&draft.path)?;
        dir.unlink(name)
    }

    /// Stages a hardlink to the user's own file `name` in `dir`, which hashed to `key` and had this
    /// `stat`. The file stays as it is until the commit seals it.
    pub(crate) fn link_original(
        &mut self,
        entry: Entry<'_>,
        key: Key,
        dir: &Dir,
        name: &[u8],
        stat: &Stat,
    ) -> Result<Linked> {
        // The link comes before the claim. If it fails, the caller can still stage a copy.
        let inventory = self.inventory;
        let staged_dir = self.tree_dir_of(entry)?;
        dir.hard_link(name, staged_dir, entry.name())
            .map_err(|error| explain_collision(entry, error))?;
        if inventory.claim(key) == Claim::AlreadyTaken {
            staged_dir.unlink(entry.name())?;
            return Ok(Linked::AlreadyInTransaction);
        }
        self.enqueue(PendingBlob {
            key,
            size: stat.size,
            location: Location::Tree(entry.pos as u32),
            original: Fingerprint::linked(stat),
            changed: latest_possible_change(stat),
        })?;
        let once_sealed = Stat {
            modified: self.workspace.stamped_time(key.id, stat.modified),
            ..*stat
        };
        Ok(Linked::New(Fingerprint::linked(&once_sealed)))
    }

    /// After [`Stored::New`], this writer must stage the content, since no other will.
    fn claim_if_missing(&self, key: Key, size: u64) -> Result<Stored> {
        let stored = match self.inventory.look_up(key, size)? {
            Presence::InHeap(stat) => Stored::AlreadyInHeap(stat),
            Presence::InTransaction => Stored::AlreadyInTransaction,
            Presence::Missing => match self.inventory.claim(key) {
                Claim::Granted => Stored::New,
                Claim::AlreadyTaken => Stored::AlreadyInTransaction,
            },
        };
        Ok(stored)
    }

    fn draft_in_tree(&mut self, entry: Entry<'_>, permissions: u32) -> Result<Draft> {
        let file = self
            .tree_dir_of(entry)
            .and_then(|dir| dir.create_file(entry.name(), permissions))
            .map_err(|error| explain_collision(entry, error))?;
        Ok(Draft {
            location: Location::Tree(entry.pos as u32),
            path: join_path(STAGED_TREE, &entry.path()),
            created_with: Some(permissions),
            out: SparseWriter::uncached(file),
        })
    }

    fn draft_loose(&mut self, permissions: u32) -> Result<Draft> {
        let loose = self.loose_dir_with_room()?;
        let number = loose.take_number();
        let name = number.to_string();
        let file = loose.dir.create_file(name.as_bytes(), permissions)?;
        Ok(Draft {
            location: Location::Loose(number),
            path: loose_path(number),
            created_with: Some(permissions),
            out: SparseWriter::uncached(file),
        })
    }

    /// Gives a draft the mode and the stamp of a blob, closes it, and queues it.
    fn finish(&mut self, draft: Draft, key: Key, size: u64) -> Result<()> {
        let needs_chmod = self.workspace.staging()?.needs_chmod;
        let has_its_mode = !needs_chmod && draft.created_with == Some(key.permissions());
        draft.out.finish_with(|file| {
            if !has_its_mode {
                ignore_unsupported(file.set_permissions(key.permissions()))?;
            }
            let time = self.workspace.stamped_time(key.id, coarse_now());
            ignore_unsupported(file.set_modified(time))
        })?;
        self.enqueue(PendingBlob {
            key,
            size,
            location: draft.location,
            original: Fingerprint::NONE,
            changed: coarse_now(),
        })
    }

    fn enqueue(&self, blob: PendingBlob) -> Result<()> {
        self.queue.push(blob);
        // If a sync in the background has failed, this is where the writers learn of it and stop.
        self.workspace.syncs.check()
    }

    /// Opens the directory of `entry` in the staged tree, making what is missing.
    fn tree_dir_of(&mut self, entry: Entry<'_>) -> Result<&Dir> {
        let staging = self.workspace.staging()?;
        let cursor = self
            .tree_cursor
            .get_or_insert_with(|| staging.tree_cursor());
        cursor.dir_of(entry)
    }

    fn loose_dir_with_room(&mut self) -> Result<&mut LooseDir> {
        let loose = match self.loose_dir.take().filter(LooseDir::has_room) {
            Some(current) => current,
            None => self.workspace.staging()?.create_loose_dir()?,
        };
        Ok(self.loose_dir.insert(loose))
    }
}

/// The latest time at which a file can have changed. A file system that keeps whole seconds may
/// round its ctime down by up to two.
fn latest_possible_change(stat: &Stat) -> Time {
    let mut time = stat.changed;
    if time.nanos == 0 {
        time.seconds += 2;
    }
    time
}
