//! Bytes as text: names shown safely, and text files as editors save them.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// A name or message as it is safe to show to people.
///
/// Plain text comes back as it is. Text with a control character, a character
/// that reorders the line, a `"`, a `\` or bytes that are not UTF-8 comes back
/// in double quotes, with C escapes.
///
/// ```
/// assert_eq!(gar::quote("café au lait".as_bytes()), "café au lait");
/// assert_eq!(gar::quote(b"a\nb\xff"), r#""a\nb\377""#);
/// ```
pub fn quote(bytes: &[u8]) -> Cow<'_, str> {
    let special = |c: char| is_unprintable(c) || c == '"' || c == '\\';
    if let Ok(text) = str::from_utf8(bytes)
        && !text.contains(special)
    {
        return Cow::Borrowed(text);
    }
    let mut out = String::from('"');
    let octal = |out: &mut String, bytes: &[u8]| {
        for byte in bytes {
            let _ = write!(out, "\\{byte:03o}");
        }
    };
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match c {
                '\n' => out.push_str("\\n"),
                '\t' => out.push_str("\\t"),
                '\r' => out.push_str("\\r"),
                '"' | '\\' => out.extend(['\\', c]),
                c if special(c) => octal(&mut out, c.encode_utf8(&mut [0; 4]).as_bytes()),
                c => out.push(c),
            }
        }
        octal(&mut out, chunk.invalid());
    }
    out.push('"');
    Cow::Owned(out)
}

fn is_unprintable(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

pub(crate) fn quote_path(path: &Path) -> Cow<'_, str> {
    quote(bytes_of(path))
}

pub(crate) fn bytes_of(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

pub(crate) fn path_of(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// Splits a relative path into its directory, which may be empty, and its name.
pub(crate) fn split_path(path: &[u8]) -> (&[u8], &[u8]) {
    memchr::memrchr(b'/', path).map_or((&[], path), |at| (&path[..at], &path[at + 1..]))
}

/// `name` below the relative path `dir`, which may be empty.
pub(crate) fn join_path(dir: &[u8], name: &[u8]) -> Vec<u8> {
    if dir.is_empty() {
        name.to_vec()
    } else {
        [dir, b"/", name].concat()
    }
}

/// What stands before and after the first `separator`.
pub(crate) fn split_once(bytes: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    memchr::memchr(separator, bytes).map(|at| (&bytes[..at], &bytes[at + 1..]))
}

pub(crate) fn is_all_zeros(bytes: &[u8]) -> bool {
    static ZEROS: [u8; 4096] = [0; 4096];
    bytes
        .chunks(ZEROS.len())
        .all(|block| *block == ZEROS[..block.len()])
}

/// A number in decimal digits and nothing else.
pub(crate) fn decimal(digits: &[u8]) -> Option<u64> {
    if digits.is_empty() {
        return None;
    }
    digits.iter().try_fold(0u64, |sum, &digit| {
        sum.checked_mul(10)?
            .checked_add(u64::from(char::from(digit).to_digit(10)?))
    })
}

/// The first of `items`, a line each, and a count of the rest.
pub(crate) fn listing(items: impl ExactSizeIterator<Item = impl AsRef<str>>) -> String {
    listing_of_first(20, items)
}

/// At most `shown` of `items`, a line each, and a count of the rest.
pub(crate) fn listing_of_first(
    shown: usize,
    items: impl ExactSizeIterator<Item = impl AsRef<str>>,
) -> String {
    let more = items.len().saturating_sub(shown);
    let mut out: String = items
        .take(shown)
        .map(|item| format!("\n  {}", item.as_ref()))
        .collect();
    if more > 0 {
        let _ = write!(out, "\n  and {more} more");
    }
    out
}

/// A text file without its byte-order mark, and as UTF-8 if it was UTF-16 or
/// UTF-32. Other bytes stay as they are, since names are raw bytes.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, [u8]> {
    let (encoding, mark_length) = Encoding::detect(bytes);
    encoding.decode(&bytes[mark_length..])
}

/// How an editor has saved a text. The wide forms have the function that reads one unit.
#[derive(Clone, Copy)]
pub(crate) enum Encoding {
    Bytes,
    Utf16(fn([u8; 2]) -> u16),
    Utf32(fn([u8; 4]) -> u32),
}

impl Encoding {
    /// The encoding of a text that starts like this, and the length of its byte-order mark.
    pub(crate) fn detect(start: &[u8]) -> (Self, usize) {
        match start {
            [0xef, 0xbb, 0xbf, ..] => (Self::Bytes, 3),
            [0xff, 0xfe, 0, 0, ..] => (Self::Utf32(u32::from_le_bytes), 4),
            [0, 0, 0xfe, 0xff, ..] => (Self::Utf32(u32::from_be_bytes), 4),
            [0xff, 0xfe, ..] => (Self::Utf16(u16::from_le_bytes), 2),
            [0xfe, 0xff, ..] => (Self::Utf16(u16::from_be_bytes), 2),
            [1..=127, 0, 1..=127, 0, ..] => (Self::Utf16(u16::from_le_bytes), 0),
            [0, 1..=127, 0, 1..=127, ..] => (Self::Utf16(u16::from_be_bytes), 0),
            _ => (Self::Bytes, 0),
        }
    }

    pub(crate) fn decode(self, bytes: &[u8]) -> Cow<'_, [u8]> {
        let text: String = match self {
            Self::Bytes => return Cow::Borrowed(bytes),
            Self::Utf16(unit) => {
                let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
                char::decode_utf16(units)
                    .map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER))
                    .collect()
            }
            Self::Utf32(unit) => {
                let units = bytes
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&quad| char::from_u32(unit(quad)));
                units
                    .map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER))
                    .collect()
            }
        };
        Cow::Owned(text.into_bytes())
    }

    /// How much of `bytes` can be decoded without what follows them.
    pub(crate) fn length_of_whole_characters(self, bytes: &[u8]) -> usize {
        match self {
            Self::Bytes => bytes.len(),
            Self::Utf16(unit) => {
                let pairs = bytes.as_chunks().0;
                let ends_in_high_surrogate = pairs
                    .last()
                    .is_some_and(|&pair| (0xd800..0xdc00).contains(&unit(pair)));
                2 * (pairs.len() - usize::from(ends_in_high_surrogate))
            }
            Self::Utf32(_) => bytes.len() / 4 * 4,
        }
    }
}

/// The lines of a text, without their LF or CRLF.
pub(crate) fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n').map(|line| {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        line.strip_suffix(b"\r").unwrap_or(line)
    })
}
