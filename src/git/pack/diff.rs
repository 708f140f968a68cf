//! Computes deltas.
//!
//! The source is cut into blocks of 16 bytes, which go into a hash table. The target is searched
//! for those blocks, and each match is extended in both directions. Matches become copies, and the
//! bytes between them become inserts. The same input always gives the same delta.

use super::delta::COPY_OPCODE;
use super::entry::push_size;

const BLOCK_SIZE: usize = 16;
/// How many blocks with the same hash are tried in search of the longest match.
const MAX_CANDIDATES: usize = 12;
/// A match of this length ends the search for a longer one.
const GOOD_MATCH_LENGTH: usize = 512;

/// A copy has four bytes for its offset, so it cannot reach further into the source.
const MAX_SOURCE_SIZE: usize = u32::MAX as usize;
/// A copy has three bytes for its size.
const MAX_COPY_SIZE: usize = 0xff_ffff;
/// An insert has seven bits for its size.
const MAX_INSERT_SIZE: usize = 0x7f;

/// Returns a delta that makes `target` of `source`.
///
/// ```
/// use gar::git::{apply_delta, compute_delta};
///
/// let old = b"The quick brown fox jumps over the lazy dog.";
/// let new = b"The quick brown fox jumps over the lazy cat.";
/// let delta = compute_delta(old, new);
/// assert!(delta.len() < new.len());
/// assert_eq!(apply_delta(old, &delta)?, new);
/// # Ok::<(), gar::Error>(())
/// ```
pub fn compute_delta(source: &[u8], target: &[u8]) -> Vec<u8> {
    delta_within(source, target, usize::MAX).expect("no delta is past the largest limit")
}

/// Like [`compute_delta`], but gives up if the delta would have more than `limit` bytes.
pub(super) fn delta_within(source: &[u8], target: &[u8], limit: usize) -> Option<Vec<u8>> {
    let reachable_source = &source[..source.len().min(MAX_SOURCE_SIZE)];
    let matches = find_matches(reachable_source, target, limit)?;

    let mut delta = Vec::new();
    push_size(&mut delta, source.len() as u64);
    push_size(&mut delta, target.len() as u64);
    let mut encoded_up_to = 0;
    for found in matches {
        push_inserts(&mut delta, &target[encoded_up_to..found.target_start]);
        push_copies(&mut delta, found);
        encoded_up_to = found.target_end();
    }
    push_inserts(&mut delta, &target[encoded_up_to..]);

    if delta.len() > limit {
        return None;
    }
    Some(delta)
}

fn push_inserts(delta: &mut Vec<u8>, bytes: &[u8]) {
    for literal in bytes.chunks(MAX_INSERT_SIZE) {
        delta.push(literal.len() as u8);
        delta.extend_from_slice(literal);
    }
}

fn push_copies(delta: &mut Vec<u8>, found: Match) {
    for copied in (0..found.length).step_by(MAX_COPY_SIZE) {
        let offset = (found.source_start + copied) as u64;
        let size = (found.length - copied).min(MAX_COPY_SIZE) as u64;
        let operands = (size << 32) | offset;

        // Only the bytes that are not zero are stored. The opcode has a bit for each of them.
        let opcode_position = delta.len();
        delta.push(COPY_OPCODE);
        for (bit, byte) in operands.to_le_bytes().into_iter().enumerate() {
            if byte != 0 {
                delta[opcode_position] |= 1 << bit;
                delta.push(byte);
            }
        }
    }
}

/// A range of the target that the source has too.
#[derive(Clone, Copy)]
struct Match {
    target_start: usize,
    source_start: usize,
    length: usize,
}

impl Match {
    fn target_end(self) -> usize {
        self.target_start + self.length
    }
}

/// Returns matches that do not overlap, in the order of the target.
///
/// Gives up once more than `limit` bytes have not matched.
fn find_matches(source: &[u8], target: &[u8], limit: usize) -> Option<Vec<Match>> {
    let index = BlockIndex::new(source);
    let mut matches = MatchList::default();
    let mut position = 0;
    while position + BLOCK_SIZE <= target.len() {
        if let Some(found) = index.longest_match(target, position) {
            matches.extend_backwards_and_push(found, source, target);
            position = matches.target_end;
        } else if position - matches.total_length > limit {
            return None;
        } else {
            position += stride(position - matches.target_end);
        }
    }
    Some(matches.list)
}

/// How far to step after `unmatched` bytes without a match.
///
/// The steps grow, so that new data is crossed quickly. They are odd, so that in a long match they
/// still meet the start of a block.
fn stride(unmatched: usize) -> usize {
    1 + 2 * (unmatched / 512).min(31)
}

#[derive(Default)]
struct MatchList {
    list: Vec<Match>,
    total_length: usize,
    /// Where the last match ends, or 0 if there is none.
    target_end: usize,
}

impl MatchList {
    /// Adds a match, together with the equal bytes in front of it.
    ///
    /// The match may grow a little way into earlier ones. It replaces those that it then covers,
    /// which are short matches that were found by chance.
    fn extend_backwards_and_push(&mut self, found: Match, source: &[u8], target: &[u8]) {
        let search_start = self.target_end.saturating_sub(GOOD_MATCH_LENGTH);
        let equal_bytes = common_suffix_length(
            &source[..found.source_start],
            &target[search_start..found.target_start],
        );
        let mut target_start = found.target_start - equal_bytes;

        while let Some(&last) = self.list.last() {
            if last.target_start < target_start {
                target_start = target_start.max(last.target_end());
                break;
            }
            self.total_length -= last.length;
            self.list.pop();
        }

        let growth = found.target_start - target_start;
        let extended = Match {
            target_start,
            source_start: found.source_start - growth,
            length: found.length + growth,
        };
        self.list.push(extended);
        self.total_length += extended.length;
        self.target_end = extended.target_end();
    }
}

/// A hash table of the source's blocks. Each slot has a linked list, with the earliest block first.
///
/// A link is a block's number plus one, and 0 ends a list. An empty table is thus all zeros, which
/// the allocator provides cheaply.
struct BlockIndex<'a> {
    source: &'a [u8],
    /// The first link of each slot.
    heads: Vec<u32>,
    /// The link that follows each block.
    next: Vec<u32>,
    /// How far to shift a hash to the right to get a slot.
    shift: u32,
}

impl<'a> BlockIndex<'a> {
    fn new(source: &'a [u8]) -> Self {
        let (blocks, _incomplete_block) = source.as_chunks::<BLOCK_SIZE>();
        let slot_count = (2 * blocks.len()).next_power_of_two().max(16);
        let mut index = Self {
            source,
            heads: vec![0; slot_count],
            next: vec![0; blocks.len()],
            shift: u64::BITS - slot_count.trailing_zeros(),
        };
        for (number, block) in blocks.iter().enumerate().rev() {
            let slot = index.slot(block);
            index.next[number] = index.heads[slot];
            index.heads[slot] = number as u32 + 1;
        }
        index
    }

    fn slot(&self, block: &[u8; BLOCK_SIZE]) -> usize {
        /// 2^64 divided by the golden ratio, the usual factor of a multiplicative hash.
        const FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;
        let value = u128::from_le_bytes(*block);
        let low = value as u64;
        let high = (value >> 64) as u64;
        let mixed = low.wrapping_mul(FACTOR).rotate_left(31) ^ high;
        (mixed.wrapping_mul(FACTOR) >> self.shift) as usize
    }

    /// The longest match that starts at `target_start` and has at least the length of a block.
    fn longest_match(&self, target: &[u8], target_start: usize) -> Option<Match> {
        let rest = &target[target_start..];
        let mut link = self.heads[self.slot(rest.first_chunk()?)];
        let mut best = Match {
            target_start,
            source_start: 0,
            length: 0,
        };
        for _ in 0..MAX_CANDIDATES {
            if link == 0 || best.length >= GOOD_MATCH_LENGTH {
                break;
            }
            let block_number = link as usize - 1;
            let source_start = block_number * BLOCK_SIZE;
            let length = common_prefix_length(&self.source[source_start..], rest);
            if length > best.length {
                best.source_start = source_start;
                best.length = length;
            }
            link = self.next[block_number];
        }
        if best.length < BLOCK_SIZE {
            return None;
        }
        Some(best)
    }
}

fn common_prefix_length(left: &[u8], right: &[u8]) -> usize {
    // Compare eight bytes at a time for as long as possible.
    let (left_words, _) = left.as_chunks::<8>();
    let (right_words, _) = right.as_chunks::<8>();
    let in_words = 8 * count_equal(left_words.iter(), right_words.iter());
    in_words + count_equal(left[in_words..].iter(), right[in_words..].iter())
}

fn common_suffix_length(left: &[u8], right: &[u8]) -> usize {
    count_equal(left.iter().rev(), right.iter().rev())
}

/// The number of items in front of the first difference.
fn count_equal<T: Eq>(left: impl Iterator<Item = T>, right: impl Iterator<Item = T>) -> usize {
    left.zip(right)
        .take_while(|(left, right)| left == right)
        .count()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git::pack::delta::apply_delta;

    #[test]
    fn a_delta_past_the_limit_is_given_up() {
        assert_eq!(delta_within(&[1; 1000], &[2; 1000], 500), None);
    }

    #[test]
    fn deltas_of_edited_data_apply_and_are_small() {
        let mut rng = fastrand::Rng::with_seed(16);
        for _ in 0..300 {
            let alphabet = [1, 2, 16, 255][rng.usize(..4)];
            let length = rng.usize(..20_000);
            let source: Vec<u8> = (0..length).map(|_| rng.u8(..alphabet)).collect();
            let mut target = source.clone();
            let edits = rng.usize(..6);
            for _ in 0..edits {
                let start = rng.usize(..=target.len());
                let end = (start + rng.usize(..300)).min(target.len());
                target.splice(start..end, (0..rng.usize(..40)).map(|_| rng.u8(..)));
            }
            let delta = compute_delta(&source, &target);
            assert_eq!(apply_delta(&source, &delta).unwrap(), target);
            assert!(
                delta.len() <= 40 + 120 * edits,
                "{} bytes for {edits} edits",
                delta.len()
            );
        }
    }
}
