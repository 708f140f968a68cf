//! Decides whether a file is racy, in git's sense of the word.
//!
//! File times come from a clock that advances in ticks. A file that is edited twice within one tick
//! has the same ctime after both edits, so a scan that read it in between would cache a stale id.
//! Where the tick is short, the scan waits for it to end before it reads anything. Otherwise the
//! file is racy, and its fingerprint is not cached.

use std::time::Duration;

use crate::sys::{Time, coarse_now};

/// The longest tick of any file system. FAT stores times in steps of two seconds.
const LONGEST_TICK_SECONDS: i64 = 2;

/// A ctime that is further ahead of this machine's clock than this comes from another clock.
const MAX_SECONDS_AHEAD: i64 = 1;

/// How often, and at what interval, the clock is checked for the end of a tick.
const MAX_CLOCK_POLLS: u32 = 50;
const CLOCK_POLL_INTERVAL: Duration = Duration::from_millis(1);

/// Whether a further edit of a file would move its ctime.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Raciness {
    /// The tick of the last change is over, so it would.
    Safe,
    /// It would once the current tick is over. See [`wait_until_after`].
    SafeAfterTick,
    /// It might not, and a short wait does not help.
    Racy,
}

/// How a wait for the clock ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Wait {
    TickEnded,
    TimedOut,
}

/// Judges a file by its `ctime`. `now` reads the clock, and is called only for a recent file.
pub(super) fn classify(ctime: Time, scan_started: Time, now: impl FnOnce() -> Time) -> Raciness {
    let latest_end_of_tick = ctime.seconds.saturating_add(LONGEST_TICK_SECONDS);
    if latest_end_of_tick < scan_started.seconds {
        return Raciness::Safe;
    }

    // A whole second points to a file system with long ticks.
    if ctime.nanos == 0 {
        return Raciness::Racy;
    }

    let is_from_another_clock = ctime.seconds > now().seconds + MAX_SECONDS_AHEAD;
    if is_from_another_clock {
        Raciness::Racy
    } else if ctime >= scan_started {
        Raciness::SafeAfterTick
    } else {
        Raciness::Safe
    }
}

/// Waits for the clock to pass `time`, so that any later edit gets a later ctime.
pub(super) fn wait_until_after(time: Time) -> Wait {
    for _ in 0..MAX_CLOCK_POLLS {
        if coarse_now() > time {
            return Wait::TickEnded;
        }
        std::thread::sleep(CLOCK_POLL_INTERVAL);
    }
    Wait::TimedOut
}

#[cfg(test)]
mod tests {
    use super::*;

    const STARTED: Time = Time {
        seconds: 1_700_000_000,
        nanos: 500,
    };

    /// Judges a file that changed `seconds_later` after the second in which the scan started.
    fn classify_at(seconds_later: i64, nanos: u32) -> Raciness {
        let seconds = STARTED.seconds + seconds_later;
        classify(Time { seconds, nanos }, STARTED, || STARTED)
    }

    #[test]
    fn a_file_that_changed_just_before_the_scan_is_safe() {
        assert_eq!(classify_at(0, STARTED.nanos - 1), Raciness::Safe);
    }

    #[test]
    fn a_file_that_changed_in_the_current_tick_is_safe_only_after_it() {
        assert_eq!(classify_at(0, STARTED.nanos), Raciness::SafeAfterTick);
    }

    #[test]
    fn a_ctime_in_whole_seconds_is_racy_for_two_seconds() {
        assert_eq!(classify_at(-2, 0), Raciness::Racy);
        assert_eq!(classify_at(-3, 0), Raciness::Safe);
    }

    #[test]
    fn a_ctime_from_a_clock_that_is_ahead_is_racy() {
        assert_eq!(classify_at(1, 7), Raciness::SafeAfterTick);
        assert_eq!(classify_at(2, 7), Raciness::Racy);
    }

    #[test]
    fn the_latest_possible_ctime_is_racy() {
        assert_eq!(classify_at(i64::MAX - STARTED.seconds, 7), Raciness::Racy);
    }

    #[test]
    fn waiting_for_a_past_time_succeeds() {
        assert_eq!(wait_until_after(Time::default()), Wait::TickEnded);
    }

    #[test]
    fn waiting_for_a_distant_time_gives_up() {
        let mut distant = coarse_now();
        distant.seconds += 3600;
        assert_eq!(wait_until_after(distant), Wait::TimedOut);
    }
}
