//! One thread's way of putting new content into the staging directory.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::blobs::{Pending, Spot};
use super::{Holding, Transaction};
use crate::base::error::{Error, Result};
use crate::garidx::Entry;
use crate::heap::blob::Key;
use crate::heap::staging::Staging;
use crate::object::{Id, Mode};
use crate::scan::Fingerprint;
use crate::sys::{Cursor, Dir, File, SparseWriter, Stat, coarse_now, ignore_unsupported};

/// Loose files go into directories of this many, one writer to each.
pub(super) const LOOSE_PER_DIR: u32 = 4096;

pub(crate) struct Writer<'t> {
    pub(crate) transaction: &'t Transaction<'t>,
    tree: Option<Cursor<'t>>,
    loose: Option<(Dir, Range<u32>)>,
}

/// A file that is being written, whose id may not be known yet.
pub(crate) struct Draft {
    spot: Spot,
    /// Below the staging directory.
    path: Vec<u8>,
    permissions: u32,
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

impl<'t> Transaction<'t> {
    pub(crate) fn writer(&'t self) -> Writer<'t> {
        Writer {
            transaction: self,
            tree: None,
            loose: None,
        }
    }

    pub(super) fn tree_cursor<'a>(&'a self, staging: &'a Staging) -> Cursor<'a> {
        Cursor::making(&staging.tree, 0o755, &self.dirs_made)
    }
}

/// Two names of one directory met in the staged tree.
pub(super) fn collision(entry: Entry<'_>, error: Error) -> Error {
    if !error.met_non_directory() && !error.already_exists() {
        return error;
    }
    Error::unsupported(format!(
        "the heap's file system cannot tell {} from another name in the snapshot",
        entry.shown()
    ))
    .with_hint("put the heap on a file system that is case-sensitive")
}

impl<'t> Writer<'t> {
    /// Stores content that is at hand and was hashed, unless the heap has it.
    /// `entry` is its place in the index that will be committed, if that is known.
    pub(crate) fn put(
        &mut self,
        entry: Option<Entry<'_>>,
        mode: Mode,
        id: Id,
        bytes: &[u8],
    ) -> Result<Holding> {
        let (key, size) = (Key::new(id, mode), bytes.len() as u64);
        match self.transaction.holds(key, size)? {
            Holding::Missing if self.transaction.claimed.take(key) => {}
            Holding::Missing => return Ok(Holding::Claimed),
            held => return Ok(held),
        }
        let mut draft = self.draft(entry, mode)?;
        draft.append(bytes)?;
        self.enlist(draft, key, size).map(|()| Holding::Missing)
    }

    /// Starts a file for content that comes in pieces.
    pub(crate) fn draft(&mut self, entry: Option<Entry<'_>>, mode: Mode) -> Result<Draft> {
        let permissions = Key::new(Id::UNKNOWN, mode).permissions();
        let (spot, path, file) = match entry.filter(|_| mode.is_file()) {
            Some(entry) => {
                let file = self
                    .dir_of(entry)
                    .and_then(|dir| dir.create(entry.name(), permissions));
                (
                    Spot::Tree(entry.pos as u32),
                    [b"tree/", &entry.path()[..]].concat(),
                    file.map_err(|error| collision(entry, error))?,
                )
            }
            None => {
                let (dir, number) = self.next_loose()?;
                (
                    Spot::Loose(number),
                    Spot::loose_path(number),
                    dir.create(number.to_string().as_bytes(), permissions)?,
                )
            }
        };
        Ok(Draft {
            spot,
            path,
            permissions,
            out: SparseWriter::uncached(file),
        })
    }

    /// Moves a file that was written elsewhere in the heap into the staging directory.
    pub(crate) fn draft_of(&mut self, from: &Dir, name: &[u8], out: SparseWriter) -> Result<Draft> {
        let (dir, number) = self.next_loose()?;
        from.rename(
            name,
            dir,
            number.to_string().as_bytes(),
            crate::sys::Rename::Replace,
        )?;
        Ok(Draft {
            spot: Spot::Loose(number),
            path: Spot::loose_path(number),
            permissions: 0,
            out,
        })
    }

    /// Takes a draft whose bytes hashed to `key`, or drops it if the content is there already.
    pub(crate) fn keep(&mut self, draft: Draft, key: Key, size: u64) -> Result<Holding> {
        match self.transaction.holds(key, size)? {
            Holding::Missing if self.transaction.claimed.take(key) => {
                self.enlist(draft, key, size).map(|()| Holding::Missing)
            }
            Holding::Missing => self.discard(draft).map(|()| Holding::Claimed),
            held => self.discard(draft).map(|()| held),
        }
    }

    pub(crate) fn discard(&mut self, draft: Draft) -> Result<()> {
        let mut cursor = Cursor::new(&self.transaction.staging()?.root);
        cursor
            .parent(&draft.path)
            .and_then(|(dir, name)| dir.unlink(name))
    }

    /// Links the user's own file in as the blob `key`, and tells how it will look
    /// once it is stamped; `None` if another thread brought the content first.
    /// The file stays as it is until the commit.
    pub(crate) fn adopt(
        &mut self,
        entry: Entry<'_>,
        key: Key,
        from: (&Dir, &[u8]),
        stat: &Stat,
    ) -> Result<Option<Fingerprint>> {
        let transaction = self.transaction;
        let dir = self.dir_of(entry)?;
        from.0
            .link(from.1, dir, entry.name())
            .map_err(|error| collision(entry, error))?;
        if !transaction.claimed.take(key) {
            return dir.unlink(entry.name()).map(|()| None);
        }
        // A ctime in whole seconds may be up to two behind.
        let (original, mut changed) = (Fingerprint::linked(stat), stat.changed);
        changed.seconds += 2 * i64::from(changed.nanos == 0);
        transaction.enqueue(Pending {
            key,
            size: stat.size,
            spot: Spot::Tree(entry.pos as u32),
            original,
            changed,
        })?;
        let modified = transaction
            .heap
            .stamps
            .time(key.id, transaction.stamp(), stat.modified);
        Ok(Some(Fingerprint::linked(&Stat { modified, ..*stat })))
    }

    fn enlist(&mut self, draft: Draft, key: Key, size: u64) -> Result<()> {
        let transaction = self.transaction;
        let has_its_mode =
            draft.permissions == key.permissions() && transaction.staging()?.exact_modes;
        draft.out.finish_with(|file| {
            if !has_its_mode {
                ignore_unsupported(file.set_permissions(key.permissions()))?;
            }
            ignore_unsupported(file.set_modified(transaction.heap.stamps.time(
                key.id,
                transaction.stamp(),
                coarse_now(),
            )))
        })?;
        transaction.enqueue(Pending {
            key,
            size,
            spot: draft.spot,
            original: Fingerprint::NONE,
            changed: coarse_now(),
        })
    }

    fn dir_of(&mut self, entry: Entry<'_>) -> Result<&Dir> {
        let (transaction, staging) = (self.transaction, self.transaction.staging()?);
        self.tree
            .get_or_insert_with(|| transaction.tree_cursor(staging))
            .dir_of(entry)
    }

    fn next_loose(&mut self) -> Result<(&Dir, u32)> {
        let (dir, mut numbers) = match self.loose.take().filter(|(_, numbers)| !numbers.is_empty())
        {
            Some(current) => current,
            None => {
                let (root, block) = (
                    &self.transaction.staging()?.root,
                    self.transaction.loose_dirs.fetch_add(1, Relaxed) as u32,
                );
                root.make_dir(block.to_string().as_bytes(), 0o700)?;
                (
                    root.dir(block.to_string().as_bytes())?,
                    block * LOOSE_PER_DIR..(block + 1) * LOOSE_PER_DIR,
                )
            }
        };
        numbers.start += 1;
        let (dir, numbers) = self.loose.insert((dir, numbers));
        Ok((dir, numbers.start - 1))
    }
}
