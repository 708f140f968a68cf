//! Runs work that waits for a disk or a server on several threads, and stops it at the first error.
//!
//! Workers here own long-lived state, such as open directories and hash lanes, and their number
//! grows while they wait for the disk. A work-stealing pool offers neither. Work that is bound by
//! the processor belongs on [`cpu_pool`](super::cpu_pool).

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use super::context::Context;
use super::cpu_load::LoadMeter;
use super::descriptors;
use super::error::Result;
use super::first_error::FirstError;
use super::mutex::lock;

/// Reads from a cold cache stop getting faster at about this many threads.
const DISK_THREADS: usize = 16;
/// How often a pool that may still grow measures its use of the cores.
const LOAD_INTERVAL: Duration = Duration::from_millis(25);
/// The cores count as idle if the pool uses less than this share of one for each initial thread.
const IDLE_LOAD: f64 = 0.6;

/// The threads of one job.
pub(crate) struct IoPool<'a> {
    cx: &'a Context,
    initial_threads: usize,
    max_threads: usize,
    descriptors_per_worker: usize,
    first_error: FirstError,
}

impl<'a> IoPool<'a> {
    /// A pool for a job of at most `tasks` pieces that may wait for a disk.
    ///
    /// It starts with one thread for each core, and adds more while the cores are idle.
    pub(crate) fn for_disk(cx: &'a Context, tasks: usize) -> Self {
        let initial_threads = cx.workers();
        let max_threads = cx.workers_or(DISK_THREADS).max(initial_threads);
        Self::new(cx, initial_threads, max_threads, tasks)
    }

    /// A pool for a job of at most `tasks` pieces. The limit on open files may leave it fewer threads.
    pub(crate) fn new(
        cx: &'a Context,
        initial_threads: usize,
        max_threads: usize,
        tasks: usize,
    ) -> Self {
        let max_threads = max_threads
            .min(descriptors::max_workers())
            .min(tasks)
            .max(1);
        let initial_threads = initial_threads.min(max_threads);
        let descriptors_per_worker = descriptors::available() / max_threads;
        Self {
            cx,
            initial_threads,
            max_threads,
            descriptors_per_worker,
            first_error: FirstError::default(),
        }
    }

    /// The number of threads that start at once. Threads with higher numbers may be added later.
    pub(crate) fn initial_threads(&self) -> usize {
        self.initial_threads
    }

    /// How many descriptors each worker may hold.
    pub(crate) fn descriptors_per_worker(&self) -> usize {
        self.descriptors_per_worker
    }

    /// Fails once the job is cancelled or another worker has failed.
    pub(crate) fn check(&self) -> Result<()> {
        self.first_error.check()?;
        self.cx.check()
    }

    /// Calls `work` once on each thread, with the thread's number, and returns the first error.
    ///
    /// The workers share out the work themselves, and must call [`check`](Self::check) now and then.
    pub(crate) fn run(&self, work: impl Fn(usize) -> Result<()> + Sync) -> Result<()> {
        if self.max_threads == 1 {
            return work(0);
        }
        let (end_sender, end_receiver) = mpsc::channel();
        let run_worker = |number: usize| {
            self.first_error.record(work(number));
            let _ = end_sender.send(());
        };
        thread::scope(|scope| {
            let spawn = |numbers| spawn_workers(scope, numbers, &run_worker);
            let started = spawn(0..self.initial_threads);
            if started == 0 {
                // The system gives out no more threads, so this one does all the work.
                run_worker(0);
            } else {
                self.grow_while_idle(started, &end_receiver, spawn);
            }
        });
        self.first_error.take()
    }

    /// Doubles the number of threads whenever the cores are idle.
    ///
    /// It returns when the pool is full or a worker has ended, which means that the work is running out.
    fn grow_while_idle(
        &self,
        mut started: usize,
        worker_ends: &Receiver<()>,
        spawn: impl Fn(Range<usize>) -> usize,
    ) {
        let mut meter = LoadMeter::start();
        let mut was_idle = false;
        while started < self.max_threads {
            let a_worker_has_ended = worker_ends.recv_timeout(LOAD_INTERVAL).is_ok();
            if a_worker_has_ended {
                return;
            }
            let is_idle = meter.busy_cores() < IDLE_LOAD * self.initial_threads as f64;
            // One idle interval may be chance, so it takes two in a row.
            if was_idle && is_idle {
                let doubled = self.max_threads.min(2 * started);
                started += spawn(started..doubled);
            }
            was_idle = is_idle;
        }
    }
}

/// Starts a thread for each of `numbers` until the system refuses one, and returns how many started.
fn spawn_workers<'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    numbers: Range<usize>,
    run_worker: &'scope (impl Fn(usize) + Sync),
) -> usize {
    let mut started = 0;
    for number in numbers {
        let spawned = thread::Builder::new().spawn_scoped(scope, move || run_worker(number));
        if spawned.is_err() {
            break;
        }
        started += 1;
    }
    started
}

/// Calls `each` for every number below `count`, on threads that may wait for a disk.
///
/// `init` makes the state of a thread, once for each.
pub(crate) fn for_each<S>(
    cx: &Context,
    count: usize,
    init: impl Fn() -> S + Sync,
    each: impl Fn(&mut S, usize) -> Result<()> + Sync,
) -> Result<()> {
    let tasks = count.div_ceil(Ranges::length_for(count));
    let pool = IoPool::for_disk(cx, tasks);
    let ranges = Ranges::new(count, &pool);
    pool.run(|worker| {
        let mut state = init();
        while let Some(range) = ranges.next(worker) {
            for number in range {
                pool.check()?;
                each(&mut state, number)?;
            }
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
    const CHUNK_LENGTH: usize = 64;
    // Only one thread ever visits a chunk. The mutex is how it gets mutable access.
    let chunks: Vec<_> = slots.chunks_mut(CHUNK_LENGTH).map(Mutex::new).collect();
    for_each(cx, chunks.len(), init, |state, chunk_number| {
        let mut chunk = lock(&chunks[chunk_number]);
        let chunk_start = chunk_number * CHUNK_LENGTH;
        for (offset, slot) in chunk.iter_mut().enumerate() {
            each(state, chunk_start + offset, slot)?;
        }
        Ok(())
    })
}

/// Calls `each` for every item, on threads that mostly wait for a server.
///
/// There are `default_threads` of them, unless the user has asked for another number.
pub(crate) fn for_each_request<T: Sync>(
    cx: &Context,
    default_threads: usize,
    items: &[T],
    each: impl Fn(&T) -> Result<()> + Sync,
) -> Result<()> {
    for_each_request_with(cx, default_threads, items, || (), |(), item| each(item))
}

/// Like [`for_each_request`], with a state that `init` makes for each thread.
pub(crate) fn for_each_request_with<S, T: Sync>(
    cx: &Context,
    default_threads: usize,
    items: &[T],
    init: impl Fn() -> S + Sync,
    each: impl Fn(&mut S, &T) -> Result<()> + Sync,
) -> Result<()> {
    let threads = cx.workers_or(default_threads);
    let pool = IoPool::new(cx, threads, threads, items.len());
    let next_position = AtomicUsize::new(0);
    pool.run(|_worker| {
        let mut state = init();
        loop {
            let position = next_position.fetch_add(1, Ordering::Relaxed);
            let Some(item) = items.get(position) else {
                return Ok(());
            };
            pool.check()?;
            each(&mut state, item)?;
        }
    })
}

/// Hands out the numbers below a count to the workers of a pool, a short range at a time.
///
/// Each worker starts in a segment of its own, and helps with the others when that is done.
/// Neighbouring numbers stand for files in one directory, so workers that started close together
/// would queue for the kernel's lock on it.
pub(crate) struct Ranges {
    segments: Vec<Segment>,
    range_length: usize,
}

struct Segment {
    /// The first number that has not been handed out. It may run past `end`.
    next: AtomicUsize,
    end: usize,
}

impl Ranges {
    pub(crate) fn new(count: usize, pool: &IoPool<'_>) -> Self {
        let segment_count = pool.initial_threads();
        let mut segments = Vec::with_capacity(segment_count);
        for number in 0..segment_count {
            segments.push(Segment {
                next: AtomicUsize::new(count * number / segment_count),
                end: count * (number + 1) / segment_count,
            });
        }
        Self {
            segments,
            range_length: Self::length_for(count),
        }
    }

    /// Long ranges keep workers off the shared counters. Short ones let them finish together.
    fn length_for(count: usize) -> usize {
        (count / 256).clamp(1, 64)
    }

    /// The next range for the worker with this number, or `None` if all are handed out.
    pub(crate) fn next(&self, worker: usize) -> Option<Range<usize>> {
        for distance in 0..self.segments.len() {
            let segment = &self.segments[(worker + distance) % self.segments.len()];
            if let Some(range) = segment.claim(self.range_length) {
                return Some(range);
            }
        }
        None
    }
}

impl Segment {
    fn claim(&self, length: usize) -> Option<Range<usize>> {
        // Reading first saves a contended write to a segment that is used up.
        if self.next.load(Ordering::Relaxed) >= self.end {
            return None;
        }
        let start = self.next.fetch_add(length, Ordering::Relaxed);
        if start >= self.end {
            return None;
        }
        Some(start..self.end.min(start + length))
    }
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroUsize;

    use super::*;
    use crate::base::error::{Error, ErrorKind};

    fn three_threads() -> Context {
        Context::default().threads(NonZeroUsize::new(3).unwrap())
    }

    #[test]
    fn one_worker_alone_gets_every_number_once() {
        let cx = three_threads();
        for count in [0, 1, 2, 1000, 20_001] {
            let ranges = Ranges::new(count, &IoPool::for_disk(&cx, count));
            let mut numbers = Vec::new();
            while let Some(range) = ranges.next(1) {
                numbers.extend(range);
            }
            numbers.sort_unstable();
            assert!(numbers.into_iter().eq(0..count), "{count} numbers");
        }
    }

    #[test]
    fn each_slot_is_filled_with_its_own_position() {
        let mut slots = vec![0; 1000];
        let add_position = |_: &mut (), position, slot: &mut usize| {
            *slot += position;
            Ok(())
        };
        fill(&three_threads(), &mut slots, || (), add_position).unwrap();
        assert!(slots.into_iter().eq(0..1000));
    }

    #[test]
    fn each_request_is_made_once() {
        let items: Vec<usize> = (0..100).collect();
        let seen = Mutex::new(Vec::new());
        let request = |_: &mut (), item: &usize| {
            lock(&seen).push(*item);
            Ok(())
        };
        for_each_request_with(&Context::default(), 4, &items, || (), request).unwrap();
        let mut seen = seen.into_inner().unwrap();
        seen.sort_unstable();
        assert_eq!(seen, items);
    }

    #[test]
    fn the_error_of_one_worker_is_the_result_of_the_job() {
        let fail_once = |_: &mut (), number| match number {
            500 => Err(Error::corrupt("bad")),
            _ => Ok(()),
        };
        let error = for_each(&three_threads(), 1000, || (), fail_once).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Corrupt);
    }

    #[test]
    fn a_pool_whose_workers_wait_grows_to_its_limit() {
        let cx = Context::default();
        // No process can keep this many cores busy, so the pool always looks idle.
        let mut pool = IoPool::new(&cx, 1, 1, 1);
        pool.initial_threads = 1 << 20;
        pool.max_threads = 5;
        let (_sender, no_worker_ends) = mpsc::channel();
        let spawned = Mutex::new(Vec::new());
        pool.grow_while_idle(1, &no_worker_ends, |numbers| {
            lock(&spawned).push(numbers.clone());
            numbers.len()
        });
        assert_eq!(spawned.into_inner().unwrap(), [1..2, 2..4, 4..5]);
    }
}
