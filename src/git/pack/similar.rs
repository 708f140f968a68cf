//! Chooses delta bases by content, so that one delta is tried for each object where git tries ten.
//!
//! An object's *sketch* consists of the few smallest hashes of its lines, its *features*. Objects
//! that share most of their lines also share most of their features. This is known as MinHash.

use std::cmp::Reverse;

use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::assemble::{Base, Item, MAX_BUFFERED_SIZE, MAX_CHAIN};
use crate::object::ObjectKind;

const FEATURE_COUNT: usize = 12;
/// Shorter lines are too common to say anything about similarity.
const MIN_LINE_LENGTH: usize = 16;
/// How many features a base must share with an object, unless the object has fewer.
const MIN_SHARED_FEATURES: usize = 3;
/// How many times larger than an object its base may be.
const MAX_SIZE_RATIO: u64 = 32;
/// Fills the unused places in the arrays of features and of ranks.
const UNUSED: u32 = u32::MAX;

/// The features of an object in ascending order.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sketch([u32; FEATURE_COUNT]);

impl Default for Sketch {
    fn default() -> Self {
        Self([UNUSED; FEATURE_COUNT])
    }
}

impl Sketch {
    /// Adds a piece of the content. Binary data is split at its newline bytes just as text is.
    pub(crate) fn update(&mut self, kind: ObjectKind, piece: &[u8]) {
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', piece) {
            self.add_line(kind, &piece[start..end]);
            start = end + 1;
        }
        self.add_line(kind, &piece[start..]);
    }

    fn add_line(&mut self, kind: ObjectKind, line: &[u8]) {
        const LAST: usize = FEATURE_COUNT - 1;
        if line.len() < MIN_LINE_LENGTH {
            return;
        }
        let feature = xxh3_64_with_seed(line, kind as u64) as u32;
        if feature >= self.0[LAST] {
            return;
        }
        if let Err(position) = self.0.binary_search(&feature) {
            self.0.copy_within(position..LAST, position + 1);
            self.0[position] = feature;
        }
    }

    fn features(&self) -> &[u32] {
        let count = self.0.partition_point(|&feature| feature != UNUSED);
        &self.0[..count]
    }

    fn shared_features(&self, other: &Self) -> usize {
        self.features()
            .iter()
            .filter(|feature| other.0.contains(feature))
            .count()
    }
}

/// Gives each sketched item that has no base a similar item, at least as large, as its base.
///
/// `sketches` has the number of an item with each sketch.
pub(crate) fn choose_bases(items: &mut [Item], mut sketches: Vec<(u32, Sketch)>) {
    sketches.retain(|&(number, _)| {
        let item = &items[number as usize];
        item.base == Base::None && item.size <= MAX_BUFFERED_SIZE
    });
    sketches.sort_unstable_by_key(|&(number, _)| (Reverse(items[number as usize].size), number));

    let mut chooser = Chooser {
        sketches: &sketches,
        latest_ranks: HashMap::default(),
        depths: vec![0; sketches.len()],
        candidates: Vec::new(),
    };
    for (rank, &(number, _)) in sketches.iter().enumerate() {
        chooser.collect_candidates(rank);
        if let Some(base_rank) = chooser.best_candidate(rank, items) {
            let (base_number, _) = sketches[base_rank];
            items[number as usize].base = Base::Item(base_number);
            chooser.depths[rank] = chooser.depths[base_rank] + 1;
        }
    }
}

/// Visits the items from the largest to the smallest. An item's *rank* is its place in that order.
///
/// A base always has a lower rank than its delta, so the chosen bases cannot form a cycle.
struct Chooser<'a> {
    /// The number and the sketch of the item of each rank.
    sketches: &'a [(u32, Sketch)],
    /// For each feature, the ranks of the last two items that had it.
    latest_ranks: HashMap<u32, [u32; 2]>,
    /// The length of the chain of deltas of each rank.
    depths: Vec<u32>,
    /// The ranks of the possible bases of the current item, in ascending order.
    candidates: Vec<usize>,
}

impl Chooser<'_> {
    /// Finds earlier items that share a feature with this one, and records it for later ones.
    fn collect_candidates(&mut self, rank: usize) {
        let (_, sketch) = &self.sketches[rank];
        self.candidates.clear();
        for &feature in sketch.features() {
            let latest = self.latest_ranks.entry(feature).or_insert([UNUSED; 2]);
            for earlier in *latest {
                if earlier != UNUSED {
                    self.candidates.push(earlier as usize);
                }
            }
            *latest = [rank as u32, latest[0]];
        }
        self.candidates.sort_unstable();
        self.candidates.dedup();
    }

    /// The usable candidate that shares the most features. A tie goes to the nearest in size.
    fn best_candidate(&self, rank: usize, items: &[Item]) -> Option<usize> {
        let (number, sketch) = &self.sketches[rank];
        let item = &items[*number as usize];
        let mut best = None;
        let mut required = MIN_SHARED_FEATURES.min(sketch.features().len());
        for &candidate in &self.candidates {
            let (base_number, base_sketch) = &self.sketches[candidate];
            let base = &items[*base_number as usize];
            let is_usable = self.depths[candidate] < MAX_CHAIN
                && base.kind == item.kind
                && base.size <= MAX_SIZE_RATIO * item.size;
            if !is_usable {
                continue;
            }
            let shared = sketch.shared_features(base_sketch);
            if shared >= required {
                best = Some(candidate);
                required = shared;
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git::pack::testing::blob_item;

    fn text(topic: &str, line_count: usize) -> String {
        (0..line_count)
            .map(|line| format!("this is line {line} about {topic}\n"))
            .collect()
    }

    fn bases_of(texts: &[String]) -> Vec<Base> {
        let mut items = Vec::new();
        let mut sketches = Vec::new();
        for (number, text) in texts.iter().enumerate() {
            let mut sketch = Sketch::default();
            sketch.update(ObjectKind::Blob, text.as_bytes());
            sketches.push((number as u32, sketch));
            items.push(blob_item(text.len() as u64, Base::None));
        }
        choose_bases(&mut items, sketches);
        items.iter().map(|item| item.base).collect()
    }

    #[test]
    fn the_larger_of_two_similar_objects_becomes_the_base() {
        let bases = bases_of(&[text("cats", 100), text("cats", 101)]);
        assert_eq!(bases, [Base::Item(1), Base::None]);
    }

    #[test]
    fn unrelated_objects_get_no_base() {
        let bases = bases_of(&[text("cats", 100), text("dogs", 100)]);
        assert_eq!(bases, [Base::None, Base::None]);
    }

    #[test]
    fn chains_stop_at_their_limit() {
        let bases = bases_of(&vec![text("cats", 20); 2 * MAX_CHAIN as usize]);
        let mut depths = Vec::new();
        for base in bases {
            match base {
                Base::Item(base) => depths.push(depths[base as usize] + 1),
                _ => depths.push(0),
            }
        }
        assert_eq!(depths.into_iter().max(), Some(MAX_CHAIN));
    }
}
