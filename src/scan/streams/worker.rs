//! One thread of a hashing job. It alternates between filling its lanes and hashing them.
//!
//! The number of lanes is limited so that all the workers together stay within a fixed amount of
//! memory, and within the process's limit on open files.

use std::ops::Range;

use super::queue::{Queue, SizeClass};
use super::read_ahead::ReadAhead;
use super::slot::{ReadFailure, Slot};
use super::task::{Input, Outcome, PIECE, Task};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::io_pool::IoPool;
use crate::object::ObjectKind;
use crate::object::lanes::{self, Lane};

/// The bytes that the lane buffers of the initial workers may take together.
const BUFFER_MEMORY: usize = 32 << 20;

/// The lanes of a worker that the pool adds later. Such a worker is there to wait for the disk,
/// which does not need many lanes.
const LANES_OF_LATE_WORKER: usize = 2;

/// The file descriptors that a worker needs apart from those of its lanes.
const DESCRIPTORS_PER_WORKER: usize = 9;

/// The file descriptors that one lane may need.
const DESCRIPTORS_PER_LANE: usize = 3;

pub(super) struct Worker<'a, T: Task> {
    cx: &'a Context,
    pool: &'a IoPool<'a>,
    queue: &'a Queue,
    thread_number: usize,
    task: T,
    /// The small items that this worker has claimed and not yet opened.
    small_batch: Range<usize>,
    max_lanes: usize,
    lanes: Vec<Lane>,
    /// The file in each of `lanes`. The two are separate because the hash kernels take a slice of
    /// lanes.
    slots: Vec<Option<Slot<T::State>>>,
}

/// What a worker does after it has filled its lanes.
enum NextStep {
    /// All the lanes are empty, and the queue has nothing more.
    Stop,
    HashAllLanes,
    /// The lane with this number holds the worker's only file, a large one, and a core is spare.
    ReadAhead(usize),
}

impl<'a, T: Task> Worker<'a, T> {
    pub(super) fn new(
        cx: &'a Context,
        pool: &'a IoPool<'a>,
        queue: &'a Queue,
        thread_number: usize,
        task: T,
    ) -> Self {
        Self {
            cx,
            pool,
            queue,
            thread_number,
            task,
            small_batch: 0..0,
            max_lanes: max_lanes(pool, thread_number),
            lanes: Vec::new(),
            slots: Vec::new(),
        }
    }

    /// Works until the queue is empty, and returns the task.
    pub(super) fn run(mut self) -> Result<T> {
        loop {
            self.pool.check()?;
            self.fill_lanes()?;
            match self.next_step() {
                NextStep::Stop => return Ok(self.task),
                NextStep::HashAllLanes => lanes::advance(&mut self.lanes),
                NextStep::ReadAhead(lane_number) => self.read_ahead(lane_number)?,
            }
        }
    }

    fn next_step(&self) -> NextStep {
        let Some(first_busy) = self.slots.iter().position(Option::is_some) else {
            return NextStep::Stop;
        };
        let is_only_file = self.slots[first_busy + 1..].iter().all(Option::is_none);
        if is_only_file && self.queue.has_spare_core() && self.large_files_held() == 1 {
            NextStep::ReadAhead(first_busy)
        } else {
            NextStep::HashAllLanes
        }
    }

    /// Gives every lane something to hash. A new lane is allocated only when all the others are
    /// busy, so that a small job needs few buffers.
    fn fill_lanes(&mut self) -> Result<()> {
        for lane_number in 0..self.max_lanes {
            if lane_number == self.lanes.len() {
                let has_idle_lane = self.slots.iter().any(Option::is_none);
                if has_idle_lane {
                    break;
                }
                self.lanes.push(Lane::new(PIECE));
                self.slots.push(None);
            }
            self.fill_lane(lane_number)?;
        }
        Ok(())
    }

    /// Works on a lane until it has blocks to hash, or there is nothing left for it.
    fn fill_lane(&mut self, lane_number: usize) -> Result<()> {
        while self.lanes[lane_number].is_drained() {
            let lane = &mut self.lanes[lane_number];
            let Some(slot) = &mut self.slots[lane_number] else {
                let Some((item, size_class)) = self.take_item() else {
                    return Ok(());
                };
                self.pool.check()?;
                let input = self.task.open(item)?;
                self.start_file(lane_number, input, size_class, 0);
                continue;
            };

            let is_fully_hashed = lane.id().is_some();
            if is_fully_hashed {
                self.finish_file(lane_number, None)?;
                continue;
            }

            let remaining = lane.unloaded();
            match slot.read_piece(remaining, lane.space()) {
                Ok(length) => {
                    lane.load(length);
                    self.task.piece(&mut slot.input.state, lane.piece())?;
                    slot.report_progress(lane.unloaded(), self.cx);
                }
                Err(failure) => self.finish_file(lane_number, Some(failure))?,
            }
        }
        Ok(())
    }

    /// Takes the next item from the queue, if this worker should start one.
    fn take_item(&mut self) -> Option<(u32, SizeClass)> {
        if self.queue.has_large_files() {
            let held = self.large_files_held();
            if let Some(item) = self.queue.take_large(held) {
                return Some((item, SizeClass::Large));
            }
            // A worker takes no small files while it holds a large one. They would slow that one
            // down, and it would be left to run alone at the end.
            if held > 0 {
                return None;
            }
        }
        let batch = &mut self.small_batch;
        let item = self.queue.take_small(self.thread_number, batch)?;
        Some((item, SizeClass::Small))
    }

    fn large_files_held(&self) -> usize {
        let mut count = 0;
        for slot in self.slots.iter().flatten() {
            if slot.size_class == SizeClass::Large {
                count += 1;
            }
        }
        count
    }

    /// Puts `input` into an idle lane. If there is no input, the item is done.
    fn start_file(
        &mut self,
        lane_number: usize,
        input: Option<Input<T::State>>,
        size_class: SizeClass,
        reported_bytes: u64,
    ) {
        let Some(input) = input else {
            self.cx.advance(1, 0);
            return;
        };
        self.lanes[lane_number].start(ObjectKind::Blob, input.size);
        self.slots[lane_number] = Some(Slot {
            input,
            size_class,
            reported_bytes,
        });
    }

    /// Hands the outcome of a lane's file to the task, and starts the file that the task may
    /// return for the same item.
    fn finish_file(&mut self, lane_number: usize, failure: Option<ReadFailure>) -> Result<()> {
        let Some(slot) = self.slots[lane_number].take() else {
            return Ok(());
        };
        let lane = &mut self.lanes[lane_number];
        let id = lane.id();
        lane.abandon();

        let outcome = if let Some(failure) = failure {
            Outcome::from(failure)
        } else if let Some(id) = id {
            let fits_one_piece = slot.input.size < PIECE as u64;
            let content = if fits_one_piece {
                Some(lane.piece())
            } else {
                None
            };
            Outcome::Hashed(id, content)
        } else {
            Outcome::WrongSize
        };

        let next_input = self.task.finish(slot.input, outcome)?;
        self.start_file(
            lane_number,
            next_input,
            slot.size_class,
            slot.reported_bytes,
        );
        Ok(())
    }

    /// Reads the rest of a lane's file on this thread, while another thread hashes it.
    fn read_ahead(&mut self, lane_number: usize) -> Result<()> {
        let Some(slot) = &mut self.slots[lane_number] else {
            return Ok(());
        };
        let read_ahead = ReadAhead {
            cx: self.cx,
            pool: self.pool,
            task: &mut self.task,
            slot,
        };
        let failure = read_ahead.run(&mut self.lanes[lane_number])?;
        self.finish_file(lane_number, failure)
    }
}

/// How many files the worker with this number may read at once.
fn max_lanes(pool: &IoPool<'_>, thread_number: usize) -> usize {
    let is_initial_worker = thread_number < pool.initial_threads();
    let wanted = if is_initial_worker {
        let allowed_by_memory = BUFFER_MEMORY / PIECE / pool.initial_threads();
        lanes::best_width().min(allowed_by_memory)
    } else {
        LANES_OF_LATE_WORKER
    };

    let spare_descriptors = pool
        .descriptors_per_worker()
        .saturating_sub(DESCRIPTORS_PER_WORKER);
    let allowed_by_descriptors = spare_descriptors / DESCRIPTORS_PER_LANE;
    wanted.min(allowed_by_descriptors).max(1)
}
