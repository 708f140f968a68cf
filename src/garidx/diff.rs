//! Reports what changed between two listings.
//!
//! The comparison needs no file content, since equal ids mean equal content. It is done once, and
//! can then be read as a summary, path by path, or as the content that is new.

use foldhash::HashSet;

use super::change::{Change, ChangeKind};
use super::index::{Entry, Index};
use super::moves::Moves;
use super::pairs::{Pair, Pairs};
use super::totals::Totals;
use super::walk::Walk;
use crate::object::Id;

/// The differences between two listings.
///
/// ```no_run
/// use gar::{Diff, Index};
///
/// let old = Index::parse(&std::fs::read("old.garidx")?)?;
/// let new = Index::parse(&std::fs::read("new.garidx")?)?;
/// for change in Diff::new(&old, &new).changes() {
///     println!("{:?} {}", change.kind, gar::quote(&change.entry().path()));
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Diff<'a> {
    old: &'a Index,
    /// The top of each difference, in index order.
    differences: Vec<Pair<'a>>,
    moves: Moves<'a>,
    faults: Vec<(Entry<'a>, Entry<'a>)>,
}

impl<'a> Diff<'a> {
    /// Compares two listings. Empty files and empty directories never count as moved.
    pub fn new(old: &'a Index, new: &'a Index) -> Self {
        let mut differences = Vec::new();
        let mut faults = Vec::new();
        for pair in Pairs::new(old.root(), new.root()) {
            match pair {
                Pair::Both(before, after) if pair.is_unchanged() => {
                    find_size_faults(before, after, &mut faults);
                }
                _ => differences.push(pair),
            }
        }

        let check_move = |source, target| find_size_faults(source, target, &mut faults);
        let moves = Moves::find(old, &differences, check_move);

        Self {
            old,
            differences,
            moves,
            faults,
        }
    }

    /// Whether the listings have the same paths, modes and content.
    pub fn is_empty(&self) -> bool {
        self.differences.is_empty()
    }

    /// The differences in short: a directory that was added, removed or moved whole is one change.
    ///
    /// A directory that came or went with nothing but moves in it is left out.
    pub fn changes(&self) -> impl Iterator<Item = Change<'a>> {
        self.differences.iter().flat_map(|&pair| match pair {
            Pair::Old(top) => self.summarize_removal(top),
            Pair::New(top) => self.summarize_addition(top),
            Pair::Both(old, new) => vec![Change::in_place(old, new)],
        })
    }

    /// Every path that differs, including directories.
    ///
    /// Dropping each `old` from the old listing and adding each `new` gives the new listing.
    pub fn paths(&self) -> impl Iterator<Item = Change<'a>> {
        self.differences
            .iter()
            .flat_map(|&pair| PathChanges::new(pair, &self.moves))
    }

    /// The content that the old listing has nowhere, which a heap or a remote would gain.
    ///
    /// If several files have the same content, only the first is returned.
    pub fn new_content(&self) -> impl Iterator<Item = Entry<'a>> {
        let mut unreported: HashSet<Id> = self.written_leaves().map(Entry::id).collect();
        for entry in self.old.leaves() {
            unreported.remove(&entry.id());
        }

        // An id leaves the set with its first entry, so that later copies are passed over.
        self.written_leaves()
            .filter(move |entry| unreported.remove(&entry.id()))
    }

    /// Pairs of an old and a new entry that have the same id but different sizes.
    ///
    /// A directory's id does not cover the sizes in it, so one of the listings is wrong.
    pub fn faults(&self) -> &[(Entry<'a>, Entry<'a>)] {
        &self.faults
    }

    /// The files and symlinks of the new listing that were added or changed.
    fn written_leaves(&self) -> impl Iterator<Item = Entry<'a>> {
        self.paths().filter_map(|change| {
            let entry = change.new?;
            if change.kind == ChangeKind::Moved || entry.mode().is_dir() {
                return None;
            }
            Some(entry)
        })
    }

    /// The removal of `top`, unless all of it has moved. A move is reported at its new path.
    fn summarize_removal(&self, top: Entry<'a>) -> Vec<Change<'a>> {
        let mut unmoved = Unmoved::default();
        let mut walk = Walk::new(top);
        while let Some(entry) = walk.next() {
            if self.moves.has_moved_away(entry) {
                walk.skip_below(entry);
            } else {
                unmoved.add(entry);
            }
        }

        if !unmoved.is_worth_reporting {
            return Vec::new();
        }
        let mut removal = Change::removed(top);
        removal.totals = unmoved.totals;
        vec![removal]
    }

    /// The addition of `top`, unless all of it has moved in, and then each move into it.
    fn summarize_addition(&self, top: Entry<'a>) -> Vec<Change<'a>> {
        let mut changes = Vec::new();
        let mut unmoved = Unmoved::default();
        let mut walk = Walk::new(top);
        while let Some(entry) = walk.next() {
            if let Some(source) = self.moves.source_of(entry) {
                let mut change = Change::moved(source, entry);
                change.totals = entry.totals();
                changes.push(change);
                walk.skip_below(entry);
            } else {
                unmoved.add(entry);
            }
        }

        if unmoved.is_worth_reporting {
            let mut addition = Change::added(top);
            addition.totals = unmoved.totals;
            changes.insert(0, addition);
        }
        changes
    }
}

/// Compares the sizes in two subtrees that have the same id, and so the same shape.
fn find_size_faults<'a>(old: Entry<'a>, new: Entry<'a>, faults: &mut Vec<(Entry<'a>, Entry<'a>)>) {
    for (old_entry, new_entry) in old.walk().zip(new.walk()) {
        if old_entry.size() != new_entry.size() {
            faults.push((old_entry, new_entry));
        }
    }
}

/// The part of an added or removed subtree that no move accounts for.
#[derive(Default)]
struct Unmoved {
    totals: Totals,
    /// Whether it has a file, a symlink or an empty directory. If it has none, its directories
    /// only hold what has moved.
    is_worth_reporting: bool,
}

impl Unmoved {
    fn add(&mut self, entry: Entry<'_>) {
        if !entry.has_children() {
            self.is_worth_reporting = true;
        }
        if !entry.mode().is_dir() {
            self.totals.add(entry.size());
        }
    }
}

/// The change of each path at and below one difference.
struct PathChanges<'a, 'm> {
    difference: Pair<'a>,
    moves: &'m Moves<'a>,
    entries: Walk<'a>,
    /// The old entries that are left of the move that is being listed. Both sides of a move have
    /// the same shape, so this goes in step with `entries`.
    move_sources: Option<Walk<'a>>,
}

impl<'a, 'm> PathChanges<'a, 'm> {
    fn new(difference: Pair<'a>, moves: &'m Moves<'a>) -> Self {
        let top = match difference {
            Pair::Old(old) => old,
            Pair::New(new) | Pair::Both(_, new) => new,
        };
        Self {
            difference,
            moves,
            entries: Walk::new(top),
            move_sources: None,
        }
    }

    fn next_removal(&mut self) -> Option<Change<'a>> {
        let moves = self.moves;
        let entry = self.entries.find(|&entry| !moves.has_moved_away(entry))?;
        Some(Change::removed(entry))
    }

    fn next_addition_or_move(&mut self) -> Option<Change<'a>> {
        let entry = self.entries.next()?;
        if let Some(source_top) = self.moves.source_of(entry) {
            self.move_sources = Some(Walk::new(source_top));
        }

        let source = match &mut self.move_sources {
            Some(sources) => sources.next(),
            None => None,
        };
        match source {
            Some(source) => Some(Change::moved(source, entry)),
            None => Some(Change::added(entry)),
        }
    }
}

impl<'a> Iterator for PathChanges<'a, '_> {
    type Item = Change<'a>;

    fn next(&mut self) -> Option<Change<'a>> {
        match self.difference {
            Pair::Old(_) => self.next_removal(),
            Pair::New(_) => self.next_addition_or_move(),
            Pair::Both(old, _) => {
                // This is never a directory, so the walk has just the one entry.
                let new = self.entries.next()?;
                Some(Change::in_place(old, new))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::garidx::testing::index_of;
    use crate::object::Mode;

    fn describe(change: Change<'_>) -> String {
        let path = change.entry().shown();
        match (change.kind, change.old) {
            (ChangeKind::Moved, Some(old)) => format!("{} -> {path}", old.shown()),
            (kind, _) => format!("{kind:?} {path}"),
        }
    }

    fn changes(old: &str, new: &str) -> Vec<String> {
        let old = index_of(old);
        let new = index_of(new);
        Diff::new(&old, &new).changes().map(describe).collect()
    }

    #[test]
    fn a_change_in_place_is_classified() {
        assert_eq!(
            changes("a=1 b=2 c=3 d=4", "a=9 b*=2 c@=3 d=4"),
            ["Modified a", "ModeChanged b", "TypeChanged c"]
        );
    }

    #[test]
    fn a_directory_that_moved_whole_is_one_change() {
        assert_eq!(changes("a/x=1 a/y=2", "b/x=1 b/y=2"), ["a -> b"]);
    }

    #[test]
    fn a_directory_with_nothing_but_moves_is_left_out() {
        assert_eq!(changes("a/x=1", "b/y=1"), ["a/x -> b/y"]);
    }

    #[test]
    fn a_source_with_the_same_name_is_preferred() {
        assert_eq!(changes("x=1 y=1", "d/y=1"), ["y -> d/y", "Removed x"]);
    }

    #[test]
    fn empty_files_and_directories_never_move() {
        assert_eq!(
            changes("a= b/", "c= d/"),
            ["Removed a", "Removed b", "Added c", "Added d"]
        );
    }

    #[test]
    fn the_totals_of_a_new_directory_leave_out_what_moved_in() {
        let old = index_of("x=1");
        let new = index_of("d/x=1 d/y=22");
        let addition = Diff::new(&old, &new).changes().next().unwrap();
        assert_eq!(addition.totals, Totals { files: 1, bytes: 2 });
    }

    #[test]
    fn every_path_of_a_moved_directory_has_its_source() {
        let old = index_of("a/x=1");
        let new = index_of("n/b/x=1 n/c=2");
        let paths: Vec<String> = Diff::new(&old, &new).paths().map(describe).collect();
        assert_eq!(paths, ["Added n", "a -> n/b", "a/x -> n/b/x", "Added n/c"]);
    }

    #[test]
    fn new_content_has_each_unknown_blob_once() {
        let old = index_of("a=1");
        let new = index_of("a=1 b=1 c=2 d=2");
        let diff = Diff::new(&old, &new);
        let paths: Vec<String> = diff.new_content().map(Entry::shown).collect();
        assert_eq!(paths, ["c"]);
    }

    #[test]
    fn one_id_with_two_sizes_is_a_fault() {
        let old = index_of("d/a=1");
        let mut new = old.clone();
        let file = old.get("d/a").unwrap();
        new.set(file.pos, Mode::File, 99, file.id());

        let diff = Diff::new(&old, &new);
        assert!(diff.is_empty());
        assert_eq!(diff.faults().len(), 1);
    }
}
