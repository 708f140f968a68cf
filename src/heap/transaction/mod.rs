//! The one way into a heap. A source hands over blobs, and then their index.
//!
//! New content is written in a staging directory, at its place in the future
//! tree where that is known. [`Transaction::commit`] has the order of all that
//! follows. A transaction that is dropped leaves at most sound, unused blobs.

mod blobs;
mod claims;
mod commit;
mod fill;
mod seal;
mod writer;

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Mutex, OnceLock};

use blobs::Pending;
use claims::Claims;
use foldhash::HashSet;
pub(super) use seal::SealedOriginal;
pub(crate) use writer::{Draft, Writer};

use super::blob::Key;
use super::quarantine::Quarantine;
use super::staging::Staging;
use super::stamp::Stamp;
use super::tree_check::is_unreadable;
use super::{Guard, Heap};
use crate::base::error::Result;
use crate::base::mutex::lock;
use crate::garidx::{Index, Totals};
use crate::object::Id;
use crate::scan::Fingerprint;
use crate::sys::{Stat, Syncer, Time, WriterCheck};

/// How a transaction weighs safety against time.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Terms {
    /// Nothing is synced that a power cut could take only from this snapshot.
    pub(crate) no_sync: bool,
    /// Every blob that is reused is read, stamped or not.
    pub(crate) recheck: bool,
    /// No blob is published before the commit.
    pub(crate) all_or_nothing: bool,
}

/// Whether content needs to be written.
pub(crate) enum Holding {
    Missing,
    /// It is in blobcas, as this file.
    Stored(Stat),
    /// This transaction has it in hand.
    Claimed,
}

/// What a commit did.
#[derive(Debug, Clone, Default)]
pub(crate) struct Committed {
    /// The heap had the snapshot before.
    pub(crate) existed: bool,
    /// Its index or its tree was written.
    pub(crate) rewritten: bool,
    /// Any change to its tree that the commit has not seen is from this time or later.
    pub(crate) whole_since: Time,
    pub(crate) new: Totals,
    /// The number of blobs and paths that were found damaged and stored again.
    pub(crate) mended: u64,
    pub(crate) quarantine: Option<PathBuf>,
}

/// A stored tree that needs no second look.
#[derive(Clone, Copy)]
struct WholeTree {
    id: Id,
    /// An earlier add synced it on this very disk.
    is_synced: bool,
}

pub(crate) struct Transaction<'h> {
    pub(crate) heap: &'h Heap,
    guard: &'h Guard,
    terms: Terms,
    began: Time,
    syncer: Syncer,
    /// An earlier command's sync has failed, so the page cache may hold content that the disk lacks.
    pub(super) follows_failed_sync: bool,
    /// Saves a lookup for each blob of a first snapshot.
    pub(crate) heap_was_empty: bool,
    staging: OnceLock<Staging>,
    /// Held to make the staging directory, and to move a blob to a fresh inode.
    rarely: Mutex<()>,
    /// Content that was written or read by this transaction.
    claimed: Claims,
    pending: Mutex<Vec<Pending>>,
    /// Held while a batch is published beside the writers.
    publishing: Mutex<()>,
    /// All that was written before this is on disk.
    synced: Mutex<Option<Time>>,
    /// Which entries of the staged tree are there already.
    placed: Mutex<Vec<bool>>,
    dirs_made: AtomicUsize,
    loose_dirs: AtomicUsize,
    /// Sound blobs that lack the stamp which the terms ask for, and how they looked.
    unstamped: Mutex<Vec<(Key, Fingerprint)>>,
    /// A snapshot whose stored tree was found whole.
    whole: OnceLock<WholeTree>,
    sealed: Mutex<Vec<SealedOriginal>>,
    writer_check: WriterCheck,
    new: Mutex<Totals>,
    mended: AtomicU64,
    quarantine: Mutex<Quarantine>,
}

impl<'h> Transaction<'h> {
    pub(crate) fn begin(heap: &'h Heap, guard: &'h Guard, terms: Terms) -> Result<Self> {
        // Another user's leavings, for one, are no reason to fail.
        let _ = heap.sweep_staging(guard);
        heap.cx.check()?;
        heap.warn_if_modeless();
        Ok(Self {
            heap,
            guard,
            terms,
            began: crate::sys::coarse_now(),
            syncer: heap.syncer()?,
            follows_failed_sync: heap.has_failed_sync()?,
            heap_was_empty: heap.blobs.is_empty()?,
            staging: OnceLock::new(),
            rarely: Mutex::default(),
            claimed: Claims::default(),
            pending: Mutex::default(),
            publishing: Mutex::default(),
            synced: Mutex::default(),
            placed: Mutex::default(),
            dirs_made: AtomicUsize::new(0),
            loose_dirs: AtomicUsize::new(0),
            unstamped: Mutex::default(),
            whole: OnceLock::new(),
            sealed: Mutex::default(),
            writer_check: WriterCheck::default(),
            new: Mutex::default(),
            mended: AtomicU64::new(0),
            quarantine: Mutex::default(),
        })
    }

    /// Whether sound content for `key` is at hand. A blob without a stamp is read to find out.
    pub(crate) fn holds(&self, key: Key, size: u64) -> Result<Holding> {
        if self.claimed.has(key) {
            return Ok(Holding::Claimed);
        }
        if self.heap_was_empty {
            return Ok(Holding::Missing);
        }
        Ok(self
            .examine(key, size)?
            .map_or(Holding::Missing, Holding::Stored))
    }

    pub(crate) fn lacks(&self, key: Key, size: u64) -> Result<bool> {
        Ok(matches!(self.holds(key, size)?, Holding::Missing))
    }

    /// The blob's file, if it is there and sound.
    fn examine(&self, key: Key, size: u64) -> Result<Option<Stat>> {
        let name = key.name();
        let Some(stat) = self
            .heap
            .blobs
            .find(&name)?
            .filter(|stat| self.heap.fits(key, size, stat))
        else {
            return Ok(None);
        };
        let stamp = self.heap.stamps.on(key.id, &stat);
        if stamp == Some(Stamp::Provisional) && self.follows_failed_sync {
            return Ok(None);
        }
        if !self.accepts(stamp) || self.terms.recheck {
            let read = || {
                let file = self.heap.blobs.file(&name)?;
                if stamp != Some(Stamp::Durable) && !self.terms.no_sync {
                    file.evict_from_cache()?;
                }
                self.heap.hash_file(&file, key.id, size, |_| Ok(()))
            };
            match read() {
                Ok(true) => drop(self.claimed.take(key)),
                Err(error) if !is_unreadable(&error) => return Err(error),
                _ => return Ok(None),
            }
        }
        if !self.accepts(stamp) || self.heap.is_writable(&stat) {
            lock(&self.unstamped).push((key, Fingerprint::linked(&stat)));
        }
        Ok(Some(stat))
    }

    /// Lets several transactions fill one directory in `quarantine/`.
    pub(super) fn swap_quarantine(&self, other: &mut Quarantine) {
        std::mem::swap(&mut *lock(&self.quarantine), other);
    }

    /// Drops staged content that `index` turned out not to need.
    pub(crate) fn forget_unused(&self, index: &Index) {
        let used: HashSet<_> = index.leaves().map(Key::of).collect();
        lock(&self.pending).retain(|blob| used.contains(&blob.key));
    }

    /// The stamp for what this transaction writes.
    fn stamp(&self) -> Stamp {
        if self.terms.no_sync {
            Stamp::Provisional
        } else {
            Stamp::Durable
        }
    }

    fn accepts(&self, stamp: Option<Stamp>) -> bool {
        stamp == Some(Stamp::Durable) || stamp == Some(self.stamp())
    }

    /// Made at the first need, since an unchanged snapshot has none.
    fn staging(&self) -> Result<&Staging> {
        if let Some(staging) = self.staging.get() {
            return Ok(staging);
        }
        let _once = lock(&self.rarely);
        match self.staging.get() {
            Some(staging) => Ok(staging),
            None => Staging::new(self.heap, self.guard)
                .map(|staging| self.staging.get_or_init(|| staging)),
        }
    }
}
