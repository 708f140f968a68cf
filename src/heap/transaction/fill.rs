//! Completes the staged tree with links into blobcas, symlinks and empty directories.

use std::sync::atomic::Ordering::Relaxed;

use super::Transaction;
use super::writer::collision;
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::base::mutex::lock;
use crate::garidx::{Entry, Index};
use crate::heap::Heap;
use crate::heap::blob::Key;
use crate::heap::layout::TMP;
use crate::heap::stamp::Stamp;
use crate::object::Mode;
use crate::sys::{Cursor, Dir, Replacement, coarse_now, ignore_unsupported};

/// The longest symlink target that Linux takes.
const MAX_TARGET: u64 = 4095;

impl Transaction<'_> {
    /// Links in every entry that is not `placed` yet.
    pub(super) fn fill_tree(&self, index: &Index, placed: &[bool]) -> Result<()> {
        let (staging, cx) = (self.staging()?, &self.heap.cx);
        let absent = |entry: &Entry<'_>| match entry.mode() {
            Mode::Directory => entry.is_empty_dir(),
            _ => placed.get(entry.pos) != Some(&true),
        };
        let entries: Vec<u32> = index
            .entries()
            .filter(absent)
            .map(|entry| entry.pos as u32)
            .collect();
        cx.begin("linking", entries.len() as u64, 0);
        let place = |cursor: &mut Cursor<'_>, entry: Entry<'_>| {
            let dir = cursor.dir_of(entry)?;
            match entry.mode() {
                Mode::Directory => Ok(()),
                Mode::Symlink => dir.symlink(entry.name(), &self.heap.link_target(entry)?),
                _ => self.link_blob(entry, dir),
            }
        };
        for_each(
            cx,
            entries.len(),
            || self.tree_cursor(staging),
            |cursor, at| {
                cx.advance(1, 0);
                let entry = index.at(entries[at] as usize);
                place(cursor, entry).map_err(|error| collision(entry, error))
            },
        )?;
        if self.dirs_made.load(Relaxed) + 1
            != index
                .entries()
                .filter(|entry| entry.mode().is_dir())
                .count()
        {
            return Err(Error::unsupported(
                "the heap's file system cannot tell two of the snapshot's directories apart",
            )
            .in_file(self.heap.path())
            .with_hint("put the heap on a file system that is case-sensitive"));
        }
        Ok(())
    }

    fn link_blob(&self, entry: Entry<'_>, dir: &Dir) -> Result<()> {
        let link = || {
            self.heap
                .blobs
                .link(&Key::of(entry).name(), dir, entry.name())
        };
        // The inode has all the links that it can take, or is another user's.
        let needs_fresh_inode =
            |error: &Error| error.is_not_permitted() || error.has_too_many_links();
        match link() {
            Err(error) if needs_fresh_inode(&error) => {
                let _alone = lock(&self.rarely);
                match link() {
                    Err(error) if needs_fresh_inode(&error) => {
                        self.heap.renew_blob(entry).and_then(|()| link())
                    }
                    linked => linked,
                }
            }
            Err(error) if error.is_missing() => Err(self.heap.lacking(entry)),
            linked => linked,
        }
    }
}

impl Heap {
    /// Moves a blob's name on to a fresh copy. The old inode stays right for all its other names.
    pub(in crate::heap) fn renew_blob(&self, entry: Entry<'_>) -> Result<()> {
        let key = Key::of(entry);
        let permissions = self.blobs.stat(&key.name())?.permissions & 0o555 | 0o400;
        let mut copy = Replacement::new(&self.make_store(TMP)?, permissions)?;
        self.stream(entry, |piece| copy.append(piece))?;
        copy.install(&self.blobs, &key.name(), |file| {
            ignore_unsupported(file.set_permissions(permissions))?;
            file.set_modified(self.stamps.time(key.id, Stamp::Durable, coarse_now()))?;
            file.sync()
        })
    }

    /// A symlink's target, if a file system can hold it.
    pub(in crate::heap) fn link_target(&self, entry: Entry<'_>) -> Result<Vec<u8>> {
        let refuse = |why: &str| {
            Err(Error::unsupported(format!(
                "the target of the symlink {} {why}",
                entry.shown()
            )))
        };
        if entry.size() > MAX_TARGET {
            return refuse("is past the limit of 4,095 bytes");
        }
        match self.content(entry)? {
            target if target.is_empty() || target.contains(&0) => {
                refuse("is empty or has a NUL byte in it")
            }
            target => Ok(target),
        }
    }
}
