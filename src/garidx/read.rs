//! Reads garidx v1, also after an editor or git has been at it.
//!
//! The reader recomputes every directory's id, so whatever it tolerates, it
//! returns the tree that was written or an error. It takes the text in pieces,
//! so that an input without an end meets a limit before it fills the memory.

use std::io::Read;
use std::path::Path;

use super::lines::{Line, Lines, Marker};
use super::{Builder, Index, Pos};
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::limits::out_of_memory;
use crate::base::text::{Encoding, decode, quote, split_once, split_path};
use crate::object::{Id, Mode};

/// A line is read only once this much text follows its start, or all of it. That is more than the longest takes.
const LOOKAHEAD: usize = 256 << 10;
const PIECE: u64 = 2 << 20;
/// The limits for a stream.
const MAX_STREAM: u64 = 8 << 30;
const MAX_BLANKS: usize = 64 << 20;

/// What an index is read from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Input {
    /// It has an end, so any length will do.
    RegularFile,
    /// A pipe, a device or a download.
    Stream,
}

/// One side of the conflicts in a merged file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Ours,
    Theirs,
}

impl Index {
    /// Reads a garidx file and checks every directory's id.
    ///
    /// It also takes CRLF, a byte-order mark, UTF-16, other padding, blank
    /// lines and hex ids. An error gives the line and the cause.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        Parser::new(None).finish(&decode(bytes))
    }

    /// Reads a file with gar's conflict markers, taking `side` at each.
    pub(super) fn parse_side(bytes: &[u8], side: Side) -> Result<Self> {
        Parser::new(Some(side)).finish(&decode(bytes))
    }

    /// Reads what [`parse`](Self::parse) does from `input`, which is called `place`.
    ///
    /// The outer error is a failure to read, and the inner one a fault in the text.
    pub(crate) fn read_from(
        mut input: impl Read,
        kind: Input,
        place: &Path,
    ) -> Result<Result<Self>> {
        let mut parser = Parser::new(None);
        let mut encoding = None;
        let mut raw = Vec::new();
        let mut text = Vec::new();
        let mut total = 0;
        loop {
            let count = input
                .by_ref()
                .take(PIECE)
                .read_to_end(&mut raw)
                .doing("read", place)?;
            total += count as u64;
            let encoding = *encoding.get_or_insert_with(|| {
                let (encoding, mark_length) = Encoding::detect(&raw);
                raw.drain(..mark_length);
                encoding
            });
            if (count as u64) < PIECE {
                text.extend_from_slice(&encoding.decode(&raw));
                return Ok(parser.finish(&text));
            }
            let whole = encoding.length_of_whole_characters(&raw);
            text.extend_from_slice(&encoding.decode(&raw[..whole]));
            raw.drain(..whole);
            match parser.feed(&text, LOOKAHEAD) {
                Ok(used) => drop(text.drain(..used)),
                Err(error) => return Ok(Err(error)),
            }
            if kind == Input::Stream && (total > MAX_STREAM || parser.blanks > MAX_BLANKS) {
                let limit = if total > MAX_STREAM {
                    "8 GiB"
                } else {
                    "64 MiB of blank lines"
                };
                return Ok(Err(Error::new(
                    ErrorKind::LimitExceeded,
                    format!("the index is past the limit of {limit} for a stream"),
                )));
            }
        }
    }
}

/// What the parser expects next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Header,
    Root,
    Entries,
}

/// The id that the file gives a directory.
struct StatedDir {
    pos: Pos,
    id: Id,
    line_number: usize,
}

struct Parser {
    stage: Stage,
    builder: Builder,
    stated: Vec<StatedDir>,
    crlf: bool,
    /// The number of the line at the start of the next text.
    line_number: usize,
    /// The bytes of blank lines at the end of what was read so far, at the least.
    blanks: usize,
    /// The side to take at conflict markers. Without one they are an error.
    wanted_side: Option<Side>,
    /// The side that the lines belong to, between markers.
    current_side: Option<Side>,
}

impl Parser {
    fn new(wanted_side: Option<Side>) -> Self {
        Self {
            stage: Stage::Header,
            builder: Builder::new(),
            stated: Vec::new(),
            crlf: false,
            line_number: 1,
            blanks: 0,
            wanted_side,
            current_side: None,
        }
    }

    /// Reads the lines of `text` that start more than `lookahead` bytes before its end, and gives their length.
    fn feed(&mut self, text: &[u8], lookahead: usize) -> Result<usize> {
        let mut lines = Lines::new(text, self.line_number, self.crlf);
        self.blanks += text.len();
        while lines.skip_blank_lines() && text.len() - lines.offset() > lookahead {
            self.blanks = 0;
            let start = lines.offset();
            self.read_line(&mut lines)
                .map_err(|error| at_line(error, lines.line_number_at(start)))?;
        }
        self.line_number = lines.line_number_at(lines.offset());
        Ok(lines.offset())
    }

    fn read_line(&mut self, lines: &mut Lines<'_>) -> Result<()> {
        let start = lines.offset();
        if let Some(marker) = lines.conflict_marker() {
            return self.pass_marker(marker);
        }
        if self.stage == Stage::Header {
            self.crlf = lines.header()?;
            self.stage = Stage::Root;
            return Ok(());
        }
        let line = lines.entry()?;
        if self.current_side.is_some() && self.current_side != self.wanted_side {
            return Ok(());
        }
        let pos = match self.stage {
            Stage::Root if *line.path == *b"./" && line.mode.is_dir() => 0,
            Stage::Root => return Err(Error::corrupt("the first entry must be the directory ./")),
            _ => place(&mut self.builder, &line)?,
        };
        self.stage = Stage::Entries;
        if line.mode.is_dir() {
            self.stated.try_reserve(1).map_err(|_| out_of_memory(pos))?;
            self.stated.push(StatedDir {
                pos,
                id: line.id,
                line_number: lines.line_number_at(start),
            });
        }
        Ok(())
    }

    fn pass_marker(&mut self, marker: Marker) -> Result<()> {
        self.current_side = match (self.wanted_side, self.current_side, marker) {
            (None, ..) => {
                return Err(Error::corrupt("the file has conflict markers from an unfinished merge").with_hint(
                    "`gar merge --ours FILE` or `--theirs` settles it, and keeps the other side's changes that do not conflict",
                ));
            }
            (_, None, Marker::Ours) => Some(Side::Ours),
            (_, Some(Side::Ours), Marker::Middle) => Some(Side::Theirs),
            (_, Some(Side::Theirs), Marker::Theirs) => None,
            _ => {
                return Err(Error::corrupt(
                    "these conflict markers are not as gar writes them",
                ));
            }
        };
        Ok(())
    }

    /// Reads the last of the text, and checks the directories' ids.
    fn finish(mut self, text: &[u8]) -> Result<Index> {
        self.feed(text, 0)?;
        let missing = match self.stage {
            Stage::Header => {
                Some("the file is empty, where a garidx file starts with `# garidx v1`")
            }
            Stage::Root => Some("the file is cut off after its header"),
            Stage::Entries => self
                .current_side
                .map(|_| "the file is cut off inside a conflict"),
        };
        if let Some(why) = missing {
            return Err(at_line(Error::corrupt(why), self.line_number));
        }
        let index = self.builder.finish();
        // The last wrong directory has no wrong one below it, so the fault is among its own lines.
        let Some(wrong) = self
            .stated
            .iter()
            .rev()
            .find(|stated| index.at(stated.pos).id() != stated.id)
        else {
            return Ok(index);
        };
        let dir = index.at(wrong.pos);
        let or_cut = if dir.end() == index.len() {
            ", or the file is cut off"
        } else {
            ""
        };
        let message = format!(
            "the id of the directory {}/ does not match its entries: a line was edited, added or removed{or_cut}",
            dir.shown()
        );
        let error = Error::corrupt(message)
            .with_hint("restore the file from git, or write it again with `gar index`");
        Err(at_line(error, wrong.line_number))
    }
}

fn at_line(error: Error, number: usize) -> Error {
    error.within(format_args!("line {number}"))
}

/// Puts a line's entry into its directory.
fn place(builder: &mut Builder, line: &Line<'_>) -> Result<usize> {
    let refuse = |why: &str| {
        Err(Error::corrupt(format!(
            "the path {} {why}",
            quote(&line.path)
        )))
    };
    let Some(path) = line.path.strip_prefix(b"./") else {
        return refuse(if line.path.starts_with(b"/") {
            "is absolute"
        } else {
            "does not start with ./"
        });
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
        return refuse(
            match (
                super::names::check_name(unlisted),
                builder.leaf_named(unlisted),
            ) {
                (Err(why), _) => why,
                (_, Some(Mode::Symlink)) => "is under a symlink",
                (_, Some(_)) => "is under a file",
                (_, None) => "is out of order, or its directory is not listed",
            },
        );
    }
    builder.push(name, line.mode, line.size, line.id)
}
