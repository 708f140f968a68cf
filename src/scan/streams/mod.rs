//! Reads and hashes many files at once, several on each core.
//!
//! One SHA-256 stream leaves a core mostly idle, so each worker thread keeps one open file in each
//! of its hash lanes, hashes all the lanes together, and refills a lane when its file ends. A
//! [`Task`] decides what is opened and what becomes of the bytes. It sees exactly the bytes that are
//! hashed, in order, and is never given an id for a file that had another size than expected.
//!
//! # Why this does not run on rayon
//!
//! The files in a worker's lanes start and end at different times, so the work does not divide into
//! independent tasks that another thread could steal. A worker also keeps its buffers and open
//! directories for the whole job, and it blocks on the disk. [`IoPool`] starts more threads while
//! the cores are idle, which a rayon pool of fixed size cannot do.

mod queue;
mod read_ahead;
mod slot;
mod task;
mod worker;

use std::sync::Mutex;

use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::io_pool::IoPool;
use crate::base::mutex::{into_inner, lock};
use queue::Queue;
use worker::Worker;

pub(crate) use task::{Input, Outcome, PIECE, Task};

/// Puts every item through a task, and returns the tasks, of which each thread made one.
///
/// An item is a number that only `size_of` and the task interpret. `step` names the work in
/// progress reports.
///
/// # Errors
///
/// Returns the first error of any task, or fails because the operation was cancelled.
pub(crate) fn run<T: Task + Send>(
    cx: &Context,
    step: &str,
    items: Vec<u32>,
    size_of: impl Fn(u32) -> u64 + Sync,
    make_task: impl Fn() -> T + Sync,
) -> Result<Vec<T>> {
    if items.is_empty() {
        return Ok(Vec::new());
    }

    let mut total_bytes: u64 = 0;
    for &item in &items {
        total_bytes = total_bytes.saturating_add(size_of(item));
    }
    cx.begin(step, items.len() as u64, total_bytes);

    let pool = IoPool::for_disk(cx, items.len());
    let queue = Queue::new(items, size_of, &pool, cx);
    let tasks = Mutex::new(Vec::new());
    pool.run(|thread_number| {
        let worker = Worker::new(cx, &pool, &queue, thread_number, make_task());
        let task = worker.run()?;
        lock(&tasks).push(task);
        Ok(())
    })?;
    Ok(into_inner(tasks))
}
