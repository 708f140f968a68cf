//! Reads gar's own files of ignore rules as people save them: `.garignore` and `--exclude-from`.
//!
//! Git's ignore files do not pass through here, since they must mean what they mean to git.

use std::io::Read;
use std::path::Path;

use super::rules::check_pattern;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::text::{decode, lines};

pub(crate) const GARIGNORE: &[u8] = b".garignore";

/// The most that is read of a file of patterns. This ends the reading of an endless stream.
const MAX_PATTERN_FILE_SIZE: u64 = 64 << 20;

/// The text of a file of rules, in UTF-8 and with a line feed at the end of each line.
///
/// Carriage returns end a line too, except in the two ways in which people match the file that
/// macOS calls `Icon\r`: with `Icon[\r]`, and with `Icon\r\r` at the end of a line.
pub(crate) fn normalize_rules(saved: &[u8]) -> Vec<u8> {
    let mut text = decode(saved).into_owned();
    let mut has_cr_line_ends = false;
    let mut position = 0;
    while let Some(distance) = memchr::memchr(b'\r', &text[position..]) {
        let start = position + distance;
        let count = text[start..]
            .iter()
            .take_while(|&&byte| byte == b'\r')
            .count();
        let end = start + count;
        let ends_line = match text.get(end) {
            Some(b'\n' | b']') => false,
            Some(_) => true,
            None => has_cr_line_ends,
        };
        if ends_line {
            text[start..end].fill(b'\n');
            has_cr_line_ends = true;
        }
        position = end;
    }
    text
}

/// The patterns in the file at `path`, without its comments and blank lines.
///
/// A line that cannot be used is an error, as it is in `--exclude`.
pub(super) fn read_patterns(path: &Path) -> Result<Vec<String>> {
    let text = normalize_rules(&read_limited(path)?);
    let mut patterns = Vec::new();
    for (index, line) in lines(&text).enumerate() {
        if line.trim_ascii().is_empty() || line.starts_with(b"#") {
            continue;
        }
        let pattern = to_pattern(line).map_err(|error| {
            let line_number = index + 1;
            error.within(format!("line {line_number}")).in_file(path)
        })?;
        patterns.push(pattern);
    }
    Ok(patterns)
}

fn to_pattern(line: &[u8]) -> Result<String> {
    let Ok(pattern) = str::from_utf8(line) else {
        return Err(Error::invalid("this is not UTF-8")
            .with_hint("save the file as UTF-8; in a pattern, `*` also matches other bytes"));
    };
    if pattern.contains('\0') {
        return Err(Error::invalid("this has a NUL byte")
            .with_hint("give a text file with one pattern on each line"));
    }
    check_pattern(pattern)?;
    Ok(pattern.to_owned())
}

fn read_limited(path: &Path) -> Result<Vec<u8>> {
    let file = std::fs::File::open(path).doing("open", path)?;
    let mut saved = Vec::new();
    let mut limited = file.take(MAX_PATTERN_FILE_SIZE + 1);
    limited.read_to_end(&mut saved).doing("read", path)?;
    if saved.len() as u64 > MAX_PATTERN_FILE_SIZE {
        let message = "this is past the limit of 64 MiB for a file of patterns";
        return Err(Error::new(ErrorKind::LimitExceeded, message).in_file(path));
    }
    Ok(saved)
}

#[cfg(test)]
mod tests {
    use super::normalize_rules;

    #[test]
    fn a_carriage_return_ends_a_line() {
        assert_eq!(normalize_rules(b"*.log\r\rtmp/\r"), b"*.log\n\ntmp/\n");
    }

    #[test]
    fn lines_that_were_appended_to_such_a_file_count_too() {
        assert_eq!(normalize_rules(b"a\rb\rc\nd\n"), b"a\nb\nc\nd\n");
    }

    #[test]
    fn patterns_for_the_icon_file_of_macos_stay_as_they_are() {
        for text in [&b"Icon\r\r\n*.log\n"[..], b"Icon[\r]\n", b"a\nIcon\r\r"] {
            assert_eq!(normalize_rules(text), text);
        }
    }
}
