//! Formats numbers, times and paths for people.
//!
//! Paths and texts come out with their control characters escaped, so they are safe to print on
//! a terminal.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::SystemTime;

use gar::{Id, Totals, quote};
use jiff::Timestamp;
use jiff::tz::TimeZone;

/// A number with its digits in groups: `1,234,567`.
pub fn number(value: u64) -> String {
    indicatif::HumanCount(value).to_string()
}

/// A number and a noun that agrees with it: `1 file`, `2 files`.
pub fn count(value: u64, noun: &str) -> String {
    if value == 1 {
        return format!("1 {noun}");
    }
    format!("{} {}", number(value), plural(noun))
}

/// These rules cover the nouns that gar counts, and not all of English.
fn plural(noun: &str) -> String {
    if let Some(stem) = noun.strip_suffix('y') {
        format!("{stem}ies")
    } else if noun.ends_with('x') {
        format!("{noun}es")
    } else {
        format!("{noun}s")
    }
}

/// A size in decimal units, with at most three digits: `999 B`, `1.3 GB`, `130 GB`.
pub fn bytes(size: u64) -> String {
    if size < 1000 {
        return format!("{size} B");
    }
    let mut value = size as f64 / 1000.0;
    for unit in ["kB", "MB", "GB", "TB", "PB"] {
        // From these limits on, rounding would give a fourth digit.
        if value < 99.95 {
            return format!("{value:.1} {unit}");
        }
        if value < 999.5 {
            return format!("{value:.0} {unit}");
        }
        value /= 1000.0;
    }
    format!("{value:.1} EB")
}

/// A change in size, with its sign: `+1.3 GB`, `-20 B`.
pub fn growth(change: i128) -> String {
    let sign = if change < 0 { '-' } else { '+' };
    let size = u64::try_from(change.unsigned_abs()).unwrap_or(u64::MAX);
    format!("{sign}{}", bytes(size))
}

/// A count of files and their size: `3 files, 1.3 GB`.
pub fn totals(totals: Totals) -> String {
    format!("{}, {}", count(totals.files, "file"), bytes(totals.bytes))
}

/// The first digits of an id, which are enough to tell snapshots apart.
pub fn short_id(id: Id) -> String {
    format!("{id:.12}")
}

/// A path, in quotes if it needs escapes.
pub fn path(path: &Path) -> String {
    quote(path.as_os_str().as_bytes()).into_owned()
}

/// A name or another short text, in quotes if it needs escapes.
pub fn text(text: &str) -> String {
    quote(text.as_bytes()).into_owned()
}

/// Like [`text`], for a sentence. Quotation marks and backslashes are usual there, so they alone
/// do not put it in quotes.
pub fn prose(message: &str) -> String {
    let rest = message.replace(['"', '\\'], "");
    if quote(rest.as_bytes()) == rest {
        message.to_owned()
    } else {
        text(message)
    }
}

/// The local time, to the minute.
pub fn time(time: SystemTime) -> String {
    let timestamp = Timestamp::try_from(time).unwrap_or_default();
    let local = timestamp.to_zoned_datetime(TimeZone::system());
    local.strftime("%Y-%m-%d %H:%M").to_string()
}

/// An argument as one word of a command that the user may paste into a shell.
pub fn shell_word(bytes: &[u8]) -> String {
    let is_plain = |character: char| character.is_alphanumeric() || "/:._-+@~".contains(character);
    let shown = quote(bytes);
    if shown.chars().all(is_plain) {
        return shown.into_owned();
    }
    format!("'{}'", shown.replace('\'', r"'\''"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_noun_agrees_with_its_count() {
        assert_eq!(count(0, "file"), "0 files");
        assert_eq!(count(1, "copy"), "1 copy");
        assert_eq!(count(2, "index"), "2 indexes");
        assert_eq!(count(1200, "copy"), "1,200 copies");
    }

    #[test]
    fn a_size_never_rounds_up_to_four_digits() {
        assert_eq!(bytes(999), "999 B");
        assert_eq!(bytes(1000), "1.0 kB");
        assert_eq!(bytes(99_949), "99.9 kB");
        assert_eq!(bytes(99_950), "100 kB");
        assert_eq!(bytes(999_499), "999 kB");
        assert_eq!(bytes(999_500), "1.0 MB");
    }

    #[test]
    fn growth_has_a_sign_and_stops_at_the_largest_size() {
        assert_eq!(growth(0), "+0 B");
        assert_eq!(growth(-20), "-20 B");
        assert_eq!(growth(i128::MIN), "-18.4 EB");
    }

    #[test]
    fn a_shell_word_is_quoted_only_if_a_shell_would_act_on_it() {
        assert_eq!(
            shell_word(b"origin/images~1:train"),
            "origin/images~1:train"
        );
        assert_eq!(shell_word(b"it's $(here)"), r"'it'\''s $(here)'");
    }

    #[test]
    fn prose_is_quoted_only_for_control_characters() {
        assert_eq!(prose(r#"the "best" crawl"#), r#"the "best" crawl"#);
        assert_eq!(prose("two\nlines"), r#""two\nlines""#);
    }
}
