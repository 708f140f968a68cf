//! Reads and hashes many files at once, several to a core.
//!
//! Each worker keeps a file in each of its lanes and refills a lane when its
//! file ends. What is opened, and what becomes of the bytes, is up to a [`Task`].

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, mpsc};

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::io_pool::{IoPool, Ranges};
use crate::base::mutex::{into_inner, lock};
use crate::object::lanes::{self, Lane};
use crate::object::{Id, ObjectKind};
use crate::sys::File;

/// The bytes that a lane holds. A shorter file is read whole, in one call.
pub(crate) const PIECE: usize = 256 << 10;
/// Files from this size on are started first, so that none is left for the end.
const LARGE: u64 = 1 << 24;
/// All the lanes' buffers together stay below this.
const MEMORY: usize = 32 << 20;
/// Descriptors that a worker needs beside its lanes', and that a lane may need.
const FILES_APART: usize = 9;
const FILES_PER_LANE: usize = 3;

/// An open file that should have `size` bytes.
pub(crate) struct Input<S> {
    pub(crate) file: File,
    pub(crate) size: u64,
    pub(crate) state: S,
}

pub(crate) enum Outcome<'a> {
    /// The blob id, and the content if it came in one piece.
    Hashed(Id, Option<&'a [u8]>),
    /// The file was longer or shorter than it should be.
    WrongSize,
    Failed(Error),
}

/// One thread's part in reading a list of files.
pub(crate) trait Task {
    type State;

    /// Opens an item, or deals with it in another way.
    fn open(&mut self, item: u32) -> Result<Option<Input<Self::State>>>;

    /// Sees each piece, in order.
    fn piece(&mut self, state: &mut Self::State, bytes: &[u8]) -> Result<()> {
        let _ = (state, bytes);
        Ok(())
    }

    /// Takes the result, and may give a file to read for the same item.
    fn finish(
        &mut self,
        input: Input<Self::State>,
        outcome: Outcome<'_>,
    ) -> Result<Option<Input<Self::State>>>;
}

/// Puts every item through a task, and gives back the tasks: one for each thread.
pub(crate) fn run<T: Task + Send>(
    cx: &Context,
    step: &str,
    items: Vec<u32>,
    size_of: impl Fn(u32) -> u64 + Sync,
    make: impl Fn() -> T + Sync,
) -> Result<Vec<T>> {
    if items.is_empty() {
        return Ok(Vec::new());
    }
    cx.begin(
        step,
        items.len() as u64,
        items
            .iter()
            .fold(0, |sum: u64, &item| sum.saturating_add(size_of(item))),
    );
    let pool = IoPool::for_disk(cx, items.len());
    let (mut large, small): (Vec<_>, Vec<_>) =
        items.into_iter().partition(|&item| size_of(item) >= LARGE);
    large.sort_by_key(|&item| Reverse(size_of(item) / LARGE));
    let queue = Queue {
        large_each: large.len().div_ceil(pool.first),
        spare_core: large.len() < cx.workers(),
        ranges: Ranges::new(small.len(), &pool),
        next_large: AtomicUsize::new(0),
        large,
        small,
    };
    let tasks = Mutex::new(Vec::new());
    pool.run(|number| {
        // Later threads are there to wait for the disk, which takes no lanes.
        let width = if number < pool.first {
            lanes::best_width().min(MEMORY / PIECE / pool.first)
        } else {
            2
        };
        let width = width
            .min(pool.files_each.saturating_sub(FILES_APART) / FILES_PER_LANE)
            .max(1);
        let mut worker = Worker {
            cx,
            pool: &pool,
            queue: &queue,
            number,
            width,
            range: 0..0,
            task: make(),
            lanes: vec![],
            slots: vec![],
        };
        worker.work()?;
        lock(&tasks).push(worker.task);
        Ok(())
    })?;
    Ok(into_inner(tasks))
}

struct Queue {
    large: Vec<u32>,
    next_large: AtomicUsize,
    /// The most large files that one worker holds, so that all get some.
    large_each: usize,
    /// There are fewer large files than cores.
    spare_core: bool,
    small: Vec<u32>,
    ranges: Ranges,
}

struct Slot<S> {
    input: Input<S>,
    large: bool,
    /// The item's bytes that the progress has been told of, over all its readings.
    reported: u64,
}

struct Worker<'a, T: Task> {
    cx: &'a Context,
    pool: &'a IoPool<'a>,
    queue: &'a Queue,
    number: usize,
    width: usize,
    range: Range<usize>,
    task: T,
    lanes: Vec<Lane>,
    slots: Vec<Option<Slot<T::State>>>,
}

impl<T: Task> Worker<'_, T> {
    fn work(&mut self) -> Result<()> {
        loop {
            self.pool.check()?;
            for at in 0..self.width {
                if at == self.lanes.len() {
                    if self.slots.iter().any(Option::is_none) {
                        break;
                    }
                    self.lanes.push(Lane::new(PIECE));
                    self.slots.push(None);
                }
                self.feed(at)?;
            }
            let mut busy = self
                .slots
                .iter()
                .enumerate()
                .filter_map(|(at, slot)| Some((at, slot.as_ref()?.large)));
            match (busy.next(), busy.next()) {
                (None, _) => return Ok(()),
                (Some((at, true)), None) if self.queue.spare_core => self.overlap(at)?,
                _ => lanes::advance(&mut self.lanes),
            }
        }
    }

    /// Small files wait while a large one is held: they would leave its lane alone at the end.
    fn next_item(&mut self) -> Option<(u32, bool)> {
        let queue = self.queue;
        if !queue.large.is_empty() {
            let held = self
                .slots
                .iter()
                .flatten()
                .filter(|slot| slot.large)
                .count();
            if held < queue.large_each
                && queue.next_large.load(Relaxed) < queue.large.len()
                && let Some(&item) = queue.large.get(queue.next_large.fetch_add(1, Relaxed))
            {
                return Some((item, true));
            }
            if held > 0 {
                return None;
            }
        }
        if self.range.is_empty() {
            self.range = queue.ranges.next(self.number)?;
        }
        self.range.next().map(|at| (queue.small[at], false))
    }

    /// Works on a lane until it has blocks to hash, or there is nothing left for it.
    fn feed(&mut self, at: usize) -> Result<()> {
        while self.lanes[at].is_drained() {
            let lane = &mut self.lanes[at];
            let Some(slot) = &mut self.slots[at] else {
                let Some((item, large)) = self.next_item() else {
                    return Ok(());
                };
                self.pool.check()?;
                let input = self.task.open(item)?;
                self.start(at, input, large, 0);
                continue;
            };
            if lane.id().is_some() {
                self.finish(at, None)?;
                continue;
            }
            let left = lane.unloaded();
            match read_piece(&slot.input, left, lane.space()) {
                Ok(length) => {
                    lane.load(length);
                    self.task.piece(&mut slot.input.state, lane.piece())?;
                    slot.report(lane.unloaded(), self.cx);
                }
                Err(outcome) => self.finish(at, Some(outcome))?,
            }
        }
        Ok(())
    }

    fn start(&mut self, at: usize, input: Option<Input<T::State>>, large: bool, reported: u64) {
        match &input {
            Some(input) => self.lanes[at].start(ObjectKind::Blob, input.size),
            None => self.cx.advance(1, 0),
        }
        self.slots[at] = input.map(|input| Slot {
            input,
            large,
            reported,
        });
    }

    fn finish(&mut self, at: usize, failure: Option<Outcome<'static>>) -> Result<()> {
        let Some(Slot {
            input,
            large,
            reported,
        }) = self.slots[at].take()
        else {
            return Ok(());
        };
        let lane = &mut self.lanes[at];
        let id = lane.id();
        lane.abandon();
        let whole = (input.size < PIECE as u64).then(|| lane.piece());
        let outcome = failure
            .or(id.map(|id| Outcome::Hashed(id, whole)))
            .unwrap_or(Outcome::WrongSize);
        let again = self.task.finish(input, outcome)?;
        self.start(at, again, large, reported);
        Ok(())
    }

    /// Reads the rest of a worker's only file here, while another thread hashes it.
    fn overlap(&mut self, at: usize) -> Result<()> {
        const AHEAD: usize = 8;
        let Some(slot) = &mut self.slots[at] else {
            return Ok(());
        };
        let lane = &mut self.lanes[at..=at];
        let mut left = lane[0].unloaded();
        let (full, to_hash) = mpsc::sync_channel::<(Vec<u8>, usize)>(AHEAD);
        let (hashed, empty) = mpsc::channel();
        let failure = std::thread::scope(|scope| {
            let hash = move || {
                lanes::advance(lane);
                for (buffer, length) in to_hash {
                    let _ = hashed.send(lane[0].load_buffer(buffer, length));
                    lanes::advance(lane);
                }
            };
            let full = full;
            std::thread::Builder::new()
                .spawn_scoped(scope, hash)
                .map_err(|cause| Error::io("read", slot.input.file.path(), cause))?;
            while left > 0 {
                self.pool.check()?;
                let mut buffer = empty.try_recv().unwrap_or_else(|_| Lane::buffer(PIECE));
                let space = Lane::space_in(&mut buffer);
                let length = match read_piece(&slot.input, left, space) {
                    Ok(length) => length,
                    Err(outcome) => return Ok(Some(outcome)),
                };
                self.task.piece(&mut slot.input.state, &space[..length])?;
                left -= length as u64;
                slot.report(left, self.cx);
                let _ = full.send((buffer, length));
            }
            Ok::<_, Error>(None)
        })?;
        self.finish(at, failure)
    }
}

impl<S> Slot<S> {
    fn report(&mut self, left: u64, cx: &Context) {
        let done = self.input.size - left;
        if done > self.reported {
            cx.advance(0, done - std::mem::replace(&mut self.reported, done));
        }
    }
}

/// Reads the next piece. The last read asks for a byte too many, to see a file that grew.
fn read_piece<S>(input: &Input<S>, left: u64, space: &mut [u8]) -> Result<usize, Outcome<'static>> {
    let wanted = left.min(PIECE as u64) as usize;
    match input.file.read_at(
        &mut space[..PIECE.min(wanted + 1)],
        input.size - left,
        wanted,
    ) {
        Ok(length) if length == wanted => Ok(length),
        Ok(_) => Err(Outcome::WrongSize),
        Err(error) => Err(Outcome::Failed(error)),
    }
}
