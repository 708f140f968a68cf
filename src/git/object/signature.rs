//! The `author` and `committer` lines of a commit: `Name <email> SECONDS +HHMM`.

use crate::base::text::{decimal, split_once};

/// Who made a commit, and when.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signature {
    /// `Name <email>`.
    pub who: Vec<u8>,
    /// Seconds since 1970.
    pub time: i64,
    /// Minutes east of UTC.
    pub zone: i32,
}

impl Signature {
    /// A signature of `Name <email>` at a time in UTC.
    pub fn new(who: impl Into<Vec<u8>>, time: i64) -> Self {
        Self {
            who: who.into(),
            time,
            zone: 0,
        }
    }

    /// Real histories have broken dates, so a time or a zone that cannot be read is 0.
    pub(super) fn parse(line: &[u8]) -> Self {
        let who_length = match memchr::memrchr(b'>', line) {
            Some(bracket) => bracket + 1,
            None => line.len(),
        };
        let (who, date) = line.split_at(who_length);
        let date = date.trim_ascii();
        let (time, zone) = split_once(date, b' ').unwrap_or((date, b""));
        Self {
            who: who.to_vec(),
            time: parse_time(time).unwrap_or(0),
            zone: parse_zone(zone).unwrap_or(0),
        }
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let sign = if self.zone < 0 { '-' } else { '+' };
        let hours = self.zone.unsigned_abs() / 60;
        let minutes = self.zone.unsigned_abs() % 60;
        let date = format!(" {} {sign}{hours:02}{minutes:02}", self.time);
        [&self.who, date.as_bytes()].concat()
    }
}

fn parse_time(digits: &[u8]) -> Option<i64> {
    i64::try_from(decimal(digits)?).ok()
}

/// Reads `+HHMM` or `-HHMM` as minutes east of UTC.
pub(in crate::git) fn parse_zone(zone: &[u8]) -> Option<i32> {
    let (sign, digits) = zone.split_first()?;
    let number = u16::try_from(decimal(digits)?).ok()?;
    let minutes = i32::from(number / 100) * 60 + i32::from(number % 100);
    match sign {
        b'+' => Some(minutes),
        b'-' => Some(-minutes),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_zone_west_of_utc_is_read_and_written_back() {
        let line = b"A <a@example.com> 1000 -0330";
        let signature = Signature::parse(line);
        assert_eq!(signature.zone, -210);
        assert_eq!(signature.to_bytes(), line);
    }

    #[test]
    fn a_broken_date_is_zero() {
        let signature = Signature::parse(b"A <a@example.com> 99999999999999999999 CET");
        assert_eq!(signature, Signature::new("A <a@example.com>", 0));
    }
}
