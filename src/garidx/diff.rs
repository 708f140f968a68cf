//! What changed between two listings, with moves found by id.

use std::hash::Hash;

use foldhash::{HashMap, HashSet};

use super::Totals;
use super::index::{Entry, Index, Pos};
use super::pairs::{Pair, children};
use crate::object::{Id, Mode};

/// What happened to a path.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChangeKind {
    /// It is new.
    Added,
    /// It is gone.
    Removed,
    /// Its content differs, and perhaps its x bit.
    Modified,
    /// Only its x bit differs.
    ModeChanged,
    /// A file became a symlink, or a symlink a file. One that becomes a directory is removed, and the directory added.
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
    /// The files that it covers, at their new size if they have one. What moved into or out of a directory is not among its files.
    pub totals: Totals,
}

impl<'a> Change<'a> {
    /// The entry after, or the one that was removed.
    pub fn entry(&self) -> Entry<'a> {
        self.new
            .or(self.old)
            .expect("a change has at least one side")
    }

    fn of(kind: ChangeKind, old: Option<Entry<'a>>, new: Option<Entry<'a>>) -> Self {
        let totals = new
            .or(old)
            .filter(|entry| !entry.mode().is_dir())
            .map(Entry::totals)
            .unwrap_or_default();
        Self {
            kind,
            old,
            new,
            totals,
        }
    }
}

/// The differences between two listings.
#[derive(Debug)]
pub struct Diff<'a> {
    old: &'a Index,
    /// The top of each difference, in index order.
    tops: Vec<Pair<'a>>,
    /// Where each entry that moved came from, by its new place.
    sources: HashMap<Pos, Pos>,
    /// The old entries that moved, with all below them.
    gone: Vec<bool>,
    faults: Vec<(Entry<'a>, Entry<'a>)>,
}

/// Visits `top` and what is below it, but not below an entry for which `visit` says `false`.
fn descend<'a>(top: Entry<'a>, mut visit: impl FnMut(Entry<'a>) -> bool) {
    let mut pos = top.pos;
    while pos < top.end() {
        let entry = top.index.at(pos);
        pos = if visit(entry) { pos + 1 } else { entry.end() };
    }
}

impl<'a> Diff<'a> {
    /// Compares them. Empty files and directories never count as moved.
    pub fn new(old: &'a Index, new: &'a Index) -> Self {
        let mut diff = Self {
            old,
            tops: Vec::new(),
            sources: HashMap::default(),
            gone: vec![false; old.len()],
            faults: Vec::new(),
        };
        let mut stack = vec![children(old.root(), new.root())];
        while let Some(pairs) = stack.last_mut() {
            match pairs.next() {
                None => drop(stack.pop()),
                Some(Pair::Both(a, b)) if a.id() == b.id() && a.mode() == b.mode() => {
                    diff.check_sizes(a, b)
                }
                Some(Pair::Both(a, b)) if a.mode().is_dir() => stack.push(children(a, b)),
                Some(pair) => diff.tops.push(pair),
            }
        }
        diff.find_moves(true, Entry::id);
        // Among equal files, one with the same name is the likelier.
        diff.find_moves(false, |entry| (entry.id(), entry.mode(), entry.name()));
        diff.find_moves(false, |entry| (entry.id(), entry.mode()));
        diff
    }

    fn check_sizes(&mut self, a: Entry<'a>, b: Entry<'a>) {
        self.faults
            .extend(a.walk().zip(b.walk()).filter(|(a, b)| a.size() != b.size()));
    }

    fn find_moves<K: Hash + Eq>(&mut self, dirs: bool, key: impl Fn(Entry<'a>) -> K) {
        let counts = |entry: &Entry<'_>| {
            if dirs {
                entry.mode().is_dir() && !entry.is_empty_dir()
            } else {
                entry.size() > 0
            }
        };
        let (tops, old) = (std::mem::take(&mut self.tops), self.old);
        let added = || {
            tops.iter().filter_map(|pair| {
                if let Pair::New(top) = pair {
                    Some(*top)
                } else {
                    None
                }
            })
        };
        let removed = tops.iter().filter_map(|pair| {
            if let Pair::Old(top) = pair {
                Some(top.walk())
            } else {
                None
            }
        });
        let mut candidates: Vec<u32> = removed
            .flatten()
            .filter(|entry| counts(entry) && !self.gone[entry.pos])
            .map(|entry| entry.pos as u32)
            .collect();
        if added().next().is_none() {
            candidates.clear();
        }
        // Candidates with one key form a chain, the first in the index first.
        let (mut heads, mut next) = (HashMap::default(), vec![None; candidates.len()]);
        for (at, &pos) in candidates.iter().enumerate().rev() {
            next[at] = heads
                .insert(key(old.at(pos as Pos)), Some(at as u32))
                .flatten();
        }
        for top in added().filter(|_| !candidates.is_empty()) {
            descend(top, |entry| {
                if self.sources.contains_key(&entry.pos) {
                    return false;
                }
                let Some(head) = heads.get_mut(&key(entry)).filter(|_| counts(&entry)) else {
                    return true;
                };
                // A directory is no match once a part of it has been matched.
                if entry
                    .walk()
                    .any(|below| self.sources.contains_key(&below.pos))
                {
                    return true;
                }
                while let Some(at) = *head {
                    let source = old.at(candidates[at as usize] as Pos);
                    *head = next[at as usize];
                    if !self.gone[source.pos..source.end()].contains(&true) {
                        self.gone[source.pos..source.end()].fill(true);
                        self.sources.insert(entry.pos, source.pos);
                        self.check_sizes(source, entry);
                        return false;
                    }
                }
                true
            });
        }
        self.tops = tops;
    }

    /// Whether the listings have the same paths, modes and content.
    pub fn is_empty(&self) -> bool {
        self.tops.is_empty()
    }

    /// The differences in short: a directory that was added, removed or moved whole is one.
    /// A directory that came or went with nothing but moves is left out.
    pub fn changes(&self) -> impl Iterator<Item = Change<'a>> {
        self.tops.iter().flat_map(|&pair| {
            let (mut own, mut moves, mut has_moves, mut has_own) =
                (self.change_of(pair), Vec::new(), false, false);
            if own.old.is_some() && own.new.is_some() {
                return vec![own];
            }
            own.totals = Totals::default();
            descend(own.entry(), |entry| {
                let source = own
                    .new
                    .and_then(|_| self.sources.get(&entry.pos))
                    .map(|&pos| self.old.at(pos));
                moves.extend(source.map(|source| Change {
                    totals: entry.totals(),
                    ..Change::of(ChangeKind::Moved, Some(source), Some(entry))
                }));
                let moved = source.is_some() || (own.old.is_some() && self.gone[entry.pos]);
                (has_moves, has_own) = (
                    has_moves || moved,
                    has_own || (!moved && entry.end() == entry.pos + 1),
                );
                if !moved && !entry.mode().is_dir() {
                    own.totals.add(entry.size());
                }
                !moved
            });
            moves.splice(..0, (has_own || !has_moves).then_some(own));
            moves
        })
    }

    /// Every path that differs, directories too. Dropping each `old` and adding each `new` makes the one listing of the other.
    pub fn paths(&self) -> impl Iterator<Item = Change<'a>> {
        self.tops.iter().flat_map(move |&pair| {
            let top = self.change_of(pair);
            // The end of the move that is being listed, and how far its old entries are from its new ones.
            let mut moving = (0, 0);
            top.entry().walk().filter_map(move |entry| match pair {
                Pair::Both(..) => Some(top),
                Pair::Old(_) => (!self.gone[entry.pos])
                    .then(|| Change::of(ChangeKind::Removed, Some(entry), None)),
                Pair::New(_) => {
                    if let Some(source) = self.sources.get(&entry.pos) {
                        moving = (entry.end(), source.wrapping_sub(entry.pos));
                    }
                    let old = (entry.pos < moving.0)
                        .then(|| self.old.at(entry.pos.wrapping_add(moving.1)));
                    Some(Change::of(
                        if old.is_some() {
                            ChangeKind::Moved
                        } else {
                            ChangeKind::Added
                        },
                        old,
                        Some(entry),
                    ))
                }
            })
        })
    }

    fn change_of(&self, pair: Pair<'a>) -> Change<'a> {
        match pair {
            Pair::Old(old) => Change::of(ChangeKind::Removed, Some(old), None),
            Pair::New(new) => Change::of(ChangeKind::Added, None, Some(new)),
            Pair::Both(old, new)
                if (old.mode() == Mode::Symlink) != (new.mode() == Mode::Symlink) =>
            {
                Change::of(ChangeKind::TypeChanged, Some(old), Some(new))
            }
            Pair::Both(old, new) => Change::of(
                if old.id() == new.id() {
                    ChangeKind::ModeChanged
                } else {
                    ChangeKind::Modified
                },
                Some(old),
                Some(new),
            ),
        }
    }

    /// The content that the old listing has nowhere, each piece once: what a heap or remote would gain.
    pub fn new_content(&self) -> impl Iterator<Item = Entry<'a>> {
        let entries = || {
            self.paths()
                .filter(|change| change.kind != ChangeKind::Moved)
                .filter_map(|change| change.new)
                .filter(|entry| !entry.mode().is_dir())
        };
        let mut ids: HashSet<Id> = entries().map(Entry::id).collect();
        for entry in self.old.leaves() {
            ids.remove(&entry.id());
        }
        entries().filter(move |entry| ids.remove(&entry.id()))
    }

    /// Entries with one id and two sizes, old and new. Ids do not cover sizes, so one of the listings is wrong.
    pub fn faults(&self) -> &[(Entry<'a>, Entry<'a>)] {
        &self.faults
    }
}
