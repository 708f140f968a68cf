//! One difference between two listings, and how it is classified.

use super::index::Entry;
use super::totals::Totals;
use crate::object::Mode;

/// What happened to a path.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChangeKind {
    /// It is new.
    Added,
    /// It is gone.
    Removed,
    /// Its content differs, and perhaps its executable bit.
    Modified,
    /// Only its executable bit differs.
    ModeChanged,
    /// A file became a symlink, or a symlink a file.
    ///
    /// One that becomes a directory is reported as removed, and the directory as added.
    TypeChanged,
    /// It has another path, and the same content and mode.
    Moved,
}

/// One difference.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Change<'a> {
    /// What happened.
    pub kind: ChangeKind,
    /// The entry before, unless it was added.
    pub old: Option<Entry<'a>>,
    /// The entry after, unless it was removed.
    pub new: Option<Entry<'a>>,
    /// The files that the change covers, at their new size if they have one.
    ///
    /// What moved into or out of a directory does not count among that directory's files.
    pub totals: Totals,
}

impl<'a> Change<'a> {
    /// The entry after, or the one that was removed.
    pub fn entry(&self) -> Entry<'a> {
        self.new
            .or(self.old)
            .expect("a change has at least one side")
    }

    pub(super) fn added(new: Entry<'a>) -> Self {
        Self {
            kind: ChangeKind::Added,
            old: None,
            new: Some(new),
            totals: own_totals(new),
        }
    }

    pub(super) fn removed(old: Entry<'a>) -> Self {
        Self {
            kind: ChangeKind::Removed,
            old: Some(old),
            new: None,
            totals: own_totals(old),
        }
    }

    pub(super) fn moved(old: Entry<'a>, new: Entry<'a>) -> Self {
        Self {
            kind: ChangeKind::Moved,
            old: Some(old),
            new: Some(new),
            totals: own_totals(new),
        }
    }

    /// The change between two files or symlinks that have the same path and differ.
    pub(super) fn in_place(old: Entry<'a>, new: Entry<'a>) -> Self {
        let was_symlink = old.mode() == Mode::Symlink;
        let is_symlink = new.mode() == Mode::Symlink;
        let kind = if was_symlink != is_symlink {
            ChangeKind::TypeChanged
        } else if old.id() == new.id() {
            ChangeKind::ModeChanged
        } else {
            ChangeKind::Modified
        };

        Self {
            kind,
            old: Some(old),
            new: Some(new),
            totals: own_totals(new),
        }
    }
}

/// The totals of `entry` alone, without anything below it.
fn own_totals(entry: Entry<'_>) -> Totals {
    let mut totals = Totals::default();
    if !entry.mode().is_dir() {
        totals.add(entry.size());
    }
    totals
}
