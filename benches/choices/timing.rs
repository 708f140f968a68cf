//! Times two ways of doing one job, and prints their ratio with its spread.
//!
//! The two sides take turns, and each round gives a ratio of its own. A change in the machine's
//! speed during the run therefore affects both sides alike.

use std::hint::black_box;
use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A warm job is repeated for at least this long, so that a short one is measured well too.
const SHORTEST_SAMPLE: Duration = Duration::from_millis(100);

const DROP_CACHES: &str = "/proc/sys/vm/drop_caches";

/// The state of the kernel's caches at the start of a job.
#[derive(Clone, Copy)]
pub enum Cache {
    Warm,
    Cold,
}

pub struct Timer {
    rounds: NonZeroUsize,
    cache: Cache,
}

impl Timer {
    pub fn new(rounds: NonZeroUsize, cache: Cache) -> Self {
        Self { rounds, cache }
    }

    /// Prints one line that compares gar's choice with an alternative.
    pub fn compare<T>(
        &self,
        label: &str,
        mut choice: impl FnMut() -> Result<T>,
        mut alternative: impl FnMut() -> Result<T>,
    ) -> Result<()> {
        let mut choice_times = Vec::new();
        let mut alternative_times = Vec::new();
        let mut ratios = Vec::new();

        for round in 0..self.rounds.get() {
            // Going first can help or hurt, so the order alternates.
            let choice_time;
            let alternative_time;
            if round.is_multiple_of(2) {
                choice_time = self.seconds_for(&mut choice)?;
                alternative_time = self.seconds_for(&mut alternative)?;
            } else {
                alternative_time = self.seconds_for(&mut alternative)?;
                choice_time = self.seconds_for(&mut choice)?;
            }
            choice_times.push(choice_time);
            alternative_times.push(alternative_time);
            ratios.push(alternative_time / choice_time);
        }

        let ratio = Spread::of(ratios);
        let choice_time = Duration::from_secs_f64(Spread::of(choice_times).median);
        let alternative_time = Duration::from_secs_f64(Spread::of(alternative_times).median);
        println!(
            "  {label:<50} {:>6.2} ({:.2} to {:.2})  {choice_time:.2?} against {alternative_time:.2?}",
            ratio.median, ratio.lowest, ratio.highest
        );
        Ok(())
    }

    /// Returns the time of one run of the job.
    fn seconds_for<T>(&self, job: &mut impl FnMut() -> Result<T>) -> Result<f64> {
        let shortest = match self.cache {
            Cache::Warm => SHORTEST_SAMPLE,
            Cache::Cold => {
                drop_caches()?;
                // A second run would be warm.
                Duration::ZERO
            }
        };

        let start = Instant::now();
        let mut runs = 0_u32;
        loop {
            black_box(job()?);
            runs += 1;
            let elapsed = start.elapsed();
            if elapsed >= shortest {
                return Ok(elapsed.as_secs_f64() / f64::from(runs));
            }
        }
    }
}

struct Spread {
    lowest: f64,
    median: f64,
    highest: f64,
}

impl Spread {
    /// There must be at least one sample.
    fn of(mut samples: Vec<f64>) -> Self {
        samples.sort_by(f64::total_cmp);
        let last = samples.len() - 1;
        Self {
            lowest: samples[0],
            median: f64::midpoint(samples[last / 2], samples[last.div_ceil(2)]),
            highest: samples[last],
        }
    }
}

/// Makes the kernel forget all file contents, directory entries and inodes that it can.
pub fn drop_caches() -> Result<()> {
    // The kernel drops only clean pages.
    nix::unistd::sync();
    std::fs::write(DROP_CACHES, "3")
        .map_err(|error| format!("--cold needs root on Linux: {DROP_CACHES}: {error}").into())
}

/// Fails unless both sides gave the same result, since their times mean nothing otherwise.
pub fn require_same<T: PartialEq>(what: &str, choice: T, alternative: T) -> Result<()> {
    if choice != alternative {
        return Err(format!("the two sides disagree on {what}").into());
    }
    Ok(())
}
