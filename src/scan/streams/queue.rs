//! Shares out the items of a job among the workers, so that each is taken exactly once.
//!
//! Large files go first, the largest first, so that none is left to run alone at the end. Small
//! files keep their order, because neighbours share a directory that the worker has open.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::base::context::Context;
use crate::base::io_pool::{IoPool, Ranges};

/// A file counts as large from this size on.
const LARGE_SIZE: u64 = 16 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SizeClass {
    Small,
    Large,
}

/// The items that all the workers draw from.
pub(super) struct Queue {
    large: Vec<u32>,
    /// The position in `large` of the next item to hand out.
    next_large: AtomicUsize,
    /// The most large files that one worker may hold at once, so that every worker gets some.
    large_per_worker: usize,
    has_spare_core: bool,
    small: Vec<u32>,
    /// Hands out batches of positions in `small`.
    small_batches: Ranges,
}

impl Queue {
    pub(super) fn new(
        items: Vec<u32>,
        size_of: impl Fn(u32) -> u64,
        pool: &IoPool<'_>,
        cx: &Context,
    ) -> Self {
        let is_large = |&item: &u32| size_of(item) >= LARGE_SIZE;
        let (mut large, small): (Vec<_>, Vec<_>) = items.into_iter().partition(is_large);
        // The key is coarse and the sort is stable, so files of similar size keep their order.
        large.sort_by_key(|&item| Reverse(size_of(item) / LARGE_SIZE));

        Self {
            next_large: AtomicUsize::new(0),
            large_per_worker: large.len().div_ceil(pool.initial_threads()),
            has_spare_core: large.len() < cx.workers(),
            small_batches: Ranges::new(small.len(), pool),
            large,
            small,
        }
    }

    /// Whether the job has any large files at all, taken or not.
    pub(super) fn has_large_files(&self) -> bool {
        !self.large.is_empty()
    }

    /// Whether there are fewer large files than cores.
    pub(super) fn has_spare_core(&self) -> bool {
        self.has_spare_core
    }

    /// Takes a large item for a worker that already holds `held` of them, if it may have another.
    pub(super) fn take_large(&self, held: usize) -> Option<u32> {
        if held >= self.large_per_worker {
            return None;
        }
        // A plain load comes first, so that workers stop writing to the shared counter once all
        // the large files are taken.
        if self.next_large.load(Ordering::Relaxed) >= self.large.len() {
            return None;
        }
        let position = self.next_large.fetch_add(1, Ordering::Relaxed);
        self.large.get(position).copied()
    }

    /// Takes a small item from the worker's own `batch`, which is refilled when it is empty.
    pub(super) fn take_small(&self, thread_number: usize, batch: &mut Range<usize>) -> Option<u32> {
        if Range::is_empty(batch) {
            *batch = self.small_batches.next(thread_number)?;
        }
        let position = batch.next()?;
        Some(self.small[position])
    }
}
