//! Parses the dates that `GIT_AUTHOR_DATE` and `GIT_COMMITTER_DATE` can hold.

use jiff::Timestamp;
use jiff::fmt::rfc2822;
use jiff::fmt::temporal::Pieces;
use jiff::tz::TimeZone;

use super::object::parse_zone;

const MINUTES_PER_DAY: i32 = 24 * 60;

/// A time as a commit stores it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Date {
    /// Seconds since 1970.
    pub(super) seconds: i64,
    /// Minutes east of UTC.
    pub(super) zone: i32,
}

impl Date {
    /// `time` in the system's time zone.
    pub(super) fn local(time: Timestamp) -> Self {
        Self {
            seconds: time.as_second(),
            zone: TimeZone::system().to_offset(time).seconds() / 60,
        }
    }

    /// Reads `SECONDS +HHMM`, RFC 2822 or ISO 8601. Git cannot store a date before 1970.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let date = match parse_raw(text) {
            Some(date) if date.zone.abs() >= MINUTES_PER_DAY => return None,
            Some(date) => date,
            None => parse_calendar_date(text)?,
        };
        if date.seconds < 0 {
            return None;
        }
        Some(date)
    }
}

/// Reads git's own form, `SECONDS +HHMM`. It may start with `@`, and the zone is optional.
fn parse_raw(text: &str) -> Option<Date> {
    let (seconds, zone) = text.split_once(' ').unwrap_or((text, "+0000"));
    Some(Date {
        seconds: seconds.trim_start_matches('@').parse().ok()?,
        zone: parse_zone(zone.as_bytes())?,
    })
}

fn parse_calendar_date(text: &str) -> Option<Date> {
    let time = match rfc2822::parse(text) {
        Ok(time) => time,
        Err(_) => {
            // Git allows a space before the offset, which ISO 8601 does not.
            let text = text.replace(" +", "+").replace(" -", "-");
            let pieces = Pieces::parse(&text).ok()?;
            let zone = match pieces.to_numeric_offset() {
                Some(offset) => TimeZone::fixed(offset),
                None => TimeZone::system(),
            };
            let local_time = pieces.date().to_datetime(pieces.time()?);
            local_time.to_zoned_datetime(zone).ok()?
        }
    };
    Some(Date {
        seconds: time.timestamp().as_second(),
        zone: time.offset().seconds() / 60,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_three_forms_give_the_same_date() {
        let expected = Date {
            seconds: 1_112_911_993,
            zone: 150,
        };
        for text in [
            "1112911993 +0230",
            "@1112911993 +0230",
            "Fri, 08 Apr 2005 00:43:13 +0230",
            "2005-04-08T00:43:13+02:30",
            "2005-04-08 00:43:13 +0230",
        ] {
            assert_eq!(Date::parse(text), Some(expected), "{text}");
        }
    }

    #[test]
    fn dates_that_git_cannot_store_are_refused() {
        for text in ["-1 +0000", "1969-12-31T23:59:59+00:00", "0 +2400"] {
            assert_eq!(Date::parse(text), None, "{text}");
        }
    }

    #[test]
    fn a_date_needs_a_time_of_day() {
        assert_eq!(Date::parse("2005-04-08"), None);
    }
}
