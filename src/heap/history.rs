//! The text of a names file, and what may be a name. No I/O.

use std::fmt::Write;
use std::time::{Duration, SystemTime};

use jiff::Timestamp;

use crate::base::error::{Error, Result};
use crate::base::text::{decode, lines, quote};
use crate::object::Id;

/// One value that a name has had.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Version {
    /// When the name got this value, to the second.
    pub time: SystemTime,
    /// The snapshot.
    pub id: Id,
    /// What was said of it.
    pub message: Option<String>,
}

impl Version {
    pub(crate) fn now(id: Id, message: Option<&str>) -> Self {
        Self::at(Timestamp::now().as_second(), id, message)
    }

    /// A time that RFC 3339 cannot write becomes the nearest that it can.
    pub(crate) fn at(seconds: i64, id: Id, message: Option<&str>) -> Self {
        let time = SystemTime::UNIX_EPOCH
            + Duration::from_secs(seconds.clamp(0, Timestamp::MAX.as_second()).cast_unsigned());
        Self {
            time,
            id,
            message: message.filter(|text| !text.is_empty()).map(String::from),
        }
    }

    pub(crate) fn timestamp(&self) -> Timestamp {
        Timestamp::try_from(self.time).unwrap_or_default()
    }
}

/// Fails, saying why, if `name` cannot be the name of a snapshot.
pub fn check_name(name: &str) -> Result<()> {
    let why = if name.is_empty() {
        "it is empty"
    } else if name.len() > 255 {
        "it is longer than 255 bytes"
    } else if name.contains(['/', ':', '~']) {
        "it has `/`, `:` or `~` in it"
    } else if name.contains(char::is_control) {
        "it has a control character in it"
    } else if name.starts_with(['-', '.']) {
        "it starts with `-` or `.`"
    } else if Id::from_text(name.as_bytes()).is_some() {
        "it has the form of an id"
    } else {
        return Ok(());
    };
    Err(Error::invalid(format!(
        "{} cannot be a name: {why}",
        quote(name.as_bytes())
    )))
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Vec<Version>> {
    let version = |line: &[u8]| {
        let mut fields = str::from_utf8(line).ok()?.trim_start().splitn(3, ' ');
        let time = fields.next()?.parse::<Timestamp>().ok()?.try_into().ok()?;
        let id = Id::from_hex(fields.next()?.trim_end().as_bytes())?;
        Some(Version {
            time,
            id,
            message: fields
                .next()
                .filter(|text| !text.trim().is_empty())
                .map(unescape),
        })
    };
    let text = decode(bytes);
    let filled = lines(&text)
        .enumerate()
        .filter(|(_, line)| !line.trim_ascii().is_empty());
    filled
        .map(|(at, line)| {
            version(line).ok_or_else(|| {
                Error::corrupt(format!("line {}: expected a time and an id", at + 1))
            })
        })
        .collect()
}

pub(crate) fn format(versions: &[Version]) -> Vec<u8> {
    let mut text = String::new();
    for version in versions {
        let _ = write!(text, "{} {}", version.timestamp(), version.id);
        if let Some(message) = &version.message {
            text.push(' ');
            escape(message, &mut text);
        }
        text.push('\n');
    }
    text.into_bytes()
}

fn escape(message: &str, out: &mut String) {
    for c in message.chars() {
        match c {
            '\\' => out.push_str("\\\\"),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            c if c.is_control() => drop(write!(out, "\\x{:02x}", u32::from(c))),
            c => out.push(c),
        }
    }
}

fn unescape(mut text: &str) -> String {
    let mut out = String::new();
    while let Some((plain, rest)) = text.split_once('\\') {
        out.push_str(plain);
        let code = rest
            .get(1..3)
            .and_then(|digits| u8::from_str_radix(digits, 16).ok());
        let (c, used) = match (rest.as_bytes().first(), code) {
            (Some(b'\\'), _) => ('\\', 1),
            (Some(b'n'), _) => ('\n', 1),
            (Some(b'r'), _) => ('\r', 1),
            (Some(b't'), _) => ('\t', 1),
            (Some(b'x'), Some(code)) => (char::from(code), 3),
            _ => ('\\', 0),
        };
        out.push(c);
        text = &rest[used..];
    }
    out + text
}
