//! Makes results on several threads, and consumes them in order, in bounded memory.
//!
//! There is no thread for consuming. Whichever worker finds that the next result is ready consumes
//! it, and every ready one after it.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::context::Context;
use super::cpu_pool::CpuPool;
use super::error::Result;
use super::mutex::lock;

/// The bytes that all tasks which are started and not yet consumed may hold together.
const MEMORY_BUDGET: u64 = 96 << 20;
/// How often a worker that waits for memory checks whether the job has failed or is cancelled.
const CANCEL_CHECK_INTERVAL: Duration = Duration::from_millis(20);

/// Calls `make` for every number below `count` on several threads, and `consume` with each result
/// in the order of the numbers.
///
/// `weigh` tells how many bytes it takes to make a result. `make` returns the result with the
/// number of bytes that it keeps. A task that needs more than the whole budget runs alone.
pub(crate) fn map_in_order<S, T: Send>(
    cx: &Context,
    count: usize,
    weigh: impl Fn(usize) -> u64 + Sync,
    init: impl Fn() -> S + Sync,
    make: impl Fn(&mut S, usize) -> Result<(T, u64)> + Sync,
    consume: impl FnMut(usize, T) -> Result<()> + Send,
) -> Result<()> {
    let pool = CpuPool::new(cx, count);
    let queue = Queue::new(count);
    let consume = Mutex::new(consume);
    pool.run(|_worker| {
        let mut state = init();
        while let Some(task) = queue.start_task(&pool, &weigh)? {
            let (value, bytes) = make(&mut state, task.number)?;
            queue.finish_task(task, Output { value, bytes }, &consume)?;
        }
        Ok(())
    })
}

/// A task that a worker has started.
struct Task {
    number: usize,
    reserved_bytes: u64,
}

/// A result that waits for its turn.
struct Output<T> {
    value: T,
    bytes: u64,
}

struct Queue<T> {
    count: usize,
    state: Mutex<QueueState<T>>,
    memory_freed: Condvar,
}

struct QueueState<T> {
    next_to_start: usize,
    next_to_consume: usize,
    bytes_in_use: u64,
    /// The results that wait, by number.
    ready: BTreeMap<usize, Output<T>>,
}

impl<T> Queue<T> {
    fn new(count: usize) -> Self {
        Self {
            count,
            state: Mutex::new(QueueState {
                next_to_start: 0,
                next_to_consume: 0,
                bytes_in_use: 0,
                ready: BTreeMap::new(),
            }),
            memory_freed: Condvar::new(),
        }
    }

    /// Claims the next task once the budget has room for it. Returns `None` if all are started.
    fn start_task(&self, pool: &CpuPool<'_>, weigh: impl Fn(usize) -> u64) -> Result<Option<Task>> {
        let mut state = lock(&self.state);
        while state.next_to_start < self.count {
            pool.check()?;
            let number = state.next_to_start;
            let reserved_bytes = weigh(number);
            let total_bytes = state.bytes_in_use.saturating_add(reserved_bytes);
            if state.bytes_in_use == 0 || total_bytes <= MEMORY_BUDGET {
                state.next_to_start += 1;
                state.bytes_in_use = total_bytes;
                return Ok(Some(Task {
                    number,
                    reserved_bytes,
                }));
            }
            state = self.wait_for_memory(state);
        }
        Ok(None)
    }

    fn wait_for_memory<'a>(
        &self,
        state: MutexGuard<'a, QueueState<T>>,
    ) -> MutexGuard<'a, QueueState<T>> {
        let (state, _timeout) = self
            .memory_freed
            .wait_timeout(state, CANCEL_CHECK_INTERVAL)
            .unwrap_or_else(PoisonError::into_inner);
        state
    }

    /// Hands in the result of `task`, and consumes all results whose turn has come.
    fn finish_task(
        &self,
        task: Task,
        output: Output<T>,
        consume: &Mutex<impl FnMut(usize, T) -> Result<()>>,
    ) -> Result<()> {
        let mut state = lock(&self.state);
        state.bytes_in_use -= task.reserved_bytes;
        state.bytes_in_use += output.bytes;
        state.ready.insert(task.number, output);
        loop {
            // The counter moves on only after a result is consumed. Until then, other workers find
            // nothing under this number, so only one worker consumes at a time.
            let number = state.next_to_consume;
            let Some(output) = state.ready.remove(&number) else {
                break;
            };
            drop(state);
            lock(consume)(number, output.value)?;
            state = lock(&self.state);
            state.next_to_consume += 1;
            state.bytes_in_use -= output.bytes;
        }
        self.memory_freed.notify_all();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroUsize;
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::{Context, MEMORY_BUDGET, map_in_order};
    use crate::base::error::{Error, ErrorKind};

    fn four_threads() -> Context {
        Context::default().threads(NonZeroUsize::new(4).unwrap())
    }

    #[test]
    fn results_are_consumed_in_order() {
        let mut consumed = Vec::new();
        let make = |_: &mut (), number| {
            std::thread::yield_now();
            Ok((number, 1))
        };
        let consume = |_, value| {
            consumed.push(value);
            Ok(())
        };
        map_in_order(&four_threads(), 200, |_| 1, || (), make, consume).unwrap();
        assert!(consumed.into_iter().eq(0..200));
    }

    #[test]
    fn a_task_above_the_budget_runs_alone() {
        let unconsumed = AtomicUsize::new(0);
        let too_much = MEMORY_BUDGET + 1;
        let make = |_: &mut (), _| {
            let others = unconsumed.fetch_add(1, Ordering::SeqCst);
            std::thread::yield_now();
            Ok((others, too_much))
        };
        let mut most_others = 0;
        let consume = |_, others: usize| {
            most_others = most_others.max(others);
            unconsumed.fetch_sub(1, Ordering::SeqCst);
            Ok(())
        };
        map_in_order(&four_threads(), 50, |_| too_much, || (), make, consume).unwrap();
        assert_eq!(most_others, 0);
    }

    #[test]
    fn nothing_is_consumed_after_an_error() {
        let mut last_number = 0;
        let make = |_: &mut (), _| Ok(((), 1));
        let consume = |number, ()| {
            last_number = number;
            match number {
                7 => Err(Error::corrupt("bad")),
                _ => Ok(()),
            }
        };
        let result = map_in_order(&four_threads(), 100, |_| 1, || (), make, consume);
        assert_eq!(result.unwrap_err().kind(), ErrorKind::Corrupt);
        assert_eq!(last_number, 7);
    }
}
