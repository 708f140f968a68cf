//! A length of time in years, months, weeks, days and hours, as `--keep-within` takes it.

use std::str::FromStr;

use jiff::tz::Offset;
use jiff::{Span, Timestamp};

use crate::base::error::{Error, Result};
use crate::base::text::quote;

const UNITS: [char; 5] = ['y', 'm', 'w', 'd', 'h'];

/// A length of time on the calendar, such as `36h`, `2w` or `1y6m`.
///
/// The units are `y`, `m` for months, `w`, `d` and `h`.
///
/// ```
/// assert!("1y6m".parse::<gar::CalendarSpan>().is_ok());
/// assert!("30".parse::<gar::CalendarSpan>().is_err());
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CalendarSpan {
    months: i64,
    /// In UTC, every day has 24 of them.
    hours: i64,
}

impl CalendarSpan {
    const ZERO: Self = Self {
        months: 0,
        hours: 0,
    };

    /// The time that lies this span before `end`, in UTC, unless the calendar starts later.
    ///
    /// As in restic, a day that a month lacks runs over into the next: a month before 31 March is
    /// "31 February", which is 3 March.
    pub(super) fn before(self, end: Timestamp) -> Option<Timestamp> {
        let month_of_end = Offset::UTC.to_datetime(end).date().first_of_month();
        let months = Span::new().try_months(self.months).ok()?;
        let earlier_month = month_of_end.checked_sub(months).ok()?;
        let hours = month_of_end.duration_since(earlier_month).as_hours() + self.hours;
        end.checked_sub(Span::new().try_hours(hours).ok()?).ok()
    }

    fn parse(text: &str) -> Option<Self> {
        let mut span = Self::ZERO;
        let mut units_seen = Vec::new();
        for part in text.split_inclusive(UNITS) {
            let digits = part.strip_suffix(UNITS)?;
            let unit = &part[digits.len()..];
            if units_seen.contains(&unit) {
                return None;
            }
            units_seen.push(unit);
            let count = i64::from(digits.parse::<u32>().ok()?);
            match unit {
                "y" => span.months += 12 * count,
                "m" => span.months += count,
                "w" => span.hours += 7 * 24 * count,
                "d" => span.hours += 24 * count,
                _ => span.hours += count,
            }
        }
        Some(span)
    }
}

impl FromStr for CalendarSpan {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match Self::parse(text) {
            Some(span) if span != Self::ZERO => Ok(span),
            _ => Err(Error::invalid(format!(
                "{} is no span above zero, such as 30d or 1y6m: \
                 the units are y, m (months), w, d and h",
                quote(text.as_bytes())
            ))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn before(span: &str, end: &str) -> Option<String> {
        let span: CalendarSpan = span.parse().unwrap();
        let start = span.before(end.parse().unwrap())?;
        Some(start.to_string())
    }

    #[test]
    fn the_units_add_up() {
        let start = before("1y2m1w3d4h", "2025-06-20T12:30:00Z");
        assert_eq!(start.unwrap(), "2024-04-10T08:30:00Z");
    }

    #[test]
    fn a_day_that_the_month_lacks_runs_over() {
        let start = before("1m", "2025-03-31T12:00:00Z");
        assert_eq!(start.unwrap(), "2025-03-03T12:00:00Z");
    }

    #[test]
    fn a_span_that_is_longer_than_the_calendar_has_no_start() {
        assert_eq!(before("4000000000y", "2025-03-31T12:00:00Z"), None);
        assert_eq!(before("4000000000w", "2025-03-31T12:00:00Z"), None);
    }

    #[test]
    fn what_could_be_misread_is_refused() {
        for text in [
            "", "30", "d", "0d", "-1d", "1.5d", "1d2", "1d1d", "5min", "1M", "1é",
        ] {
            assert!(text.parse::<CalendarSpan>().is_err(), "{text}");
        }
    }
}
