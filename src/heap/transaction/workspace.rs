//! What the parts of one transaction share.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use super::options::TransactionOptions;
use super::staging::StagingDir;
use super::syncs::Syncs;
use crate::base::error::Result;
use crate::base::mutex::lock;
use crate::heap::handle::Heap;
use crate::heap::store::{Guard, Quarantine};
use crate::object::Id;
use crate::sys::{Stat, Time};

pub(super) struct Workspace<'h> {
    pub(super) heap: &'h Heap,
    pub(super) guard: &'h Guard,
    pub(super) options: TransactionOptions,
    pub(super) syncs: Syncs<'h>,
    staging: OnceLock<StagingDir>,
    /// Held while the staging directory is made, so that only one thread makes it.
    staging_creation_lock: Mutex<()>,
    quarantine: Arc<Mutex<Quarantine>>,
    repaired: AtomicU64,
}

impl<'h> Workspace<'h> {
    pub(super) fn new(
        heap: &'h Heap,
        guard: &'h Guard,
        options: TransactionOptions,
        quarantine: Arc<Mutex<Quarantine>>,
    ) -> Result<Self> {
        Ok(Self {
            heap,
            guard,
            options,
            syncs: Syncs::new(heap, options)?,
            staging: OnceLock::new(),
            staging_creation_lock: Mutex::default(),
            quarantine,
            repaired: AtomicU64::new(0),
        })
    }

    /// The staging directory. It is made on first use, since an unchanged snapshot needs none.
    pub(super) fn staging(&self) -> Result<&StagingDir> {
        if let Some(staging) = self.staging.get() {
            return Ok(staging);
        }
        let _creating = lock(&self.staging_creation_lock);
        if let Some(staging) = self.staging.get() {
            return Ok(staging);
        }
        let staging = StagingDir::create(self.heap, self.guard, self.options.trees)?;
        Ok(self.staging.get_or_init(|| staging))
    }

    pub(super) fn has_staged_anything(&self) -> bool {
        self.staging.get().is_some()
    }

    /// The mtime that stamps a file with this id as written by this transaction, in the same second
    /// as `time`.
    pub(super) fn stamped_time(&self, id: Id, time: Time) -> Time {
        let stamp = self.options.durability.stamp();
        self.heap.layout.stamps.time(id, stamp, time)
    }

    /// Whether a stored file that should have this id has a stamp that this transaction accepts.
    pub(super) fn is_stamped(&self, id: Id, stat: &Stat) -> bool {
        let stamp = self.heap.layout.stamps.on(id, stat);
        self.options.durability.accepts(stamp)
    }

    pub(super) fn quarantine(&self) -> MutexGuard<'_, Quarantine> {
        lock(&self.quarantine)
    }

    /// Counts blobs or paths that were found damaged and are being stored again.
    pub(super) fn count_repaired(&self, count: usize) {
        self.repaired.fetch_add(count as u64, Relaxed);
    }

    pub(super) fn repaired(&self) -> u64 {
        self.repaired.load(Relaxed)
    }
}
