//! Runs one job on several threads, and stops them all at the first error.
//!
//! Workers here own long-lived state (open directories, hash lanes) and their
//! number follows the disk, neither of which a work-stealing pool offers.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Mutex, mpsc};
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

use super::context::Context;
use super::descriptors;
use super::error::{Error, ErrorKind, Result};
use super::mutex::{into_inner, lock};

/// Reads from a cold cache stop getting faster at about this many threads.
const DISK_THREADS: usize = 16;

/// A set of threads for one job.
pub(crate) struct IoPool<'a> {
    cx: &'a Context,
    /// Threads started at once.
    pub(crate) first: usize,
    most: usize,
    /// Descriptors that each worker may hold.
    pub(crate) files_each: usize,
    failed: AtomicBool,
}

impl<'a> IoPool<'a> {
    /// For work that may wait for a disk: threads are added while the cores idle.
    pub(crate) fn for_disk(cx: &'a Context, units: usize) -> Self {
        Self::new(
            cx,
            cx.workers(),
            cx.workers_or(DISK_THREADS).max(cx.workers()),
            units,
        )
    }

    pub(crate) fn new(cx: &'a Context, first: usize, most: usize, units: usize) -> Self {
        let most = most.min(descriptors::max_workers()).min(units).max(1);
        Self {
            cx,
            first: first.min(most),
            most,
            files_each: descriptors::available() / most,
            failed: AtomicBool::new(false),
        }
    }

    /// Fails once the job is cancelled or another worker has failed.
    pub(crate) fn check(&self) -> Result<()> {
        if self.failed.load(Relaxed) {
            return Err(Error::new(ErrorKind::Cancelled, "interrupted"));
        }
        self.cx.check()
    }

    /// Calls `work` once on each thread, with the thread's number.
    pub(crate) fn run(&self, work: impl Fn(usize) -> Result<()> + Sync) -> Result<()> {
        if self.most == 1 {
            return work(0);
        }
        let first_error = Mutex::new(None);
        let worker = |number: usize| {
            if let Err(error) = work(number) {
                lock(&first_error).get_or_insert(error);
                self.failed.store(true, Relaxed);
            }
        };
        std::thread::scope(|scope| {
            let (alive, ended) = mpsc::channel::<()>();
            let spawn = |number: usize| {
                let alive = alive.clone();
                let body = move || {
                    worker(number);
                    let _ = alive.send(());
                };
                std::thread::Builder::new()
                    .spawn_scoped(scope, body)
                    .is_ok()
            };
            let mut started = (0..self.first).take_while(|&number| spawn(number)).count();
            if started == 0 {
                return worker(0);
            }
            let (mut load, mut was_idle) = (Load::new(), false);
            while started < self.most && ended.recv_timeout(Duration::from_millis(25)).is_err() {
                // One idle look may be a hiccup of the machine.
                let is_idle = load.cores_busy() < 0.6 * self.first as f64;
                if std::mem::replace(&mut was_idle, is_idle) && is_idle {
                    started += (started..self.most.min(2 * started))
                        .take_while(|&number| spawn(number))
                        .count();
                }
            }
        });
        into_inner(first_error).map_or(Ok(()), Err)
    }
}

/// Calls `each` for every number below `count`, with state that `init` makes
/// once a thread.
pub(crate) fn for_each<S>(
    cx: &Context,
    count: usize,
    init: impl Fn() -> S + Sync,
    each: impl Fn(&mut S, usize) -> Result<()> + Sync,
) -> Result<()> {
    let pool = IoPool::for_disk(cx, count.div_ceil(Ranges::step_for(count)));
    let ranges = Ranges::new(count, &pool);
    pool.run(|worker| {
        let mut state = init();
        while let Some(mut range) = ranges.next(worker) {
            range.try_for_each(|number| pool.check().and_then(|()| each(&mut state, number)))?;
        }
        Ok(())
    })
}

/// Like [`for_each`], where each number has a slot of its own to fill.
pub(crate) fn fill<S, T: Send>(
    cx: &Context,
    slots: &mut [T],
    init: impl Fn() -> S + Sync,
    each: impl Fn(&mut S, usize, &mut T) -> Result<()> + Sync,
) -> Result<()> {
    const RUN: usize = 64;
    let runs: Vec<_> = slots.chunks_mut(RUN).map(Mutex::new).collect();
    for_each(cx, runs.len(), init, |state, run| {
        lock(&runs[run])
            .iter_mut()
            .enumerate()
            .try_for_each(|(at, slot)| each(state, run * RUN + at, slot))
    })
}

/// Calls `each` for every item on many threads, which mostly wait for a server.
pub(crate) fn each_request<S, T: Sync>(
    cx: &Context,
    threads: usize,
    items: &[T],
    init: impl Fn() -> S + Sync,
    each: impl Fn(&mut S, &T) -> Result<()> + Sync,
) -> Result<()> {
    let (pool, items) = (
        IoPool::new(
            cx,
            cx.workers_or(threads),
            cx.workers_or(threads),
            items.len(),
        ),
        Mutex::new(items.iter()),
    );
    pool.run(|_| {
        let mut state = init();
        std::iter::from_fn(|| lock(&items).next())
            .try_for_each(|item| pool.check().and_then(|()| each(&mut state, item)))
    })
}

/// Hands out the numbers below a count. Workers start far apart, because
/// neighbours lie in one directory and would queue for its lock.
pub(crate) struct Ranges {
    segments: Vec<(AtomicUsize, usize)>,
    step: usize,
}

impl Ranges {
    pub(crate) fn new(count: usize, pool: &IoPool<'_>) -> Self {
        let parts = pool.first;
        let segments = (0..parts)
            .map(|n| (AtomicUsize::new(count * n / parts), count * (n + 1) / parts))
            .collect();
        Self {
            segments,
            step: Self::step_for(count),
        }
    }

    fn step_for(count: usize) -> usize {
        (count / 256).clamp(1, 64)
    }

    pub(crate) fn next(&self, worker: usize) -> Option<Range<usize>> {
        (0..self.segments.len()).find_map(|turn| {
            let (next, end) = &self.segments[(worker + turn) % self.segments.len()];
            if next.load(Relaxed) >= *end {
                return None;
            }
            let start = next.fetch_add(self.step, Relaxed);
            (start < *end).then(|| start..(start + self.step).min(*end))
        })
    }
}

/// Measures the process's use of the cores between two looks.
struct Load(Instant, Duration);

impl Load {
    fn new() -> Self {
        let used = clock_gettime(ClockId::ProcessCPUTime);
        Self(Instant::now(), Duration::try_from(used).unwrap_or_default())
    }

    fn cores_busy(&mut self) -> f64 {
        let before = std::mem::replace(self, Self::new());
        self.1.saturating_sub(before.1).as_secs_f64() / (self.0 - before.0).as_secs_f64()
    }
}
