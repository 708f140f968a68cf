//! Finds out which of the added entries are removed entries under another path.
//!
//! Entries are matched by id, so only what is unchanged can count as moved. No entry is part of
//! two moves. Among equal candidates, the first in the index is taken.

use std::hash::Hash;

use foldhash::HashMap;

use super::index::{Entry, Index, Pos};
use super::pairs::Pair;
use super::walk::Walk;

/// The moves between an old and a new index.
#[derive(Debug)]
pub(super) struct Moves<'a> {
    old: &'a Index,
    /// The old position of the top of each move, by its new position.
    sources: HashMap<Pos, Pos>,
    /// For each old position, whether the entry has moved, alone or with a directory above it.
    moved_away: Vec<bool>,
}

impl<'a> Moves<'a> {
    /// Finds the moves among `differences`. `on_move` gets the old and the new top of each.
    pub(super) fn find(
        old: &'a Index,
        differences: &[Pair<'a>],
        on_move: impl FnMut(Entry<'a>, Entry<'a>),
    ) -> Self {
        let moves = Self {
            old,
            sources: HashMap::default(),
            moved_away: vec![false; old.len()],
        };
        let has_additions = differences.iter().any(|pair| matches!(pair, Pair::New(_)));
        if !has_additions {
            return moves;
        }

        let mut search = Search {
            moves,
            differences,
            on_move,
        };
        // Directories come first, so that one that has moved whole is a single move.
        search.run(Movable::Directories, Entry::id);
        // Among equal files, one with the same name is the likelier source.
        search.run(Movable::Files, |file| (file.id(), file.mode(), file.name()));
        search.run(Movable::Files, |file| (file.id(), file.mode()));
        search.moves
    }

    /// The old entry that `new` came from, if `new` is the top of a move.
    pub(super) fn source_of(&self, new: Entry<'a>) -> Option<Entry<'a>> {
        let &pos = self.sources.get(&new.pos)?;
        Some(self.old.at(pos))
    }

    /// Whether an entry of the old index has moved, alone or with a directory above it.
    pub(super) fn has_moved_away(&self, old: Entry<'a>) -> bool {
        self.moved_away[old.pos]
    }

    fn has_any_part_moved_away(&self, old: Entry<'a>) -> bool {
        self.moved_away[old.pos..old.end()].contains(&true)
    }

    fn has_any_part_moved_in(&self, new: Entry<'a>) -> bool {
        new.walk().any(|part| self.sources.contains_key(&part.pos))
    }

    fn record(&mut self, old: Entry<'a>, new: Entry<'a>) {
        self.moved_away[old.pos..old.end()].fill(true);
        self.sources.insert(new.pos, old.pos);
    }
}

/// The entries that one pass of the search looks at.
#[derive(Clone, Copy)]
enum Movable {
    Directories,
    /// Files and symlinks.
    Files,
}

impl Movable {
    /// Empty files are all equal, and so are empty directories, so a match would mean nothing.
    fn includes(self, entry: Entry<'_>) -> bool {
        match self {
            Self::Directories => entry.has_children(),
            Self::Files => entry.size() > 0,
        }
    }
}

struct Search<'a, 'd, F> {
    moves: Moves<'a>,
    differences: &'d [Pair<'a>],
    on_move: F,
}

impl<'a, F: FnMut(Entry<'a>, Entry<'a>)> Search<'a, '_, F> {
    /// Runs one pass, which matches added entries with removed entries that have the same key.
    fn run<K: Hash + Eq>(&mut self, movable: Movable, key_of: impl Fn(Entry<'a>) -> K) {
        let positions = self.unmatched_removals(movable);
        if positions.is_empty() {
            return;
        }
        let mut candidates = Candidates::new(self.moves.old, positions, &key_of);

        for &pair in self.differences {
            let Pair::New(top) = pair else {
                continue;
            };
            let mut walk = Walk::new(top);
            while let Some(entry) = walk.next() {
                if self.moves.source_of(entry).is_some() {
                    walk.skip_below(entry);
                    continue;
                }
                if !movable.includes(entry) {
                    continue;
                }

                let source = candidates.take_source(entry, &key_of(entry), &self.moves);
                if let Some(source) = source {
                    self.moves.record(source, entry);
                    (self.on_move)(source, entry);
                    walk.skip_below(entry);
                }
            }
        }
    }

    /// The old positions of the removed entries that no earlier pass has matched.
    fn unmatched_removals(&self, movable: Movable) -> Vec<u32> {
        let mut positions = Vec::new();
        for &pair in self.differences {
            let Pair::Old(top) = pair else {
                continue;
            };
            for entry in top.walk() {
                if movable.includes(entry) && !self.moves.has_moved_away(entry) {
                    positions.push(entry.pos as u32);
                }
            }
        }
        positions
    }
}

/// Removed entries that may be the source of a move, in a queue for each key.
///
/// The queues are linked lists in one vector, since a vector for each key would cost an allocation
/// for each removed file. A link is the number of a candidate.
struct Candidates<K> {
    /// The old position of each candidate.
    positions: Vec<u32>,
    /// The first candidate that is left for each key.
    heads: HashMap<K, Option<u32>>,
    /// For each candidate, the next one with the same key.
    successors: Vec<Option<u32>>,
}

impl<K: Hash + Eq> Candidates<K> {
    fn new<'a>(old: &'a Index, positions: Vec<u32>, key_of: impl Fn(Entry<'a>) -> K) -> Self {
        let mut heads = HashMap::default();
        let mut successors = vec![None; positions.len()];

        // Each candidate goes to the front of its queue, so going backwards gives index order.
        for (number, &pos) in positions.iter().enumerate().rev() {
            let key = key_of(old.at(pos as Pos));
            let head = heads.entry(key).or_insert(None);
            successors[number] = *head;
            *head = Some(number as u32);
        }

        Self {
            positions,
            heads,
            successors,
        }
    }

    /// Takes the first candidate with `key` that can be the source of the added entry `new`.
    ///
    /// A directory on either side is no match once a part of it belongs to another move.
    fn take_source<'a>(&mut self, new: Entry<'a>, key: &K, moves: &Moves<'a>) -> Option<Entry<'a>> {
        let head = self.heads.get_mut(key)?;
        if moves.has_any_part_moved_in(new) {
            return None;
        }

        while let Some(number) = *head {
            *head = self.successors[number as usize];
            let candidate = moves.old.at(self.positions[number as usize] as Pos);
            if !moves.has_any_part_moved_away(candidate) {
                return Some(candidate);
            }
        }
        None
    }
}
