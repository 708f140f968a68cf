//! The staged files that wait to be synced and named.

use std::sync::{Mutex, MutexGuard};

use crate::base::error::Result;
use crate::base::mutex::lock;
use crate::garidx::{Index, Pos};
use crate::heap::store::Key;
use crate::heap::transaction::staging::{StagingDir, loose_path};
use crate::scan::Fingerprint;
use crate::sys::{Cursor, Dir, Time};

/// With more files waiting than this, writers let the batch before them finish. That bounds the
/// memory that the queue takes.
const MAX_BACKLOG: usize = 100_000;

/// Where in the staging directory a file lies.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Location {
    /// In the tree, as the entry at this position in the index.
    Tree(u32),
    /// Among the loose files, under this number.
    Loose(u32),
}

/// Staged content that `blobcas` lacks.
pub(super) struct PendingBlob {
    pub(super) key: Key,
    pub(super) size: u64,
    pub(super) location: Location,
    /// For a link to one of the user's files, how that looked when it was hashed. For a file that
    /// gar wrote, it is [`Fingerprint::NONE`]; an `Option` would cost 8 more bytes for each file.
    pub(super) original: Fingerprint,
    /// The content has not changed after this time.
    pub(super) changed: Time,
}

impl PendingBlob {
    pub(super) fn is_original(&self) -> bool {
        self.original != Fingerprint::NONE
    }

    fn may_be_unsynced(&self, synced_before: Option<Time>) -> bool {
        synced_before.is_none_or(|time| self.changed >= time)
    }
}

#[derive(Default)]
struct Waiting {
    blobs: Vec<PendingBlob>,
    /// All that was written before this time is on disk. One sync thus covers every original that
    /// is linked later and has not changed since.
    synced_before: Option<Time>,
}

/// Writers push onto it from any thread.
#[derive(Default)]
pub(super) struct Queue {
    waiting: Mutex<Waiting>,
    /// Held for as long as a [`Batch`] lives.
    batch_lock: Mutex<()>,
}

impl Queue {
    pub(super) fn push(&self, blob: PendingBlob) {
        let mut waiting = lock(&self.waiting);
        waiting.blobs.push(blob);
        let is_backlogged = waiting.blobs.len() > MAX_BACKLOG;
        drop(waiting);
        if is_backlogged {
            self.wait_for_current_batch();
        }
    }

    fn wait_for_current_batch(&self) {
        drop(lock(&self.batch_lock));
    }

    /// Takes all that is waiting.
    pub(super) fn take_batch(&self) -> Batch<'_> {
        let batch_lock = lock(&self.batch_lock);
        let mut waiting = lock(&self.waiting);
        let mut blobs = std::mem::take(&mut waiting.blobs);
        let synced_before = waiting.synced_before;
        drop(waiting);
        // In this order, neighbours share a directory, which is then opened only once.
        blobs.sort_unstable_by_key(|blob| blob.location);
        Batch {
            blobs,
            synced_before,
            _lock: batch_lock,
        }
    }

    pub(super) fn reserve(&self, count: usize) {
        lock(&self.waiting).blobs.reserve(count);
    }

    pub(super) fn retain(&self, is_wanted: impl Fn(Key) -> bool) {
        lock(&self.waiting).blobs.retain(|blob| is_wanted(blob.key));
    }

    pub(super) fn has_more_unsynced_than(&self, count: usize) -> bool {
        let waiting = lock(&self.waiting);
        // The newest are the likeliest to be unsynced, so the search ends sooner from the back.
        let newest_first = waiting.blobs.iter().rev();
        let mut unsynced = newest_first.filter(|blob| blob.may_be_unsynced(waiting.synced_before));
        unsynced.nth(count).is_some()
    }

    /// Records that the whole file system was synced by a call that started at `time`.
    pub(super) fn mark_synced_before(&self, time: Time) {
        lock(&self.waiting).synced_before = Some(time);
    }
}

/// Staged files that are synced together, and then named.
pub(super) struct Batch<'q> {
    pub(super) blobs: Vec<PendingBlob>,
    synced_before: Option<Time>,
    _lock: MutexGuard<'q, ()>,
}

impl Batch<'_> {
    /// The files that may not be on disk yet.
    pub(super) fn unsynced(&self) -> Vec<Location> {
        self.blobs
            .iter()
            .filter(|blob| blob.may_be_unsynced(self.synced_before))
            .map(|blob| blob.location)
            .collect()
    }
}

/// One thread's way from a [`Location`] to an open directory and a name in it.
pub(super) struct Finder<'a> {
    index: &'a Index,
    tree: Cursor<'a>,
    loose: Cursor<'a>,
    loose_path: Vec<u8>,
}

impl<'a> Finder<'a> {
    pub(super) fn new(staging: &'a StagingDir, index: &'a Index) -> Self {
        Self {
            index,
            tree: Cursor::new(&staging.tree),
            loose: Cursor::new(staging.root()),
            loose_path: Vec::new(),
        }
    }

    pub(super) fn find(&mut self, location: Location) -> Result<(&Dir, &[u8])> {
        match location {
            Location::Tree(position) => {
                let entry = self.index.at(position as Pos);
                Ok((self.tree.dir_of(entry)?, entry.name()))
            }
            Location::Loose(number) => {
                self.loose_path = loose_path(number);
                self.loose.parent(&self.loose_path)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::object::{Id, Mode};

    fn at_second(seconds: i64) -> Time {
        Time { seconds, nanos: 0 }
    }

    /// A queue with one loose file for each time, numbered by that time.
    fn queue_of_files_changed_at(seconds: &[u32]) -> Queue {
        let queue = Queue::default();
        for &second in seconds {
            queue.push(PendingBlob {
                key: Key::new(Id::of_blob(&second.to_be_bytes()), Mode::File),
                size: 4,
                location: Location::Loose(second),
                original: Fingerprint::NONE,
                changed: at_second(second.into()),
            });
        }
        queue
    }

    #[test]
    fn without_an_earlier_sync_every_file_needs_one() {
        let queue = queue_of_files_changed_at(&[2, 1]);
        let expected = [Location::Loose(1), Location::Loose(2)];
        assert_eq!(queue.take_batch().unsynced(), expected);
    }

    #[test]
    fn a_sync_does_not_cover_a_file_that_changed_in_the_same_tick() {
        let queue = queue_of_files_changed_at(&[1, 2, 3]);
        queue.mark_synced_before(at_second(2));
        assert!(queue.has_more_unsynced_than(1));
        assert!(!queue.has_more_unsynced_than(2));
        let expected = [Location::Loose(2), Location::Loose(3)];
        assert_eq!(queue.take_batch().unsynced(), expected);
    }

    #[test]
    fn a_file_is_in_one_batch_only() {
        let queue = queue_of_files_changed_at(&[1]);
        assert_eq!(queue.take_batch().blobs.len(), 1);
        assert_eq!(queue.take_batch().blobs.len(), 0);
    }
}
