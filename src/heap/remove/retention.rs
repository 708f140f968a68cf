//! Decides which values of a history stay. It depends on nothing but the history and the time.
//!
//! The calendar rules are those of `restic forget`, in UTC. They go by the times of the values,
//! which need not be in the order of the history. Gar keeps more than restic in two ways: the
//! current value always stays, and a value in the future stays without counting for any rule.

use std::num::NonZeroUsize;

use jiff::Timestamp;
use jiff::tz::Offset;

use super::decision::KeepReason;
use super::span::CalendarSpan;
use crate::heap::store::history::Version;

/// Which values of a name stay. A value stays if any rule keeps it, and the current one always does.
///
/// ```
/// # fn main() -> gar::Result<()> {
/// let retention = gar::Retention::default().within("2d".parse()?).daily(7).monthly(12);
/// # Ok(()) }
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Retention {
    last: usize,
    daily: usize,
    weekly: usize,
    monthly: usize,
    within: Option<CalendarSpan>,
}

#[derive(Clone, Copy)]
enum Period {
    Day,
    Week,
    Month,
}

impl Period {
    /// The year of the period that `time` lies in, and the period's number in that year.
    fn containing(self, time: Timestamp) -> (i16, i16) {
        let date = Offset::UTC.to_datetime(time).date();
        match self {
            Self::Day => (date.year(), date.day_of_year()),
            Self::Week => {
                let week_date = date.iso_week_date();
                (week_date.year(), week_date.week().into())
            }
            Self::Month => (date.year(), date.month().into()),
        }
    }

    fn reason(self) -> KeepReason {
        match self {
            Self::Day => KeepReason::Daily,
            Self::Week => KeepReason::Weekly,
            Self::Month => KeepReason::Monthly,
        }
    }
}

/// A value's time, and its position in the history. Of two with one time, the later line is newer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Dated {
    time: Timestamp,
    position: usize,
}

impl Retention {
    /// Keeps the last `count` values of the history, whatever their times are.
    #[must_use]
    pub fn last(mut self, count: NonZeroUsize) -> Self {
        self.last = count.get();
        self
    }

    /// Keeps the newest value of each of the last `count` days that have one.
    #[must_use]
    pub fn daily(mut self, count: usize) -> Self {
        self.daily = count;
        self
    }

    /// Keeps the newest value of each of the last `count` weeks that have one. A week starts on
    /// Monday.
    #[must_use]
    pub fn weekly(mut self, count: usize) -> Self {
        self.weekly = count;
        self
    }

    /// Keeps the newest value of each of the last `count` months that have one.
    #[must_use]
    pub fn monthly(mut self, count: usize) -> Self {
        self.monthly = count;
        self
    }

    /// Keeps every value that is less than `span` older than the newest one.
    #[must_use]
    pub fn within(mut self, span: CalendarSpan) -> Self {
        self.within = Some(span);
        self
    }

    pub(crate) fn has_rules(&self) -> bool {
        self.last > 0 || self.has_calendar_rules()
    }

    fn has_calendar_rules(&self) -> bool {
        self.daily > 0 || self.weekly > 0 || self.monthly > 0 || self.within.is_some()
    }

    /// For each value of `history`, the reasons why it stays. One without any goes.
    pub(crate) fn apply(&self, history: &[Version], now: Timestamp) -> Vec<Vec<KeepReason>> {
        let mut reasons = vec![Vec::new(); history.len()];
        if let Some(of_current) = reasons.last_mut() {
            of_current.push(KeepReason::Current);
        }
        for of_value in reasons.iter_mut().rev().take(self.last) {
            of_value.push(KeepReason::Last);
        }
        if self.has_calendar_rules() {
            self.apply_calendar(history, now, &mut reasons);
        }
        reasons
    }

    fn apply_calendar(&self, history: &[Version], now: Timestamp, reasons: &mut [Vec<KeepReason>]) {
        let mut newest_first = Vec::new();
        for (position, version) in history.iter().enumerate() {
            let time = version.timestamp();
            if time > now {
                // Values from a wrong clock must not use up the periods of the real ones.
                reasons[position].push(KeepReason::Future);
            } else {
                newest_first.push(Dated { time, position });
            }
        }
        newest_first.sort_by(|left, right| right.cmp(left));

        keep_periods(Period::Day, self.daily, &newest_first, reasons);
        keep_periods(Period::Week, self.weekly, &newest_first, reasons);
        keep_periods(Period::Month, self.monthly, &newest_first, reasons);
        if let Some(span) = self.within {
            keep_within(span, &newest_first, reasons);
        }
    }
}

fn keep_periods(
    period: Period,
    count: usize,
    newest_first: &[Dated],
    reasons: &mut [Vec<KeepReason>],
) {
    let mut newest_of_each = newest_first.to_vec();
    newest_of_each.dedup_by_key(|value| period.containing(value.time));
    for value in newest_of_each.iter().take(count) {
        reasons[value.position].push(period.reason());
    }

    // While the history is shorter than the rule asks for, its start stays too.
    if newest_of_each.len() < count
        && let Some(oldest) = newest_first.last()
        && !reasons[oldest.position].contains(&KeepReason::Oldest)
    {
        reasons[oldest.position].push(KeepReason::Oldest);
    }
}

/// The span is counted from the newest value and not from now, so that a name which gets no new
/// values loses no old ones.
fn keep_within(span: CalendarSpan, newest_first: &[Dated], reasons: &mut [Vec<KeepReason>]) {
    let Some(newest) = newest_first.first() else {
        return;
    };
    let start = span.before(newest.time);
    for value in newest_first {
        if start.is_none_or(|start| value.time > start) {
            reasons[value.position].push(KeepReason::Within);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::object::Id;

    /// The positions that stay of a history with these hours, at the start of 2026.
    fn staying(retention: Retention, hours: &[&str]) -> Vec<usize> {
        let mut history = Vec::new();
        for hour in hours {
            let time: Timestamp = format!("{hour}:00:00Z").parse().unwrap();
            history.push(Version::at(time.as_second(), Id::of_blob(b""), None));
        }
        let reasons = retention.apply(&history, "2026-01-01T00:00:00Z".parse().unwrap());
        let positions = 0..hours.len();
        positions.filter(|&at| !reasons[at].is_empty()).collect()
    }

    fn rules() -> Retention {
        Retention::default()
    }

    #[test]
    fn only_days_with_a_value_count() {
        let hours = [
            "2025-01-01T09",
            "2025-02-01T00",
            "2025-02-01T23",
            "2025-06-01T00",
        ];
        assert_eq!(staying(rules().daily(2), &hours), [2, 3]);
    }

    #[test]
    fn a_week_runs_from_monday_over_new_year() {
        let hours = [
            "2020-12-27T23",
            "2020-12-28T00",
            "2021-01-03T23",
            "2021-01-04T00",
        ];
        assert_eq!(staying(rules().weekly(3), &hours), [0, 2, 3]);
    }

    #[test]
    fn the_same_month_of_two_years_counts_twice() {
        let hours = ["2023-05-01T00", "2024-05-01T00", "2025-05-01T00"];
        assert_eq!(staying(rules().monthly(2), &hours), [1, 2]);
    }

    #[test]
    fn the_oldest_value_stays_while_a_rule_has_room() {
        let hours = ["2025-05-01T01", "2025-05-01T02", "2025-05-01T03"];
        assert_eq!(staying(rules().daily(2), &hours), [0, 2]);
        assert_eq!(staying(rules().daily(1), &hours), [2]);
    }

    #[test]
    fn the_calendar_goes_by_time_and_last_by_position() {
        let hours = [
            "2025-05-09T00",
            "2025-05-03T00",
            "2025-05-02T00",
            "2025-05-01T00",
        ];
        assert_eq!(staying(rules().daily(1), &hours), [0, 3]);
        let two = NonZeroUsize::new(2).unwrap();
        assert_eq!(staying(rules().last(two), &hours), [2, 3]);
    }

    #[test]
    fn of_two_values_with_one_time_the_later_line_is_newer() {
        let hours = ["2025-05-01T00", "2025-05-01T00", "2025-05-02T00"];
        assert_eq!(staying(rules().daily(2), &hours), [1, 2]);
    }

    #[test]
    fn within_counts_from_the_newest_value_and_leaves_out_its_start() {
        let hours = ["2025-05-01T00", "2025-05-01T01", "2025-05-03T00"];
        assert_eq!(
            staying(rules().within("2d".parse().unwrap()), &hours),
            [1, 2]
        );
    }

    #[test]
    fn a_value_in_the_future_stays_and_displaces_none() {
        let hours = [
            "2025-04-01T00",
            "2099-01-01T00",
            "2025-05-01T00",
            "2098-01-01T00",
        ];
        assert_eq!(staying(rules().daily(1), &hours), [1, 2, 3]);
        assert_eq!(
            staying(rules().within("1d".parse().unwrap()), &hours),
            [1, 2, 3]
        );
    }
}
