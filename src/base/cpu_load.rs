//! Measures how many cores this process keeps busy.

use std::time::{Duration, Instant};

use nix::time::{ClockId, clock_gettime};

/// Measures the load in consecutive intervals.
pub(super) struct LoadMeter {
    interval_start: Instant,
    cpu_time_at_start: Duration,
}

impl LoadMeter {
    pub(super) fn start() -> Self {
        Self {
            interval_start: Instant::now(),
            cpu_time_at_start: process_cpu_time(),
        }
    }

    /// The average number of busy cores since the last call, or since the start.
    pub(super) fn busy_cores(&mut self) -> f64 {
        let next = Self::start();
        let wall_time = next.interval_start - self.interval_start;
        let cpu_time = next
            .cpu_time_at_start
            .saturating_sub(self.cpu_time_at_start);
        *self = next;
        cpu_time.as_secs_f64() / wall_time.as_secs_f64()
    }
}

/// The processor time that all threads have used. Without such a clock, the process looks idle.
fn process_cpu_time() -> Duration {
    match clock_gettime(ClockId::CLOCK_PROCESS_CPUTIME_ID) {
        Ok(time) => Duration::from(time),
        Err(_) => Duration::ZERO,
    }
}
