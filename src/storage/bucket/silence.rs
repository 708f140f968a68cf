//! Tells a request that is slow from one that has stalled.
//!
//! The server says nothing until a whole upload has arrived, and the socket takes megabytes at once
//! that a slow line needs minutes for. So an upload counts as moving while the connection takes
//! more of it, or while the system's count of the bytes in the socket changes.

use std::time::{Duration, Instant};

/// How often the socket is looked at during one timeout of silence.
const LOOKS_PER_TIMEOUT: u32 = 8;
/// No allowance makes the wait longer than this many timeouts.
pub(super) const MAX_TIMEOUTS: u32 = 20;
/// A body up to this size is sent so quickly that it needs no allowance.
pub(super) const QUICK_SIZE: u64 = 16 << 10;

/// Watches one request until its answer begins.
pub(super) struct SilenceWatch {
    timeout: Duration,
    /// How long the server may be silent once it has the whole request.
    answer_timeout: Duration,
    size: u64,
    start: Instant,
    last_movement: Instant,
    last_look: Instant,
    /// The bytes of the body that the connection has taken.
    taken: u64,
    /// The bytes in the socket at the last look, or `None` if the system does not say.
    queued: Option<u64>,
}

impl SilenceWatch {
    pub(super) fn new(
        size: u64,
        timeout: Duration,
        answer_timeout: Duration,
        now: Instant,
    ) -> Self {
        Self {
            timeout,
            answer_timeout,
            size,
            start: now,
            last_movement: now,
            last_look: now,
            taken: 0,
            queued: Some(0),
        }
    }

    /// `look` gives the bytes in the socket. It is slow, and is called only during a silence.
    pub(super) fn has_stalled(
        &mut self,
        now: Instant,
        taken: u64,
        look: impl FnOnce() -> Option<u64>,
    ) -> bool {
        if taken != self.taken {
            self.taken = taken;
            self.last_movement = now;
            return false;
        }
        let is_time_to_look =
            now - self.last_look.max(self.last_movement) >= self.timeout / LOOKS_PER_TIMEOUT;
        if self.taken > 0 && is_time_to_look {
            self.last_look = now;
            let queued = look();
            if queued != self.queued {
                self.queued = queued;
                self.last_movement = now;
            }
        }
        now - self.last_movement >= self.allowed_silence()
    }

    fn allowed_silence(&self) -> Duration {
        let longest = self.timeout * MAX_TIMEOUTS;
        match self.queued {
            None if self.size > QUICK_SIZE => longest,
            None | Some(0) if self.taken == self.size => {
                // A proxy may still hold much of a slow upload, and pass it on as slowly.
                let time_to_send = self.last_movement - self.start;
                longest.min(self.answer_timeout + time_to_send)
            }
            _ => self.timeout,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TIMEOUT: Duration = Duration::from_secs(32);
    const SIZE: u64 = 1 << 20;

    /// The second in which an upload stalls, if the socket takes all of it at once and then holds
    /// `queued` bytes in each second.
    fn second_of_stall(queued: impl Fn(u64) -> Option<u64>) -> u64 {
        let start = Instant::now();
        let mut watch = SilenceWatch::new(SIZE, TIMEOUT, TIMEOUT, start);
        let has_stalled = |second: &u64| {
            let now = start + Duration::from_secs(*second);
            watch.has_stalled(now, SIZE, || queued(*second))
        };
        (0..).find(has_stalled).unwrap()
    }

    #[test]
    fn an_upload_that_stays_in_the_socket_stalls_after_the_timeout() {
        assert_eq!(second_of_stall(|_| Some(SIZE)), 36);
    }

    #[test]
    fn an_upload_that_has_arrived_and_gets_no_answer_stalls_after_the_timeout() {
        assert_eq!(second_of_stall(|_| Some(0)), 32);
    }

    #[test]
    fn an_upload_does_not_stall_while_the_socket_drains() {
        let stall = second_of_stall(|second| Some(SIZE - second.min(10_000)));
        assert_eq!(stall, 10_032);
    }

    #[test]
    fn a_slow_upload_gets_as_long_again_for_its_answer() {
        let stall = second_of_stall(|second| Some(100_u64.saturating_sub(second)));
        assert_eq!(stall, 232);
    }

    #[test]
    fn an_upload_gets_the_longest_wait_where_the_socket_cannot_be_seen() {
        assert_eq!(second_of_stall(|_| None), 644);
    }
}
