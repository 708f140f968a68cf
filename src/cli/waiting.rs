//! Decides what to show while requests to a server fail and are retried.
//!
//! Many requests may wait at once, and each reports every retry. The user sees one wait.

use std::time::{Duration, Instant};

/// A shorter wait is routine, and gets no note.
const NOTE_AFTER: Duration = Duration::from_secs(2);
const NOTE_INTERVAL: Duration = Duration::from_secs(20);
/// A wait that is not reported again within this time is over. It is more than the default timeout.
const EXPIRY: Duration = Duration::from_secs(40);

#[derive(Default)]
pub struct Waiting {
    current: Option<Wait>,
    last_note: Option<Instant>,
}

struct Wait {
    reported: Instant,
    /// How long it had lasted then.
    waited: Duration,
    /// The step's count of work then. Any more work ends the wait.
    work_done: u64,
}

impl Waiting {
    /// Records that a request has made no progress for the time `waited`.
    pub fn report(&mut self, waited: Duration, work_done: u64, now: Instant) {
        let longest = self.duration(work_done, now).unwrap_or_default();
        self.current = Some(Wait {
            reported: now,
            waited: waited.max(longest),
            work_done,
        });
    }

    pub fn end(&mut self) {
        self.current = None;
    }

    /// How long the step has stood still, if it does.
    pub fn duration(&self, work_done: u64, now: Instant) -> Option<Duration> {
        let wait = self.current.as_ref()?;
        let since_report = now.duration_since(wait.reported);
        let is_over = wait.work_done != work_done || since_report > EXPIRY;
        (!is_over).then_some(wait.waited + since_report)
    }

    /// Whether a wait of this length gets a note now. If so, no other gets one for a while.
    pub fn claim_note(&mut self, waited: Duration, now: Instant) -> bool {
        let is_too_soon = self
            .last_note
            .is_some_and(|last| now < last + NOTE_INTERVAL);
        if waited < NOTE_AFTER || is_too_soon {
            return false;
        }
        self.last_note = Some(now);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(count: u64) -> Duration {
        Duration::from_secs(count)
    }

    #[test]
    fn the_longest_wait_is_shown_and_keeps_counting() {
        let start = Instant::now();
        let mut waiting = Waiting::default();
        waiting.report(seconds(5), 0, start);
        waiting.report(seconds(1), 0, start + seconds(1));
        assert_eq!(waiting.duration(0, start + seconds(3)), Some(seconds(8)));
    }

    #[test]
    fn more_work_ends_a_wait() {
        let start = Instant::now();
        let mut waiting = Waiting::default();
        waiting.report(seconds(5), 0, start);
        assert_eq!(waiting.duration(1, start), None);
    }

    #[test]
    fn notes_are_for_long_waits_and_come_seldom() {
        let start = Instant::now();
        let mut waiting = Waiting::default();
        assert!(!waiting.claim_note(seconds(1), start));
        assert!(waiting.claim_note(seconds(3), start));
        assert!(!waiting.claim_note(seconds(4), start + seconds(1)));
        assert!(waiting.claim_note(seconds(30), start + seconds(27)));
    }
}
