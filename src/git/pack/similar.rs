//! Picks delta bases by content, with one try for each object in place of git's ten.
//!
//! An object's sketch is the few smallest hashes of its lines. Objects that
//! share most of their lines share most of those.

use std::cmp::Reverse;

use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::assemble::{Base, Item, MAX_CHAIN, WHOLE};
use crate::object::ObjectKind;

const FEATURES: usize = 12;
/// Shorter lines are too common to tell anything.
const SHORTEST: usize = 16;
/// The features that a base must share.
const VOTES: usize = 3;

/// Ascending; unused places hold the largest value.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sketch([u32; FEATURES]);

impl Default for Sketch {
    fn default() -> Self {
        Self([u32::MAX; FEATURES])
    }
}

impl Sketch {
    /// Takes in a piece of the content. In binary data, a line is whatever lies between two bytes 10.
    pub(crate) fn update(&mut self, kind: ObjectKind, piece: &[u8]) {
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', piece).chain([piece.len()]) {
            let line = &piece[std::mem::replace(&mut start, end + 1)..end];
            if line.len() >= SHORTEST {
                let feature = xxh3_64_with_seed(line, kind as u64) as u32;
                if feature < self.0[FEATURES - 1]
                    && let Err(at) = self.0.binary_search(&feature)
                {
                    self.0.copy_within(at..FEATURES - 1, at + 1);
                    self.0[at] = feature;
                }
            }
        }
    }

    fn features(&self) -> impl Iterator<Item = u32> {
        self.0
            .into_iter()
            .take_while(|&feature| feature != u32::MAX)
    }
}

/// Gives each sketched item that has no base a larger one that is like it.
pub(crate) fn choose_bases(items: &mut [Item], mut sketches: Vec<(u32, Sketch)>) {
    sketches.retain(|&(at, _)| {
        items[at as usize].base == Base::None && items[at as usize].size <= WHOLE
    });
    sketches.sort_unstable_by_key(|&(at, _)| (Reverse(items[at as usize].size), at));
    // For each feature, the two latest items that have it, by their place in `sketches`.
    let mut holders = HashMap::<u32, [u32; 2]>::default();
    let mut depths = vec![0; sketches.len()];
    let mut candidates = Vec::new();
    for (place, (at, sketch)) in sketches.iter().enumerate() {
        candidates.clear();
        for feature in sketch.features() {
            let holders = holders.entry(feature).or_insert([u32::MAX; 2]);
            candidates.extend(
                holders
                    .iter()
                    .filter(|&&holder| holder != u32::MAX)
                    .map(|&holder| holder as usize),
            );
            *holders = [place as u32, holders[0]];
        }
        candidates.sort_unstable();
        candidates.dedup();
        let item = items[*at as usize];
        let fits = |&other: &usize| {
            let base = &items[sketches[other].0 as usize];
            depths[other] < MAX_CHAIN && base.kind == item.kind && base.size <= 32 * item.size
        };
        let shared = |other: usize| {
            sketch
                .features()
                .filter(|feature| sketches[other].1.0.contains(feature))
                .count()
        };
        let best = candidates
            .iter()
            .copied()
            .filter(fits)
            .map(|other| (shared(other), other))
            .max();
        if let Some((_, other)) =
            best.filter(|&(votes, _)| votes >= VOTES.min(sketch.features().count()))
        {
            items[*at as usize].base = Base::Item(sketches[other].0);
            depths[place] = depths[other] + 1;
        }
    }
}
