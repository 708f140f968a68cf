//! The result of a merge, and its form as a garidx file with conflict markers.
//!
//! The file holds both ways of resolving the conflicts. The lines that they share are written once,
//! and the others stand between markers. So both can be read back, and checked against their ids.

use std::io::{self, Write};

use super::conflict::{Conflict, ConflictKind, END_MARKER, MIDDLE_MARKER, START_MARKER, Side};
use super::header::HEADER;
use super::index::{Entry, Index, ROOT};
use super::pairs::{Pair, differences};
use super::write::push_line;
use crate::base::error::Result;

/// What [`Index::merge`] made. Both listings have every change that does not conflict.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Merged {
    /// The conflicts. If there are none, the two listings are equal.
    pub conflicts: Vec<Conflict>,
    /// The merge, with each conflict resolved our way.
    pub ours: Index,
    /// The merge, with each conflict resolved their way.
    pub theirs: Index,
}

impl Merged {
    /// Reads what [`write_to`](Self::write_to) wrote.
    ///
    /// # Errors
    ///
    /// Fails if either side fails the checks of [`Index::parse`], or if the conflict markers are
    /// not as gar writes them.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let ours = Index::parse_side(bytes, Side::Ours)?;
        let theirs = Index::parse_side(bytes, Side::Theirs)?;

        let mut conflicts = Vec::new();
        for pair in differences(ours.root(), theirs.root()) {
            conflicts.push(conflict_at(pair, &ours, &theirs));
        }
        // A file on one side and a directory on the other are two differences, but one conflict.
        conflicts.sort_by(|left, right| left.path.cmp(&right.path));
        conflicts.dedup();

        Ok(Self {
            conflicts,
            ours,
            theirs,
        })
    }

    /// Writes the merge as a garidx file.
    ///
    /// Conflicts get git's markers, so that the file does not pass as an index. Taking the same
    /// side at every marker makes it one.
    ///
    /// # Errors
    ///
    /// Fails if writing to `out` fails.
    pub fn write_to(&self, mut out: impl Write) -> io::Result<()> {
        let mut ours = self.ours.entries().map(WrittenLine::of).peekable();
        let mut theirs = self.theirs.entries().map(WrittenLine::of).peekable();
        let mut hunk = Hunk::default();

        out.write_all(HEADER)?;
        loop {
            match (ours.peek(), theirs.peek()) {
                (None, None) => return hunk.flush(&mut out),
                (Some(our_line), Some(their_line)) if our_line == their_line => {
                    hunk.flush(&mut out)?;
                    out.write_all(&our_line.text)?;
                    ours.next();
                    theirs.next();
                }
                (Some(our_line), Some(their_line)) if their_line.key < our_line.key => {
                    hunk.theirs.extend_from_slice(&their_line.text);
                    theirs.next();
                }
                (Some(our_line), _) => {
                    hunk.ours.extend_from_slice(&our_line.text);
                    ours.next();
                }
                (None, Some(their_line)) => {
                    hunk.theirs.extend_from_slice(&their_line.text);
                    theirs.next();
                }
            }
        }
    }
}

/// The conflict that shows as this difference between the two results of a merge.
fn conflict_at(pair: Pair<'_>, ours: &Index, theirs: &Index) -> Conflict {
    let path = match pair {
        Pair::Old(entry) | Pair::New(entry) | Pair::Both(entry, _) => entry.path(),
    };
    let kind = match pair {
        Pair::Both(..) => ConflictKind::BothChanged,
        Pair::Old(_) if theirs.get(&path).is_none() => ConflictKind::RemovedByTheirs,
        Pair::New(_) if ours.get(&path).is_none() => ConflictKind::RemovedByOurs,
        Pair::Old(_) | Pair::New(_) => ConflictKind::FileAndDirectory,
    };
    Conflict { path, kind }
}

/// An entry as a line of a garidx file.
#[derive(PartialEq)]
struct WrittenLine {
    /// The path, with a `/` after a directory. The lines of an index are sorted by this.
    key: Vec<u8>,
    text: Vec<u8>,
}

impl WrittenLine {
    fn of(entry: Entry<'_>) -> Self {
        let mut path = entry.path();
        let mut text = Vec::new();
        push_line(&mut text, &path, entry);

        if entry.mode().is_dir() && entry.pos != ROOT {
            path.push(b'/');
        }
        Self { key: path, text }
    }
}

/// A run of lines in which the two sides differ.
#[derive(Default)]
struct Hunk {
    ours: Vec<u8>,
    theirs: Vec<u8>,
}

impl Hunk {
    /// Writes the lines between conflict markers, if there are any, and leaves the hunk empty.
    fn flush(&mut self, out: &mut impl Write) -> io::Result<()> {
        if self.ours.is_empty() && self.theirs.is_empty() {
            return Ok(());
        }

        let mut text = Vec::new();
        push_marker(&mut text, START_MARKER);
        text.append(&mut self.ours);
        push_marker(&mut text, MIDDLE_MARKER);
        text.append(&mut self.theirs);
        push_marker(&mut text, END_MARKER);
        out.write_all(&text)
    }
}

fn push_marker(text: &mut Vec<u8>, marker: &[u8]) {
    text.extend_from_slice(marker);
    text.push(b'\n');
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::garidx::testing::{index_of, text_of};

    /// A merge with a conflict of every kind.
    fn conflicted() -> Merged {
        let base = index_of("a=1 b=1 c=1 same=1");
        let ours = index_of("a=2 b=2 d=2 same=1");
        let theirs = index_of("a=3 c=3 d/x=3 same=1");
        Index::merge(&base, &ours, &theirs).unwrap()
    }

    fn written(merged: &Merged) -> Vec<u8> {
        let mut text = Vec::new();
        merged.write_to(&mut text).unwrap();
        text
    }

    #[test]
    fn a_merge_with_conflicts_is_read_back_unchanged() {
        let merged = conflicted();
        let read_back = Merged::parse(&written(&merged)).unwrap();
        assert_eq!(read_back.conflicts, merged.conflicts);
        assert_eq!(read_back.ours, merged.ours);
        assert_eq!(read_back.theirs, merged.theirs);
    }

    #[test]
    fn a_merge_with_conflicts_does_not_pass_as_an_index() {
        let error = Index::parse(&written(&conflicted())).unwrap_err();
        assert!(error.to_string().contains("conflict markers"), "{error}");
    }

    #[test]
    fn a_clean_merge_is_written_as_a_plain_index() {
        let index = index_of("a=1 d/b=2");
        let merged = Index::merge(&index, &index, &index).unwrap();
        assert_eq!(written(&merged), text_of(&index).as_bytes());
    }
}
