//! The text of a file in `names/`, and what may be a name. There is no I/O here.
//!
//! The file has a line for each value that the name has had, the current one last: a time in RFC
//! 3339, an id in hex, and perhaps a message, with a space between them.

use std::time::{Duration, SystemTime};

use jiff::Timestamp;

use crate::base::error::{Error, Result};
use crate::base::text::{decimal, decode, lines, quote};
use crate::object::Id;

/// A name is a file name, and this is the longest that file systems take.
const MAX_NAME_BYTES: usize = 255;

/// The most that is read of a name's file at a remote.
pub(crate) const MAX_FILE_SIZE: u64 = 64 << 20;

/// One value that a name has had.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Version {
    /// When the name got this value, to the second.
    pub time: SystemTime,
    /// The snapshot.
    pub id: Id,
    /// The message that was given with it.
    pub message: Option<String>,
}

impl Version {
    pub(crate) fn now(id: Id, message: Option<&str>) -> Self {
        Self::at(Timestamp::now().as_second(), id, message)
    }

    /// A time that RFC 3339 cannot write becomes the nearest that it can.
    pub(crate) fn at(seconds: i64, id: Id, message: Option<&str>) -> Self {
        let seconds = seconds.clamp(0, Timestamp::MAX.as_second());
        Self {
            time: SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.cast_unsigned()),
            id,
            message: message.filter(|text| !text.is_empty()).map(String::from),
        }
    }

    pub(crate) fn timestamp(&self) -> Timestamp {
        Timestamp::try_from(self.time).unwrap_or_default()
    }
}

/// Checks that `name` can be the name of a snapshot.
///
/// ```
/// assert!(gar::check_name("images-v2").is_ok());
/// assert!(gar::check_name("images/v2").is_err());
/// ```
///
/// # Errors
///
/// [`ErrorKind::InvalidInput`](crate::ErrorKind::InvalidInput), with the reason, if the name is
/// empty, is longer than 255 bytes, starts with `-` or `.`, looks like an id, or contains `/`, `:`,
/// `~` or a control character.
pub fn check_name(name: &str) -> Result<()> {
    let reason = if name.is_empty() {
        "it is empty"
    } else if name.len() > MAX_NAME_BYTES {
        "it is longer than 255 bytes"
    } else if name.contains(['/', ':', '~']) {
        "it has `/`, `:` or `~` in it"
    } else if name.contains(char::is_control) {
        "it has a control character in it"
    } else if name.starts_with(['-', '.']) {
        "it starts with `-` or `.`"
    } else if name.parse::<Id>().is_ok() {
        "it has the form of an id"
    } else {
        return Ok(());
    };
    let name = quote(name.as_bytes());
    Err(Error::invalid(format!("{name} cannot be a name: {reason}")))
}

/// The snapshot that `NAME~STEPS` stands for, given the name's history. No digits mean one step.
pub(crate) fn earlier_value(name: &str, versions: &[Version], steps: &str) -> Result<Id> {
    let name = quote(name.as_bytes());
    let digits = if steps.is_empty() { "1" } else { steps };
    let Some(steps) = decimal(digits.as_bytes()) else {
        let found = quote(digits.as_bytes());
        let message = format!("a number must follow the ~ after {name}, not {found}");
        return Err(Error::invalid(message));
    };
    if let Some(version) = versions.iter().rev().nth(steps as usize) {
        return Ok(version.id);
    }
    let oldest = versions.len().saturating_sub(1);
    let message = format!("there is no {name}~{steps}: the oldest value is {name}~{oldest}");
    Err(Error::not_found(message))
}

/// Parses a name's file. Blank lines are skipped.
pub(crate) fn parse(bytes: &[u8]) -> Result<Vec<Version>> {
    let text = decode(bytes);
    let mut versions = Vec::new();
    for (position, line) in lines(&text).enumerate() {
        if line.trim_ascii().is_empty() {
            continue;
        }
        let Some(version) = parse_line(line) else {
            let message = format!("line {}: expected a time and an id", position + 1);
            return Err(Error::corrupt(message));
        };
        versions.push(version);
    }
    Ok(versions)
}

/// The values on those lines of a damaged file that can be read.
pub(crate) fn readable_versions(text: &[u8]) -> Vec<Version> {
    let mut versions = Vec::new();
    for line in lines(&decode(text)) {
        if let Ok(parsed) = parse(line) {
            versions.extend(parsed);
        }
    }
    versions
}

fn parse_line(line: &[u8]) -> Option<Version> {
    let line = str::from_utf8(line).ok()?;
    let mut fields = line.trim_start().splitn(3, ' ');
    let timestamp: Timestamp = fields.next()?.parse().ok()?;
    let id = Id::from_hex(fields.next()?.trim_end().as_bytes())?;
    let message = fields.next().filter(|text| !text.trim().is_empty());
    Some(Version {
        time: SystemTime::try_from(timestamp).ok()?,
        id,
        message: message.map(unescape),
    })
}

/// The content of a name's file.
pub(crate) fn format(versions: &[Version]) -> Vec<u8> {
    let mut text = String::new();
    for version in versions {
        text.push_str(&format!("{} {}", version.timestamp(), version.id));
        if let Some(message) = &version.message {
            text.push(' ');
            text.push_str(&escape(message));
        }
        text.push('\n');
    }
    text.into_bytes()
}

/// Writes a message so that it stays on one line.
fn escape(message: &str) -> String {
    let mut escaped = String::new();
    for character in message.chars() {
        match character {
            '\\' => escaped.push_str("\\\\"),
            '\n' => escaped.push_str("\\n"),
            '\r' => escaped.push_str("\\r"),
            '\t' => escaped.push_str("\\t"),
            _ if character.is_control() => {
                escaped.push_str(&format!("\\x{:02x}", u32::from(character)));
            }
            _ => escaped.push(character),
        }
    }
    escaped
}

fn unescape(escaped: &str) -> String {
    let mut message = String::new();
    let mut rest = escaped;
    while let Some((plain, after_backslash)) = rest.split_once('\\') {
        message.push_str(plain);
        // A backslash that starts no escape was typed by hand, and stands for itself.
        let (character, length) = parse_escape(after_backslash).unwrap_or(('\\', 0));
        message.push(character);
        rest = &after_backslash[length..];
    }
    message.push_str(rest);
    message
}

/// The character that the escape at the start of `text` stands for, and the escape's length.
fn parse_escape(text: &str) -> Option<(char, usize)> {
    match text.as_bytes().first()? {
        b'\\' => Some(('\\', 1)),
        b'n' => Some(('\n', 1)),
        b'r' => Some(('\r', 1)),
        b't' => Some(('\t', 1)),
        b'x' => {
            let code = u8::from_str_radix(text.get(1..3)?, 16).ok()?;
            Some((char::from(code), 3))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::ErrorKind;

    fn version(number: u8, message: Option<&str>) -> Version {
        Version::at(i64::from(number), Id::of_blob(&[number]), message)
    }

    #[test]
    fn ordinary_names_are_accepted() {
        for name in ["v1", "train set", "données", "cafe", &"a".repeat(255)] {
            assert!(check_name(name).is_ok(), "{name}");
        }
    }

    #[test]
    fn a_name_that_could_leave_the_directory_is_refused() {
        for name in ["", ".", "..", "a/b", "a\0b"] {
            assert!(check_name(name).is_err(), "{name:?}");
        }
    }

    #[test]
    fn a_name_that_would_mean_something_else_on_the_command_line_is_refused() {
        let id = Id::of_blob(b"").to_string();
        for name in ["-f", "v1~2", "v1:train", &id] {
            assert!(check_name(name).is_err(), "{name:?}");
        }
    }

    #[test]
    fn the_limit_on_a_name_counts_bytes() {
        assert!(check_name(&"é".repeat(127)).is_ok());
        assert!(check_name(&"é".repeat(128)).is_err());
    }

    #[test]
    fn a_line_has_the_time_the_id_and_the_message() {
        let text = format(&[version(61, Some("first"))]);
        let expected = format!("1970-01-01T00:01:01Z {} first\n", Id::of_blob(&[61]));
        assert_eq!(text, expected.as_bytes());
    }

    #[test]
    fn any_message_stays_on_one_line_and_comes_back() {
        let versions = [version(1, Some("a\nb\r\t\\n \u{1b}\u{85} é\\"))];
        let text = format(&versions);
        assert_eq!(lines(&text).count(), 1);
        assert_eq!(parse(&text).unwrap(), versions);
    }

    #[test]
    fn a_backslash_that_starts_no_escape_stays() {
        assert_eq!(unescape(r"C:\data\xé\"), r"C:\data\xé\");
    }

    #[test]
    fn a_file_that_an_editor_has_saved_reads_the_same() {
        let versions = [version(1, None), version(2, Some("second"))];
        let clean = String::from_utf8(format(&versions)).unwrap();
        let saved = format!("\u{feff}{}\r\n", clean.replace('\n', "\r\n"));
        assert_eq!(parse(saved.as_bytes()).unwrap(), versions);
    }

    #[test]
    fn a_bad_line_is_reported_by_its_number() {
        let mut text = format(&[version(1, None)]);
        text.extend_from_slice(b"\nnonsense\n");
        let error = parse(&text).unwrap_err();
        assert_eq!(error.to_string(), "line 3: expected a time and an id");
    }

    #[test]
    fn earlier_values_count_back_from_the_current_one() {
        let versions = [version(1, None), version(2, None), version(3, None)];
        let value = |steps| earlier_value("v", &versions, steps).unwrap();
        assert_eq!(value("0"), versions[2].id);
        assert_eq!(value(""), versions[1].id);
        assert_eq!(value("2"), versions[0].id);
    }

    #[test]
    fn there_is_no_value_before_the_oldest() {
        let error = earlier_value("v", &[version(1, None)], "1").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NotFound);
    }
}
