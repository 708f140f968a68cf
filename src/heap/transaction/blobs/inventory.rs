//! Decides whether content must be written, or a stored blob can be reused.
//!
//! A blob is reused only if it has a stamp or has just been read, so damage does not spread to new
//! snapshots.

use std::sync::{Arc, Mutex};

use super::claims::{Claim, Claims};
use crate::base::error::Result;
use crate::base::io_pool::{fill, for_each};
use crate::base::mutex::{into_inner, lock};
use crate::garidx::{Entry, Index};
use crate::heap::store::content::{has_content, is_unreadable};
use crate::heap::store::key::WRITE_BITS;
use crate::heap::store::{Key, Stamp};
use crate::heap::transaction::options::Reuse;
use crate::heap::transaction::workspace::Workspace;
use crate::scan::Fingerprint;
use crate::sys::{Kind, Stat, ignore_unsupported};

/// Where some content is.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Presence {
    /// It must be written. A damaged blob counts as missing.
    Missing,
    /// It is in `blobcas`, as this file.
    InHeap(Stat),
    /// This transaction has already written it, or has read and checked it.
    InTransaction,
}

/// A sound blob that lacks the right stamp, or is writable.
struct Unstamped {
    key: Key,
    /// How it looked when it was found sound.
    fingerprint: Fingerprint,
}

/// What one transaction knows about the content at hand.
pub(in crate::heap::transaction) struct Inventory<'h> {
    workspace: Arc<Workspace<'h>>,
    claims: Claims,
    /// Saves a lookup for each blob of a heap's first snapshot.
    pub(super) heap_was_empty: bool,
    unstamped: Mutex<Vec<Unstamped>>,
}

impl<'h> Inventory<'h> {
    pub(super) fn new(workspace: Arc<Workspace<'h>>) -> Result<Self> {
        Ok(Self {
            heap_was_empty: workspace.heap.blobs().dir().is_empty()?,
            workspace,
            claims: Claims::default(),
            unstamped: Mutex::default(),
        })
    }

    pub(super) fn look_up(&self, key: Key, size: u64) -> Result<Presence> {
        if self.claims.contains(key) {
            return Ok(Presence::InTransaction);
        }
        if self.heap_was_empty {
            return Ok(Presence::Missing);
        }
        match self.find_sound_blob(key, size)? {
            Some(stat) => Ok(Presence::InHeap(stat)),
            None => Ok(Presence::Missing),
        }
    }

    pub(in crate::heap::transaction) fn lacks(&self, key: Key, size: u64) -> Result<bool> {
        Ok(matches!(self.look_up(key, size)?, Presence::Missing))
    }

    pub(in crate::heap::transaction) fn find_lacking(
        &self,
        index: &Index,
        is_wanted: impl Fn(Entry<'_>) -> bool + Sync,
    ) -> Result<Vec<u32>> {
        let lacking = Mutex::new(Vec::new());
        let check_entry = |(): &mut (), position: usize| {
            let entry = index.at(position);
            if entry.mode().is_dir() || !is_wanted(entry) {
                return Ok(());
            }
            if self.lacks(Key::of(entry), entry.size())? {
                lock(&lacking).push(position as u32);
            }
            Ok(())
        };
        for_each(&self.workspace.heap.cx, index.len(), || (), check_entry)?;
        let mut lacking = into_inner(lacking);
        lacking.sort_unstable();
        Ok(lacking)
    }

    pub(in crate::heap::transaction) fn select_lacking<'i>(
        &self,
        entries: &[Entry<'i>],
    ) -> Result<Vec<Entry<'i>>> {
        let mut is_lacking = vec![false; entries.len()];
        let check_entry = |(): &mut (), number: usize, answer: &mut bool| {
            let entry = entries[number];
            *answer = self.lacks(Key::of(entry), entry.size())?;
            Ok(())
        };
        fill(&self.workspace.heap.cx, &mut is_lacking, || (), check_entry)?;

        let mut lacking = Vec::new();
        for (&entry, is_lacking) in entries.iter().zip(is_lacking) {
            if is_lacking {
                lacking.push(entry);
            }
        }
        Ok(lacking)
    }

    /// Claims `key` for the calling thread to write, unless another thread has claimed it.
    pub(super) fn claim(&self, key: Key) -> Claim {
        self.claims.claim(key)
    }

    /// The `stat` of the blob `key`, if it is there and sound.
    pub(super) fn find_sound_blob(&self, key: Key, size: u64) -> Result<Option<Stat>> {
        let heap = self.workspace.heap;
        let options = self.workspace.options;
        let Some(stat) = heap.blobs().find(key)? else {
            return Ok(None);
        };
        if options.reuse == Reuse::TrustSize {
            let has_size = stat.kind == Kind::File && stat.size == size;
            return Ok(has_size.then_some(stat));
        }
        if !heap.blobs().fits(key, size, &stat) {
            return Ok(None);
        }

        // After a failed sync, an unsynced blob may read right from the page cache and be lost on
        // the disk. It is written again.
        let stamp = heap.blobs().stamp_on(key, &stat);
        if stamp == Some(Stamp::Provisional) && self.workspace.syncs.follows_failed_sync {
            return Ok(None);
        }

        let is_stamped = options.durability.accepts(stamp);
        if !is_stamped || options.reuse == Reuse::ReadAll {
            match self.has_right_content(key, size, stamp) {
                Ok(true) => {}
                Ok(false) => return Ok(None),
                Err(error) if is_unreadable(&error) => return Ok(None),
                Err(error) => return Err(error),
            }
            // The claim keeps other files with this content from causing another read.
            self.claims.claim(key);
        }
        if !is_stamped || heap.layout.is_writable(&stat) {
            let fingerprint = Fingerprint::linked(&stat);
            lock(&self.unstamped).push(Unstamped { key, fingerprint });
        }
        Ok(Some(stat))
    }

    fn has_right_content(&self, key: Key, size: u64, stamp: Option<Stamp>) -> Result<bool> {
        let heap = self.workspace.heap;
        let file = heap.blobs().dir().open_file(&key.name())?;
        // The kernel keeps pages that it failed to write. Unless the blob has the durable stamp,
        // only a read from the disk shows what a power cut would leave.
        if stamp != Some(Stamp::Durable) && !self.workspace.syncs.are_skipped() {
            file.evict_from_cache()?;
        }
        has_content(&file, key.id, size, &heap.cx)
    }

    /// Syncs the reused blobs that lacked a stamp, and then stamps them and makes them read-only.
    pub(super) fn stamp_reused(&self) -> Result<()> {
        let unstamped = std::mem::take(&mut *lock(&self.unstamped));
        let keys: Vec<Key> = unstamped.iter().map(|blob| blob.key).collect();
        self.workspace.syncs.reused_blobs(&keys)?;

        let stamp_one = |(): &mut (), number: usize| self.stamp_if_unchanged(&unstamped[number]);
        for_each(&self.workspace.heap.cx, unstamped.len(), || (), stamp_one)
    }

    fn stamp_if_unchanged(&self, blob: &Unstamped) -> Result<()> {
        let Some(stat) = self.workspace.heap.blobs().find(blob.key)? else {
            return Ok(());
        };
        if Fingerprint::linked(&stat) != blob.fingerprint {
            return Ok(());
        }
        // Another user's file cannot be stamped. It is read again next time.
        ignore_unsupported(self.protect_and_stamp(blob.key, &stat))
    }

    fn protect_and_stamp(&self, key: Key, stat: &Stat) -> Result<()> {
        let heap = self.workspace.heap;
        let dir = heap.blobs().dir();
        if stat.permissions & WRITE_BITS != 0 {
            dir.set_permissions(&key.name(), stat.permissions & !WRITE_BITS)?;
        }
        let old_stamp = heap.blobs().stamp_on(key, stat);
        let stamp = self.workspace.options.durability.restamp(old_stamp);
        let time = heap.layout.stamps.time(key.id, stamp, stat.modified);
        dir.set_modified(&key.name(), time)
    }
}
