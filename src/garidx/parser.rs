//! Turns the lines of a garidx file into an index.
//!
//! The parser recomputes the id of every directory and compares it with the id in the file. So
//! however lenient the syntax is, the result is the tree that was written, or an error.

use super::builder::Builder;
use super::conflict::Side;
use super::index::{Entry, Index, Pos, ROOT};
use super::lines::{EntryLine, LineEnding, Lines, Marker};
use super::names::{bad_path, check_name};
use crate::base::error::{Error, Result};
use crate::base::limits::out_of_memory;
use crate::base::text::{split_once, split_path};
use crate::object::{Id, Mode};

/// A line is read only once this much text follows its start, or the text is complete. No valid
/// line is this long, so none is read before all of it has arrived.
const LOOKAHEAD: usize = 256 << 10;

/// What to do about conflict markers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OnConflict {
    Fail,
    Take(Side),
}

/// What the parser expects next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Header,
    Root,
    Entries,
}

/// The id that the file states for a directory.
struct StatedId {
    pos: Pos,
    id: Id,
    line_number: usize,
}

/// Takes the text of one file in pieces. The text must be decoded already.
pub(super) struct Parser<'a> {
    stage: Stage,
    builder: Builder,
    stated_ids: Vec<StatedId>,
    line_ending: LineEnding,
    /// The number of the line at the start of the next piece.
    line_number: usize,
    /// The size of the pieces that have arrived since the last one with a line to read.
    blank_bytes: usize,
    on_conflict: OnConflict,
    /// Between conflict markers, the side that the lines belong to.
    current_side: Option<Side>,
    /// An index from which directories with the right id are copied, in place of being parsed.
    similar: Option<&'a Index>,
    /// The written path of the directory that was copied last, while its lines are being skipped.
    copied_dir: Option<Vec<u8>>,
}

impl<'a> Parser<'a> {
    pub(super) fn new(on_conflict: OnConflict) -> Self {
        Self {
            stage: Stage::Header,
            builder: Builder::new(),
            stated_ids: Vec::new(),
            line_ending: LineEnding::Lf,
            line_number: 1,
            blank_bytes: 0,
            on_conflict,
            current_side: None,
            similar: None,
            copied_dir: None,
        }
    }

    /// Copies each directory that `similar` has with the same path and id, and skips its lines.
    ///
    /// # Errors
    ///
    /// Fails if there is not enough memory for a second index of that size.
    pub(super) fn copying_from(mut self, similar: &'a Index) -> Result<Self> {
        self.builder.reserve(similar.len() - 1)?;
        self.similar = Some(similar);
        Ok(self)
    }

    /// Reads a piece that is not the last, and returns how many of its bytes were used.
    ///
    /// The next piece must start with the remaining bytes.
    pub(super) fn feed(&mut self, text: &[u8]) -> Result<usize> {
        self.read_lines(text, LOOKAHEAD)
    }

    /// About how many bytes of blank lines there are at the end of the text so far.
    pub(super) fn blank_bytes(&self) -> usize {
        self.blank_bytes
    }

    /// Reads the last piece, and verifies the ids of the directories.
    pub(super) fn finish(mut self, text: &[u8]) -> Result<Index> {
        self.read_lines(text, 0)?;
        self.check_complete()?;

        let mut index = self.builder.finish_unsealed();
        let mut buffer = Vec::new();
        // Going backwards finds a wrong directory that has no wrong one below it. So the fault is
        // among that directory's own lines.
        for stated in self.stated_ids.iter().rev() {
            index.seal_dir(stated.pos, &mut buffer);
            let dir = index.at(stated.pos);
            if dir.id() != stated.id {
                return Err(at_line(id_mismatch(dir), stated.line_number));
            }
        }
        Ok(index)
    }

    /// Reads the lines that start more than `lookahead` bytes before the end of `text`.
    fn read_lines(&mut self, text: &[u8], lookahead: usize) -> Result<usize> {
        let mut lines = Lines::new(text, self.line_number, self.line_ending);
        self.blank_bytes += text.len();

        lines.skip_white_space();
        while lines.unread().len() > lookahead {
            self.blank_bytes = 0;
            let line_start = lines.offset();
            let result = self.read_line(&mut lines);
            if let Err(error) = result {
                return Err(at_line(error, lines.line_number_at(line_start)));
            }
            lines.skip_white_space();
        }

        let used = lines.offset();
        self.line_number = lines.line_number_at(used);
        Ok(used)
    }

    fn read_line(&mut self, lines: &mut Lines<'_>) -> Result<()> {
        let line_start = lines.offset();
        if let Some(marker) = lines.read_marker() {
            return self.pass_marker(marker);
        }
        if self.stage == Stage::Header {
            self.line_ending = lines.read_header()?;
            self.stage = Stage::Root;
            return Ok(());
        }

        if let Some(dir) = &self.copied_dir {
            if lines.skip_entry_below(dir) {
                return Ok(());
            }
            self.copied_dir = None;
        }

        let line = lines.read_entry()?;
        if self.is_in_unwanted_side() {
            return Ok(());
        }
        let pos = if self.stage == Stage::Root {
            self.add_root(&line)?
        } else {
            self.add_entry(&line)?
        };

        if let Some(dir) = self.equal_dir_in_similar(&line) {
            self.builder.copy_children(dir)?;
            self.copied_dir = Some(line.path.into_owned());
        } else if line.mode.is_dir() {
            self.stated_ids
                .try_reserve(1)
                .map_err(|_| out_of_memory(pos))?;
            self.stated_ids.push(StatedId {
                pos,
                id: line.id,
                line_number: lines.line_number_at(line_start),
            });
        }
        Ok(())
    }

    /// The root never counts, since the builder does not take its id from its line.
    fn equal_dir_in_similar(&self, line: &EntryLine<'_>) -> Option<Entry<'a>> {
        if !line.mode.is_dir() {
            return None;
        }
        let entry = self.similar?.get(&line.path)?;
        let is_equal = entry.mode().is_dir() && entry.id() == line.id;
        (is_equal && entry.pos != ROOT).then_some(entry)
    }

    fn is_in_unwanted_side(&self) -> bool {
        match self.current_side {
            Some(side) => self.on_conflict != OnConflict::Take(side),
            None => false,
        }
    }

    fn pass_marker(&mut self, marker: Marker) -> Result<()> {
        if self.on_conflict == OnConflict::Fail {
            let error = Error::corrupt("the file has conflict markers from an unfinished merge");
            return Err(error.with_hint(
                "`gar merge --ours FILE` or `--theirs` resolves it, \
                 and keeps the other side's changes that do not conflict",
            ));
        }

        self.current_side = match (self.current_side, marker) {
            (None, Marker::Start) => Some(Side::Ours),
            (Some(Side::Ours), Marker::Middle) => Some(Side::Theirs),
            (Some(Side::Theirs), Marker::End) => None,
            _ => {
                let message = "these conflict markers are not as gar writes them";
                return Err(Error::corrupt(message));
            }
        };
        Ok(())
    }

    /// Checks the first entry. The builder has the root already.
    fn add_root(&mut self, line: &EntryLine<'_>) -> Result<Pos> {
        if line.path.as_ref() != b"./" || !line.mode.is_dir() {
            return Err(Error::corrupt("the first entry must be the directory ./"));
        }
        self.stage = Stage::Entries;
        Ok(ROOT)
    }

    /// Puts an entry into its directory, which must still be open.
    fn add_entry(&mut self, line: &EntryLine<'_>) -> Result<Pos> {
        let path = bare_path(line).map_err(|reason| bad_path(&line.path, reason))?;
        let (_, name) = split_path(path);
        // This keeps the `/` after each name, like the builder's open path.
        let dir_path = &path[..path.len() - name.len()];

        // The root's open path is empty, so this never closes the root.
        while !dir_path.starts_with(self.builder.open_path()) {
            self.builder.close();
        }

        let not_open = &dir_path[self.builder.open_path().len()..];
        if let Some((missing_dir, _)) = split_once(not_open, b'/') {
            return Err(bad_path(&line.path, self.why_not_open(missing_dir)));
        }
        self.builder.push(name, line.mode, line.size, line.id)
    }

    /// Explains why a path cannot lead through `name` in the innermost open directory.
    fn why_not_open(&self, name: &[u8]) -> &'static str {
        if let Err(reason) = check_name(name) {
            return reason;
        }
        match self.builder.leaf_named(name) {
            Some(Mode::Symlink) => "is under a symlink",
            Some(_) => "is under a file",
            None => "is out of order, or its directory is not listed",
        }
    }

    /// Checks that the file may end here.
    fn check_complete(&self) -> Result<()> {
        let message = match self.stage {
            Stage::Header => "the file is empty, where a garidx file starts with `# garidx v1`",
            Stage::Root => "the file is cut off after its header",
            Stage::Entries if self.current_side.is_some() => {
                "the file is cut off inside a conflict"
            }
            Stage::Entries => return Ok(()),
        };
        Err(at_line(Error::corrupt(message), self.line_number))
    }
}

/// The path of an entry below the root, without the leading `./` and a directory's trailing `/`.
fn bare_path<'a>(line: &'a EntryLine<'_>) -> Result<&'a [u8], &'static str> {
    let Some(path) = line.path.strip_prefix(b"./") else {
        if line.path.starts_with(b"/") {
            return Err("is absolute");
        }
        return Err("does not start with ./");
    };
    if path.is_empty() {
        // This is the root again.
        return Err("is there twice");
    }

    match path.strip_suffix(b"/") {
        Some(dir_path) if line.mode.is_dir() => Ok(dir_path),
        None if !line.mode.is_dir() => Ok(path),
        _ => Err("must end in / if it is a directory, and only then"),
    }
}

/// The error for a directory whose stated id is not the one that its entries give.
fn id_mismatch(dir: Entry<'_>) -> Error {
    let mut message = format!(
        "the id of the directory {}/ does not match its entries: \
         a line was edited, added or removed",
        dir.shown()
    );
    let reaches_end_of_file = dir.end() == dir.index.len();
    if reaches_end_of_file {
        message.push_str(", or the file is cut off");
    }
    Error::corrupt(message)
        .with_hint("restore the file from git, or write it again with `gar index`")
}

fn at_line(error: Error, line_number: usize) -> Error {
    error.within(format_args!("line {line_number}"))
}
