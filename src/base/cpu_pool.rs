//! Runs work that is bound by the processor on `rayon`, and stops it at the first error.
//!
//! Each job gets a pool of its own instead of rayon's global one. That way it honours
//! [`Context::threads`], does not compete for the pool of a program that uses this library, and
//! still works in the child of a `fork`. Work that waits for a disk or a server belongs on
//! [`io_pool`](super::io_pool).

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::context::Context;
use super::descriptors;
use super::error::Result;
use super::first_error::FirstError;

/// The threads of one job: one for each core, or fewer if there is less work.
pub(crate) struct CpuPool<'a> {
    cx: &'a Context,
    /// `None` if one thread is enough or no more can be started. The caller's thread works then.
    threads: Option<ThreadPool>,
    first_error: FirstError,
}

impl<'a> CpuPool<'a> {
    /// Starts threads for a job that has at most `tasks` pieces.
    pub(crate) fn new(cx: &'a Context, tasks: usize) -> Self {
        let count = cx.workers().min(tasks).min(descriptors::max_workers());
        let threads = if count > 1 {
            ThreadPoolBuilder::new().num_threads(count).build().ok()
        } else {
            None
        };
        Self {
            cx,
            threads,
            first_error: FirstError::default(),
        }
    }

    /// Fails once the job is cancelled, or a worker of [`run`](Self::run) has failed.
    pub(crate) fn check(&self) -> Result<()> {
        self.first_error.check()?;
        self.cx.check()
    }

    /// Calls `work` once on each thread, with the thread's number, and returns the first error.
    ///
    /// This is for workers that keep state and share out the work themselves. They must call
    /// [`check`](Self::check) now and then.
    pub(crate) fn run(&self, work: impl Fn(usize) -> Result<()> + Sync) -> Result<()> {
        let Some(threads) = &self.threads else {
            return work(0);
        };
        threads.broadcast(|thread| {
            let result = work(thread.index());
            self.first_error.record(result);
        });
        self.first_error.take()
    }

    /// Calls `each` with the position and the value of every slot.
    ///
    /// `init` makes scratch space for a run of slots. Rayon calls it a few times on each thread.
    pub(crate) fn for_each_mut<S, T: Send>(
        &self,
        slots: &mut [T],
        init: impl Fn() -> S + Sync,
        each: impl Fn(&mut S, usize, &mut T) -> Result<()> + Sync,
    ) -> Result<()> {
        let visit = |scratch: &mut S, (position, slot): (usize, &mut T)| {
            self.cx.check()?;
            each(scratch, position, slot)
        };
        let Some(threads) = &self.threads else {
            let mut scratch = init();
            for numbered_slot in slots.iter_mut().enumerate() {
                visit(&mut scratch, numbered_slot)?;
            }
            return Ok(());
        };
        threads.install(|| {
            slots
                .par_iter_mut()
                .enumerate()
                .try_for_each_init(&init, visit)
        })
    }
}
