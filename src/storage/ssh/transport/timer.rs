//! Measures how long a thread has waited for the server.

use std::time::{Duration, Instant};

/// How often a wait checks for a stall and for a cancellation.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// A longer gap between two checks means that this process was stopped, as by Ctrl-Z, and ssh
/// with it. That is not the server's silence.
const MAX_GAP: Duration = Duration::from_secs(1);

pub(crate) struct WaitTimer {
    last_check: Instant,
    waited: Duration,
}

impl WaitTimer {
    pub(crate) fn start() -> Self {
        Self {
            last_check: Instant::now(),
            waited: Duration::ZERO,
        }
    }

    /// Call this about once in each [`POLL_INTERVAL`].
    pub(super) fn elapsed(&mut self) -> Duration {
        let now = Instant::now();
        self.waited += (now - self.last_check).min(MAX_GAP);
        self.last_check = now;
        self.waited
    }
}
