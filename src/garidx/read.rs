//! Reads garidx v1, also after an editor or git has been at it.
//!
//! The reader recomputes every directory's id, so whatever it tolerates, it
//! returns the tree that was written or an error.

use std::borrow::Cow;

use super::{Builder, Index};
use crate::base::error::{Error, Result};
use crate::base::text::{decimal, decode, lines, quote, split_once, split_path};
use crate::object::{Id, Mode};

const BLANKS: &[u8] = b" \t\r";

impl Index {
    /// Reads a garidx file and checks every directory's id.
    ///
    /// It also takes CRLF, a byte-order mark, UTF-16, other padding, blank
    /// lines and hex ids. An error gives the line and the cause.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let text = decode(bytes);
        let mut reader = Reader { text: &text, at: 0, line_start: 0, crlf: false };
        reader.index().map_err(|error| error.within(format_args!("line {}", reader.line_number())))
    }
}

/// Whether a file that starts with `start` is meant to be an index.
pub(crate) fn looks_like_index(start: &[u8]) -> bool {
    version(decode(start).trim_ascii_start()).is_some()
}

/// Whether a file that starts with `start` has the header of an index, perhaps inside conflict markers.
pub(crate) fn is_index_or_conflict(start: &[u8]) -> bool {
    let text = decode(start);
    let mut filled = lines(&text).map(<[u8]>::trim_ascii).filter(|line| !line.is_empty());
    let header = filled.find(|line| !line.starts_with(b"<<<<<<<"));
    header.and_then(version).and_then(decimal).is_some()
}

fn version(line: &[u8]) -> Option<&[u8]> {
    line.strip_prefix(b"#").unwrap_or(line).trim_ascii_start().strip_prefix(b"garidx v")
}

struct Reader<'a> {
    text: &'a [u8],
    at: usize,
    /// Where the line that an error would be about starts.
    line_start: usize,
    crlf: bool,
}

struct Line<'a> {
    path: Cow<'a, [u8]>,
    mode: Mode,
    size: u64,
    id: Id,
}

impl<'a> Reader<'a> {
    fn index(&mut self) -> Result<Index> {
        self.header()?;
        let root = self.line()?.ok_or_else(|| Error::corrupt("the file is cut off after its header"))?;
        if *root.path != *b"./" || !root.mode.is_dir() {
            return Err(Error::corrupt("the first entry must be the directory ./"));
        }
        let mut builder = Builder::new();
        let mut stated = vec![(0, root.id, self.line_start)];
        while let Some(line) = self.line()? {
            let pos = place(&mut builder, &line)?;
            if line.mode.is_dir() {
                stated.push((pos, line.id, self.line_start));
            }
        }
        let index = builder.finish();
        // The last wrong directory has no wrong one below it, so the fault is among its own lines.
        let Some(&(pos, _, start)) = stated.iter().rev().find(|(pos, id, _)| index.at(*pos).id() != *id) else {
            return Ok(index);
        };
        self.line_start = start;
        let dir = index.at(pos);
        let or_cut = if dir.end() == index.len() { ", or the file is cut off" } else { "" };
        let message = format!(
            "the id of the directory {}/ does not match its entries: a line was edited, added or removed{or_cut}",
            dir.shown()
        );
        Err(Error::corrupt(message).with_hint("restore the file from git, or write it again with `gar index`"))
    }

    fn header(&mut self) -> Result<()> {
        if !self.skip_blank_lines() {
            return Err(Error::corrupt("the file is empty, where a garidx file starts with `# garidx v1`"));
        }
        self.refuse_conflict_marker()?;
        let line = self.rest_of_line(self.at);
        self.at += line.len();
        self.crlf = line.ends_with(b"\r");
        match version(line.trim_ascii_end()) {
            Some(b"1") => Ok(()),
            Some([b'1', b'\r', ..]) => Err(Error::corrupt("the lines end in a bare carriage return")
                .with_hint("save the file with LF or CRLF line endings")),
            Some(number) if decimal(number).is_some() => {
                Err(Error::unsupported(format!("this is garidx v{}, and this gar reads v1", quote(number)))
                    .with_hint("upgrade gar"))
            }
            _ => Err(Error::corrupt("this is not a garidx file: it does not start with `# garidx v1`")),
        }
    }

    fn line(&mut self) -> Result<Option<Line<'a>>> {
        if !self.skip_blank_lines() {
            return Ok(None);
        }
        let rest = &self.text[self.at..];
        let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let (Some(length), Some(b' ')) = (decimal(&rest[..digits]), rest.get(digits)) else {
            self.refuse_conflict_marker()?;
            return Err(self.malformed(self.at, "an entry must start with the length of its path"));
        };
        let start = self.at + digits + 1;
        let end = start.saturating_add(usize::try_from(length).unwrap_or(usize::MAX));
        let Some(path) = self.text.get(start..end) else {
            return Err(Error::corrupt("the file is cut off inside a path"));
        };
        // A conversion to CRLF also lengthens the line breaks inside a name.
        if self.crlf
            && path.contains(&b'\r')
            && let Some((path, end)) = self.path_from_crlf(start, path.len())
            && let Ok(line) = self.fields(Cow::Owned(path), end)
        {
            return Ok(Some(line));
        }
        self.fields(Cow::Borrowed(path), end).map(Some)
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
        let Some((mode, rest_of_fields)) = rest.strip_prefix(b" ").and_then(|rest| split_once(rest, b' ')) else {
            return Err(self.wrong_length(&path, at));
        };
        let Some(mode) = Mode::from_octal(mode) else {
            return Err(match decimal(mode) {
                Some(_) if mode.len() == 6 => malformed("the mode is none of 100644, 100755, 120000 and 040000"),
                _ => self.wrong_length(&path, at),
            });
        };
        let (size, id) = split_once(rest_of_fields, b' ').ok_or_else(|| malformed("the size or the id is missing"))?;
        let size = if mode.is_dir() { (size == b"-").then_some(0) } else { decimal(size) };
        let size = size.ok_or_else(|| malformed("the size must be a number, or `-` for a directory"))?;
        let id = Id::from_text(id.trim_ascii()).ok_or_else(|| malformed("the id is not 32 bytes in base58 or hex"))?;
        self.at = at + rest.len();
        Ok(Line { path, mode, size, id })
    }

    fn wrong_length(&self, path: &[u8], at: usize) -> Error {
        let error = self.malformed(at, "the length at the start of the line is not that of the path");
        if path.is_ascii() {
            return error;
        }
        error.with_hint("the length counts bytes: if the file was saved in another encoding, save it as UTF-8")
    }

    fn malformed(&self, at: usize, why: &str) -> Error {
        if at + self.rest_of_line(at).len() == self.text.len() {
            return Error::corrupt(format!("the file is cut off: {why}"));
        }
        Error::corrupt(why)
    }

    fn refuse_conflict_marker(&self) -> Result<()> {
        if [b"<<<<<<<", b"=======", b">>>>>>>", b"|||||||"]
            .iter()
            .any(|marker| self.text[self.at..].starts_with(*marker))
        {
            return Err(Error::corrupt("the file has conflict markers from an unfinished merge").with_hint(
                "settle it with `gar merge --ours` or `--theirs`, or write it again with `gar add --index`",
            ));
        }
        Ok(())
    }

    fn rest_of_line(&self, at: usize) -> &'a [u8] {
        let rest = &self.text[at..];
        &rest[..memchr::memchr(b'\n', rest).unwrap_or(rest.len())]
    }

    /// Moves to the next thing to read, if there is one.
    fn skip_blank_lines(&mut self) -> bool {
        self.at += self.text[self.at..].iter().take_while(|&&byte| byte == b'\n' || BLANKS.contains(&byte)).count();
        self.line_start = self.at;
        self.at < self.text.len()
    }

    fn line_number(&self) -> usize {
        1 + memchr::memchr_iter(b'\n', &self.text[..self.line_start]).count()
    }
}

/// Puts a line's entry into its directory.
fn place(builder: &mut Builder, line: &Line<'_>) -> Result<usize> {
    let refuse = |why: &str| Err(Error::corrupt(format!("the path {} {why}", quote(&line.path))));
    let Some(path) = line.path.strip_prefix(b"./") else {
        return refuse(if line.path.starts_with(b"/") { "is absolute" } else { "does not start with ./" });
    };
    let path = match (path.strip_suffix(b"/"), line.mode.is_dir()) {
        _ if path.is_empty() => return refuse("is there twice"),
        (Some(path), true) => path,
        (None, false) => path,
        _ => return refuse("must end in / if it is a directory, and only then"),
    };
    let name = split_path(path).1;
    let dir = &path[..path.len() - name.len()];
    while !dir.starts_with(builder.open_path()) {
        builder.close();
    }
    if let Some((unlisted, _)) = split_once(&dir[builder.open_path().len()..], b'/') {
        return refuse(match (super::check_name(unlisted), builder.leaf_named(unlisted)) {
            (Err(why), _) => why,
            (_, Some(Mode::Symlink)) => "is under a symlink",
            (_, Some(_)) => "is under a file",
            (_, None) => "is out of order, or its directory is not listed",
        });
    }
    builder.push(name, line.mode, line.size, line.id)
}
