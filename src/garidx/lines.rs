//! The syntax of the lines of a garidx file, with all the forms that editors and git give them.

use std::borrow::Cow;

use crate::base::error::{Error, Result};
use crate::base::limits::{self, MAX_PATH};
use crate::base::text::{decimal, decode, lines, quote, split_once};
use crate::object::{Id, Mode};

const BLANKS: &[u8] = b" \t\r";

/// Whether a file that starts with `start` is meant to be an index.
pub(crate) fn looks_like_index(start: &[u8]) -> bool {
    version(decode(start).trim_ascii_start()).is_some()
}

/// Whether a file that starts with `start` has the header of an index, perhaps inside conflict markers.
pub(crate) fn is_index_or_conflict(start: &[u8]) -> bool {
    let text = decode(start);
    let mut filled = lines(&text)
        .map(<[u8]>::trim_ascii)
        .filter(|line| !line.is_empty());
    let header = filled.find(|line| !line.starts_with(b"<<<<<<<"));
    header.and_then(version).and_then(decimal).is_some()
}

fn version(line: &[u8]) -> Option<&[u8]> {
    line.strip_prefix(b"#")
        .unwrap_or(line)
        .trim_ascii_start()
        .strip_prefix(b"garidx v")
}

/// A piece of a file, and the place up to which it has been read.
pub(super) struct Lines<'a> {
    text: &'a [u8],
    at: usize,
    crlf: bool,
    /// The offset up to which lines have been counted, and the number of the line there.
    counted_to: usize,
    line_number: usize,
}

pub(super) struct Line<'a> {
    pub(super) path: Cow<'a, [u8]>,
    pub(super) mode: Mode,
    pub(super) size: u64,
    pub(super) id: Id,
}

/// A line that a merge has put around a conflict.
#[derive(Clone, Copy)]
pub(super) enum Marker {
    Ours,
    Middle,
    Theirs,
    /// One with another label than gar's, or the start of the base's lines.
    Foreign,
}

impl<'a> Lines<'a> {
    /// `text` starts in the line with this number. `crlf` says how the header ended.
    pub(super) fn new(text: &'a [u8], line_number: usize, crlf: bool) -> Self {
        Self {
            text,
            at: 0,
            crlf,
            counted_to: 0,
            line_number,
        }
    }

    pub(super) fn offset(&self) -> usize {
        self.at
    }

    /// Reads the header, and tells whether it ends in CRLF.
    pub(super) fn header(&mut self) -> Result<bool> {
        let line = self.rest_of_line(self.at);
        self.at += line.len();
        self.crlf = line.ends_with(b"\r");
        match version(line.trim_ascii_end()) {
            Some(b"1") => Ok(self.crlf),
            Some([b'1', b'\r', ..]) => {
                Err(Error::corrupt("the lines end in a bare carriage return")
                    .with_hint("save the file with LF or CRLF line endings"))
            }
            Some(number) if decimal(number).is_some() => Err(Error::unsupported(format!(
                "this is garidx v{}, and this gar reads v1",
                quote(number)
            ))
            .with_hint("upgrade gar")),
            _ => Err(Error::corrupt(
                "this is not a garidx file: it does not start with `# garidx v1`",
            )),
        }
    }

    pub(super) fn entry(&mut self) -> Result<Line<'a>> {
        let rest = &self.text[self.at..];
        let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let (Some(length), Some(b' ')) = (decimal(&rest[..digits]), rest.get(digits)) else {
            return Err(self.malformed(self.at, "an entry must start with the length of its path"));
        };
        let start = self.at + digits + 1;
        let end = start.saturating_add(usize::try_from(length).unwrap_or(usize::MAX));
        let Some(path) = self.text.get(start..end) else {
            let is_too_long = length > MAX_PATH as u64;
            return Err(if is_too_long {
                limits::too_long(&self.text[start..])
            } else {
                Error::corrupt("the file is cut off inside a path")
            });
        };
        // A conversion to CRLF also lengthens the line breaks inside a name.
        if self.crlf
            && path.contains(&b'\r')
            && let Some((path, end)) = self.path_from_crlf(start, path.len())
            && let Ok(line) = self.fields(Cow::Owned(path), end)
        {
            return Ok(line);
        }
        self.fields(Cow::Borrowed(path), end)
    }

    fn path_from_crlf(&self, mut at: usize, length: usize) -> Option<(Vec<u8>, usize)> {
        let mut path = Vec::new();
        while path.len() < length {
            at += usize::from(self.text[at..].starts_with(b"\r\n"));
            path.push(*self.text.get(at)?);
            at += 1;
        }
        Some((path, at))
    }

    /// Reads the mode, size and id that start at `at`.
    fn fields(&mut self, path: Cow<'a, [u8]>, at: usize) -> Result<Line<'a>> {
        let rest = self.rest_of_line(at);
        let malformed = |why: &str| self.malformed(at, why);
        let Some((mode, rest_of_fields)) = rest
            .strip_prefix(b" ")
            .and_then(|rest| split_once(rest, b' '))
        else {
            return Err(self.wrong_length(&path, at));
        };
        let Some(mode) = Mode::from_octal(mode) else {
            return Err(match decimal(mode) {
                Some(_) if mode.len() == 6 => {
                    malformed("the mode is none of 100644, 100755, 120000 and 040000")
                }
                _ => self.wrong_length(&path, at),
            });
        };
        let (size, id) = split_once(rest_of_fields, b' ')
            .ok_or_else(|| malformed("the size or the id is missing"))?;
        let size = if mode.is_dir() {
            (size == b"-").then_some(0)
        } else {
            decimal(size)
        };
        let size =
            size.ok_or_else(|| malformed("the size must be a number, or `-` for a directory"))?;
        let id = Id::from_text(id.trim_ascii())
            .ok_or_else(|| malformed("the id is not 32 bytes in base58 or hex"))?;
        self.at = at + rest.len();
        Ok(Line {
            path,
            mode,
            size,
            id,
        })
    }

    fn wrong_length(&self, path: &[u8], at: usize) -> Error {
        let error = self.malformed(
            at,
            "the length at the start of the line is not that of the path",
        );
        if path.is_ascii() {
            return error;
        }
        error.with_hint(
            "the length counts bytes: if the file was saved in another encoding, save it as UTF-8",
        )
    }

    fn malformed(&self, at: usize, why: &str) -> Error {
        if at + self.rest_of_line(at).len() == self.text.len() {
            return Error::corrupt(format!("the file is cut off: {why}"));
        }
        Error::corrupt(why)
    }

    /// Reads the next line if it is a conflict marker.
    pub(super) fn conflict_marker(&mut self) -> Option<Marker> {
        let start = self.text[self.at..].first_chunk()?;
        if ![b"<<<<<<<", b"=======", b">>>>>>>", b"|||||||"].contains(&start) {
            return None;
        }
        let line = self.rest_of_line(self.at);
        self.at += line.len();
        Some(match line.trim_ascii_end() {
            b"<<<<<<< ours" => Marker::Ours,
            b"=======" => Marker::Middle,
            b">>>>>>> theirs" => Marker::Theirs,
            _ => Marker::Foreign,
        })
    }

    fn rest_of_line(&self, at: usize) -> &'a [u8] {
        let rest = &self.text[at..];
        &rest[..memchr::memchr(b'\n', rest).unwrap_or(rest.len())]
    }

    /// Moves to the next thing to read, if there is one.
    pub(super) fn skip_blank_lines(&mut self) -> bool {
        self.at += self.text[self.at..]
            .iter()
            .take_while(|&&byte| byte == b'\n' || BLANKS.contains(&byte))
            .count();
        self.at < self.text.len()
    }

    /// The number of the line at `offset`, which is no less than in the last call.
    pub(super) fn line_number_at(&mut self, offset: usize) -> usize {
        self.line_number += memchr::memchr_iter(b'\n', &self.text[self.counted_to..offset]).count();
        self.counted_to = offset;
        self.line_number
    }
}
