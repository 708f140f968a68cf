//! The wait between a failed attempt and the next one.

use std::time::Duration;

use crate::base::context::Context;
use crate::base::error::Result;

/// The average wait after the first failure. It doubles with each further one.
const FIRST_DELAY_MILLIS: u64 = 100;
const MAX_DOUBLINGS: u32 = 6;

/// The longest wait that a server can ask for.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(60);

/// How often a wait checks whether the operation has been cancelled.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Waits before a retry. `earlier_failures` is 0 after the first failure.
///
/// `retry_after` is the wait that the server has asked for, if any. It can only lengthen the wait.
///
/// # Errors
///
/// Fails if the operation is cancelled during the wait.
pub(crate) fn back_off(
    cx: &Context,
    earlier_failures: u32,
    retry_after: Option<Duration>,
) -> Result<()> {
    let delay = delay(earlier_failures, retry_after);
    let polls = delay.as_millis() / POLL_INTERVAL.as_millis();
    for _ in 0..polls {
        cx.check()?;
        std::thread::sleep(POLL_INTERVAL);
    }
    Ok(())
}

fn delay(earlier_failures: u32, retry_after: Option<Duration>) -> Duration {
    let doublings = earlier_failures.min(MAX_DOUBLINGS);
    let average = Duration::from_millis(FIRST_DELAY_MILLIS << doublings);

    // The random factor keeps requests that failed together from being retried together.
    let jitter = 0.5 + fastrand::f64();
    let own_delay = average.mul_f64(jitter);

    match retry_after {
        Some(requested) => requested.min(MAX_RETRY_AFTER).max(own_delay),
        None => own_delay,
    }
}
