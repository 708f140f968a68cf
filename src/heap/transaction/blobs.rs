//! Gives staged content its name in blobcas: always after the content is on disk.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use super::Transaction;
use super::writer::LOOSE_PER_DIR;
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::base::mutex::lock;
use crate::garidx::{Index, Pos};
use crate::heap::blob::Key;
use crate::heap::layout::BLOBS;
use crate::heap::staging::Staging;
use crate::heap::stamp::Stamp;
use crate::scan::Fingerprint;
use crate::sys::{
    Cursor, Dir, FEW_TO_SYNC, Rename, Stat, SyncAll, Time, coarse_now, ignore_unsupported,
    temp_name,
};

/// The pause between two batches of a long transaction.
const PAUSE: Duration = Duration::from_millis(150);

/// With this many blobs waiting, writers let the batch before them finish. That bounds the list's memory.
const BACKLOG: usize = 100_000;

/// Where in the staging directory a file lies.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Spot {
    /// In the tree, as the entry at this place in the index.
    Tree(u32),
    Loose(u32),
}

impl Spot {
    pub(super) fn loose_path(number: u32) -> Vec<u8> {
        format!("{}/{number}", number / LOOSE_PER_DIR).into_bytes()
    }
}

/// Staged content that blobcas lacks.
pub(super) struct Pending {
    pub(super) key: Key,
    pub(super) size: u64,
    pub(super) spot: Spot,
    /// For a linked original, how it looked when it was hashed.
    pub(super) original: Fingerprint,
    /// When its content last changed, at the latest.
    pub(super) changed: Time,
}

/// Finds the files of a staging directory.
struct Finder<'a> {
    index: &'a Index,
    tree: Cursor<'a>,
    loose: Cursor<'a>,
    path: Vec<u8>,
}

impl<'a> Finder<'a> {
    fn new(staging: &'a Staging, index: &'a Index) -> Self {
        Self {
            index,
            tree: Cursor::new(&staging.tree),
            loose: Cursor::new(&staging.root),
            path: Vec::new(),
        }
    }

    fn find(&mut self, spot: Spot) -> Result<(&Dir, &[u8])> {
        match spot {
            Spot::Tree(pos) => {
                let entry = self.index.at(pos as Pos);
                Ok((self.tree.dir_of(entry)?, entry.name()))
            }
            Spot::Loose(number) => {
                self.path = Spot::loose_path(number);
                self.loose.parent(&self.path)
            }
        }
    }
}

impl Transaction<'_> {
    /// Runs `work`, and meanwhile keeps the disk busy and publishes what is
    /// written, so that a second try need not write it again. The writers'
    /// entries are those of `index`.
    pub(crate) fn gather<T>(&self, index: &Index, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if self.terms.all_or_nothing {
            // A list that grows to this size leaves as much again in freed memory.
            lock(&self.pending).reserve(index.len());
        }
        let (working, done) = mpsc::channel::<()>();
        let beside = move || {
            while done.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout) {
                if !self.terms.all_or_nothing {
                    let _busy = lock(&self.publishing);
                    self.publish_blobs(index)?;
                } else if !self.terms.no_sync
                    && self
                        .unsynced(&lock(&self.pending))
                        .nth(FEW_TO_SYNC)
                        .is_some()
                {
                    let now = coarse_now();
                    if self.syncer.try_sync_all()? == SyncAll::Done {
                        *lock(&self.synced) = Some(now);
                    }
                }
            }
            Ok::<(), Error>(())
        };
        std::thread::scope(|scope| {
            // Without the thread, all is left to the commit.
            let publisher = std::thread::Builder::new().spawn_scoped(scope, beside);
            let result = work();
            drop(working);
            let published = publisher.map_or(Ok(()), |thread| {
                thread
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            });
            result.and_then(|value| published.map(|()| value))
        })
    }

    /// Queues staged content to be synced and named. It fails once a sync has, which stops the writers.
    pub(super) fn enqueue(&self, blob: Pending) -> Result<()> {
        let mut pending = lock(&self.pending);
        pending.push(blob);
        if pending.len() > BACKLOG {
            drop(pending);
            drop(lock(&self.publishing));
        }
        self.syncer.check()
    }

    /// Those of `blobs` that may not be on disk, the newest first. One sync covers all the originals that stay as they are.
    fn unsynced<'a>(&self, blobs: &'a [Pending]) -> impl Iterator<Item = &'a Pending> + use<'a> {
        let synced = *lock(&self.synced);
        blobs
            .iter()
            .rev()
            .filter(move |blob| synced.is_none_or(|synced| blob.changed >= synced))
    }

    /// Syncs the content that is staged by now, and then names it in blobcas.
    pub(crate) fn publish_blobs(&self, index: &Index) -> Result<()> {
        let mut batch = std::mem::take(&mut *lock(&self.pending));
        if batch.is_empty() {
            return Ok(());
        }
        batch.sort_unstable_by_key(|blob| blob.spot);
        let staging = self.staging()?;
        let mut finder = Finder::new(staging, index);
        if !self.terms.no_sync {
            let unsynced: Vec<Spot> = self.unsynced(&batch).map(|blob| blob.spot).collect();
            let sync_one = |finder: &mut Finder<'_>, at: usize| {
                let (dir, name) = finder.find(unsynced[at])?;
                dir.sync_file(name)
            };
            self.syncer.sync_each(
                &self.heap.cx,
                unsynced.len(),
                || Finder::new(staging, index),
                sync_one,
            )?;
        }
        let publish = |finder: &mut Finder<'_>, at: usize| self.publish(finder, &batch[at]);
        if batch.iter().any(|blob| blob.original != Fingerprint::NONE) {
            return for_each(
                &self.heap.cx,
                batch.len(),
                || Finder::new(staging, index),
                publish,
            );
        }
        // Links into one directory take turns, so more threads would gain nothing.
        (0..batch.len())
            .try_for_each(|at| self.heap.cx.check().and_then(|()| publish(&mut finder, at)))
    }

    fn publish(&self, finder: &mut Finder<'_>, blob: &Pending) -> Result<()> {
        let (index, blobs, new) = (finder.index, &self.heap.blobs, blob.key.name());
        let (dir, name) = finder.find(blob.spot)?;
        let named = match blob.spot {
            Spot::Loose(_) => dir.rename(name, blobs, &new, Rename::Keep),
            Spot::Tree(pos) if blob.original != Fingerprint::NONE => {
                self.seal_original(dir, index.at(pos as Pos), blob.original)?;
                dir.link(name, blobs, &new)
            }
            Spot::Tree(_) => dir.link(name, blobs, &new),
        };
        match named {
            Ok(()) => {}
            // A linked original can have room for one more link and not for two.
            Err(error) if error.has_too_many_links() => {
                match dir.rename(name, blobs, &new, Rename::Keep) {
                    Err(error) if error.already_exists() => dir.unlink(name)?,
                    renamed => renamed?,
                }
                lock(&self.new).add(blob.size);
                return Ok(());
            }
            Err(error) if !error.already_exists() => return Err(error),
            // Another process was first. The tree will link to its file.
            Err(_) if self.examine(blob.key, blob.size)?.is_some() => return dir.unlink(name),
            Err(_) => self.replace_damaged(dir, name, blob.key)?,
        }
        lock(&self.new).add(blob.size);
        if let Spot::Tree(pos) = blob.spot {
            let mut placed = lock(&self.placed);
            placed.resize(index.len(), false);
            placed[pos as Pos] = true;
        }
        Ok(())
    }

    fn replace_damaged(&self, dir: &Dir, name: &[u8], key: Key) -> Result<()> {
        let (root, temp) = (&self.staging()?.root, temp_name());
        // Other snapshots depend on this name, so the terms do not waive the sync.
        self.syncer.sync_with(|| dir.sync_file(name))?;
        dir.link(name, root, &temp)?;
        let mut quarantine = lock(&self.quarantine);
        quarantine.keep_from(self.heap, BLOBS, &key.name())?;
        quarantine.sync(self.heap, &self.syncer)?;
        drop(quarantine);
        self.mended.fetch_add(1, Relaxed);
        // Trees still have the damaged file, and bit rot has left it its stamp.
        if let Some(damaged) = self.heap.blobs.find(&key.name())? {
            ignore_unsupported(
                self.heap
                    .blobs
                    .set_modified(&key.name(), damaged.modified.without_nanos()),
            )?;
        }
        root.rename(&temp, &self.heap.blobs, &key.name(), Rename::Replace)
    }

    /// Takes a file's write bits away, and stamps it.
    fn seal(&self, dir: &Dir, name: &[u8], key: Key, stat: &Stat, stamp: Stamp) -> Result<()> {
        if stat.permissions & 0o222 != 0 {
            dir.set_permissions(name, stat.permissions & !0o222)?;
        }
        dir.set_modified(name, self.heap.stamps.time(key.id, stamp, stat.modified))
    }

    /// Syncs the reused blobs that were not known to be on disk, and stamps them as such.
    pub(super) fn settle_reused(&self) -> Result<()> {
        let (blobs, unstamped) = (
            &self.heap.blobs,
            std::mem::take(&mut *lock(&self.unstamped)),
        );
        if !self.terms.no_sync {
            let sync_one = |(): &mut (), at: usize| blobs.sync_file(&unstamped[at].0.name());
            self.syncer
                .sync_each(&self.heap.cx, unstamped.len(), || (), sync_one)?;
        }
        for_each(
            &self.heap.cx,
            unstamped.len(),
            || (),
            |(), at| {
                let (key, before) = unstamped[at];
                match blobs.find(&key.name())? {
                    Some(stat) if Fingerprint::linked(&stat) == before => {
                        let stamp = self
                            .heap
                            .stamps
                            .on(key.id, &stat)
                            .filter(|_| self.terms.no_sync)
                            .unwrap_or(self.stamp());
                        // Another user's file cannot be stamped, and is read again next time.
                        ignore_unsupported(self.seal(blobs, &key.name(), key, &stat, stamp))
                    }
                    _ => Ok(()),
                }
            },
        )
    }
}
