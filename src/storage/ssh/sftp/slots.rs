//! Keeps the number of open files within what the server allows one session.

use std::sync::{Arc, Condvar, Mutex, PoisonError};

use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::mutex::lock;
use crate::storage::ssh::transport::POLL_INTERVAL;

pub(super) struct Slots {
    count: Mutex<Count>,
    freed: Condvar,
}

struct Count {
    taken: usize,
    limit: usize,
}

/// The right to have one file open.
pub(super) struct Slot {
    slots: Arc<Slots>,
    /// The limit when it was taken.
    limit: usize,
    /// No other was taken then.
    was_alone: bool,
}

impl Slots {
    pub(super) fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self {
            count: Mutex::new(Count { taken: 0, limit }),
            freed: Condvar::new(),
        })
    }

    pub(super) fn taken(&self) -> usize {
        lock(&self.count).taken
    }

    pub(super) fn take(self: &Arc<Self>, cx: &Context) -> Result<Slot> {
        let mut count = lock(&self.count);
        while count.taken >= count.limit {
            cx.check()?;
            let woken = self.freed.wait_timeout(count, POLL_INTERVAL);
            (count, _) = woken.unwrap_or_else(PoisonError::into_inner);
        }
        count.taken += 1;
        Ok(Slot {
            slots: Arc::clone(self),
            limit: count.limit,
            was_alone: count.taken == 1,
        })
    }
}

impl Slot {
    /// Whether an open that has failed in this slot can have met a limit on open files.
    pub(super) fn may_be_too_many(&self) -> bool {
        self.limit > 1 && (!self.was_alone || self.slots.taken() > 1)
    }

    /// Halves the limit, for a server that has one and does not say so. The opens that fail
    /// together halve it once.
    pub(super) fn lower_limit(&self) {
        let mut count = lock(&self.slots.count);
        if count.limit == self.limit {
            count.limit = (count.taken.min(count.limit) / 2).max(1);
        }
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        lock(&self.slots.count).taken -= 1;
        self.slots.freed.notify_one();
    }
}
