//! The syntax of the lines of a garidx file, in all the forms that editors and git give them.
//!
//! The text cannot simply be split at line breaks, since a path may contain them. An entry starts
//! with the length of its path, and its line ends at the first line break after that path.

use std::borrow::Cow;

use super::conflict::{END_MARKER, MIDDLE_MARKER, START_MARKER};
use super::header::check_header;
use crate::base::error::{Error, Result};
use crate::base::limits::{self, MAX_PATH};
use crate::base::text::{decimal, split_once};
use crate::object::{Id, Mode};

/// How each of git's conflict markers starts.
const MARKER_PREFIXES: [&[u8; 7]; 4] = [b"<<<<<<<", b"=======", b">>>>>>>", b"|||||||"];

/// The number of digits in a mode.
const MODE_DIGITS: usize = 6;

/// How the lines of a file end. The header's line stands for all.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LineEnding {
    Lf,
    CrLf,
}

/// The fields of an entry's line.
pub(super) struct EntryLine<'a> {
    /// The path as it is written, with `./` before it and with `/` after a directory.
    pub(super) path: Cow<'a, [u8]>,
    pub(super) mode: Mode,
    pub(super) size: u64,
    pub(super) id: Id,
}

/// A line that a merge has put around a conflict.
#[derive(Clone, Copy)]
pub(super) enum Marker {
    Start,
    Middle,
    End,
    /// A marker with another label than gar's, or the one before the base's lines.
    Foreign,
}

/// A piece of a file, and the offset up to which it has been read.
pub(super) struct Lines<'a> {
    text: &'a [u8],
    offset: usize,
    line_ending: LineEnding,
    /// Lines are counted only on demand. This is the offset up to which that has been done.
    counted_to: usize,
    /// The number of the line at `counted_to`.
    line_number: usize,
}

impl<'a> Lines<'a> {
    /// Starts to read `text`, whose first byte is in the line with this number.
    pub(super) fn new(text: &'a [u8], line_number: usize, line_ending: LineEnding) -> Self {
        Self {
            text,
            offset: 0,
            line_ending,
            counted_to: 0,
            line_number,
        }
    }

    /// The number of bytes that have been read.
    pub(super) fn offset(&self) -> usize {
        self.offset
    }

    /// The text that has not been read yet.
    pub(super) fn unread(&self) -> &'a [u8] {
        &self.text[self.offset..]
    }

    /// The number of the line at `offset`, which must be no less than in the previous call.
    pub(super) fn line_number_at(&mut self, offset: usize) -> usize {
        let uncounted = &self.text[self.counted_to..offset];
        self.line_number += memchr::memchr_iter(b'\n', uncounted).count();
        self.counted_to = offset;
        self.line_number
    }

    /// Skips the end of the current line, any blank lines, and the padding of the next line.
    pub(super) fn skip_white_space(&mut self) {
        let is_white_space = |byte: &&u8| matches!(byte, b' ' | b'\t' | b'\r' | b'\n');
        self.offset += self.unread().iter().take_while(is_white_space).count();
    }

    /// Reads the next line if it is a conflict marker.
    pub(super) fn read_marker(&mut self) -> Option<Marker> {
        let prefix = self.unread().first_chunk()?;
        if !MARKER_PREFIXES.contains(&prefix) {
            return None;
        }

        let line = self.read_rest_of_line();
        let marker = match line.trim_ascii_end() {
            START_MARKER => Marker::Start,
            MIDDLE_MARKER => Marker::Middle,
            END_MARKER => Marker::End,
            _ => Marker::Foreign,
        };
        Some(marker)
    }

    /// Reads and checks the header, and returns how its line ends.
    pub(super) fn read_header(&mut self) -> Result<LineEnding> {
        let line = self.read_rest_of_line();
        check_header(line)?;

        self.line_ending = if line.ends_with(b"\r") {
            LineEnding::CrLf
        } else {
            LineEnding::Lf
        };
        Ok(self.line_ending)
    }

    /// Reads the line of an entry.
    pub(super) fn read_entry(&mut self) -> Result<EntryLine<'a>> {
        let unread = self.unread();
        let digit_count = unread
            .iter()
            .take_while(|byte| byte.is_ascii_digit())
            .count();
        let (digits, after_digits) = unread.split_at(digit_count);
        let length = match decimal(digits) {
            Some(length) if after_digits.starts_with(b" ") => length,
            _ => {
                let reason = "an entry must start with the length of its path";
                return Err(self.malformed(self.offset, reason));
            }
        };

        let path_start = self.offset + digit_count + " ".len();
        let path = self.path_at(path_start, length)?;

        // A conversion to CRLF also lengthens the line breaks inside a name. But the name may
        // have held a carriage return all along, so if this reading fails, the literal one is used.
        if self.line_ending == LineEnding::CrLf
            && path.contains(&b'\r')
            && let Some((restored, path_end)) = self.path_before_crlf(path_start, path.len())
        {
            let result = self.read_fields(Cow::Owned(restored), path_end);
            if result.is_ok() {
                return result;
            }
        }
        self.read_fields(Cow::Borrowed(path), path_start + path.len())
    }

    /// Skips the next line if it is that of an entry whose written path starts with `dir`, and says
    /// whether it did. The fields of the line are not checked.
    pub(super) fn skip_entry_below(&mut self, dir: &[u8]) -> bool {
        let Some((digits, rest)) = split_once(self.unread(), b' ') else {
            return false;
        };
        let path_length = match decimal(digits) {
            Some(length) if length <= rest.len() as u64 && rest.starts_with(dir) => length,
            _ => return false,
        };
        self.offset += digits.len() + " ".len() + path_length as usize;
        self.read_rest_of_line();
        true
    }

    /// The `length` bytes at `start`.
    fn path_at(&self, start: usize, length: u64) -> Result<&'a [u8]> {
        let rest = &self.text[start..];
        if length <= rest.len() as u64 {
            Ok(&rest[..length as usize])
        } else if length > MAX_PATH as u64 {
            Err(limits::too_long(rest))
        } else {
            Err(Error::corrupt("the file is cut off inside a path"))
        }
    }

    /// Takes a path of `length` bytes from `start` on, with each CRLF turned back into LF.
    ///
    /// Returns the path, and the offset at which it ends in the text.
    fn path_before_crlf(&self, start: usize, length: usize) -> Option<(Vec<u8>, usize)> {
        let mut path = Vec::new();
        let mut offset = start;
        while path.len() < length {
            if self.text[offset..].starts_with(b"\r\n") {
                offset += 1;
            }
            path.push(*self.text.get(offset)?);
            offset += 1;
        }
        Some((path, offset))
    }

    /// Reads the mode, size and id that follow a path. After a failure nothing counts as read.
    fn read_fields(&mut self, path: Cow<'a, [u8]>, path_end: usize) -> Result<EntryLine<'a>> {
        let rest_of_line = self.line_from(path_end);
        let Some(fields) = rest_of_line.strip_prefix(b" ") else {
            return Err(self.wrong_length(&path, path_end));
        };
        let Some((mode_field, size_and_id)) = split_once(fields, b' ') else {
            return Err(self.wrong_length(&path, path_end));
        };
        let Some(mode) = Mode::from_octal(mode_field) else {
            return Err(self.bad_mode(mode_field, &path, path_end));
        };

        let Some((size_field, id_field)) = split_once(size_and_id, b' ') else {
            return Err(self.malformed(path_end, "the size or the id is missing"));
        };
        let Some(size) = parse_size(size_field, mode) else {
            let reason = "the size must be a number, or `-` for a directory";
            return Err(self.malformed(path_end, reason));
        };
        let Some(id) = Id::from_text(id_field.trim_ascii()) else {
            return Err(self.malformed(path_end, "the id is not 32 bytes in base58 or hex"));
        };

        self.offset = path_end + rest_of_line.len();
        Ok(EntryLine {
            path,
            mode,
            size,
            id,
        })
    }

    fn read_rest_of_line(&mut self) -> &'a [u8] {
        let line = self.line_from(self.offset);
        self.offset += line.len();
        line
    }

    /// The text from `start` to the next line feed, which is not included.
    fn line_from(&self, start: usize) -> &'a [u8] {
        let rest = &self.text[start..];
        match memchr::memchr(b'\n', rest) {
            Some(length) => &rest[..length],
            None => rest,
        }
    }

    /// The error for a `field` that stands in the place of the mode and is not a known one.
    fn bad_mode(&self, field: &[u8], path: &[u8], path_end: usize) -> Error {
        let looks_like_mode = field.len() == MODE_DIGITS && decimal(field).is_some();
        if !looks_like_mode {
            return self.wrong_length(path, path_end);
        }
        let reason = "the mode is none of 100644, 100755, 120000 and 040000";
        self.malformed(path_end, reason)
    }

    /// The error for a path that is not followed by a mode.
    fn wrong_length(&self, path: &[u8], path_end: usize) -> Error {
        let reason = "the length at the start of the line is not that of the path";
        let error = self.malformed(path_end, reason);
        if path.is_ascii() {
            return error;
        }
        error.with_hint(
            "the length counts bytes: if the file was saved in another encoding, save it as UTF-8",
        )
    }

    /// The error for a fault at `offset`. If its line has no end, the file was probably cut off.
    fn malformed(&self, offset: usize, reason: &str) -> Error {
        let line_end = offset + self.line_from(offset).len();
        if line_end == self.text.len() {
            return Error::corrupt(format!("the file is cut off: {reason}"));
        }
        Error::corrupt(reason)
    }
}

/// `None` unless `line` is a whole entry.
pub(super) fn parse_line(line: &[u8]) -> Option<EntryLine<'_>> {
    let mut lines = Lines::new(line, 1, LineEnding::Lf);
    lines.skip_white_space();
    lines.read_entry().ok()
}

/// Parses the size field of an entry with this mode.
fn parse_size(field: &[u8], mode: Mode) -> Option<u64> {
    if !mode.is_dir() {
        decimal(field)
    } else if field == b"-" {
        Some(0)
    } else {
        None
    }
}
