//! Computes deltas: the base is indexed in blocks, and each match is grown both ways.

use super::entry::push_size;

const BLOCK: usize = 16;
/// How many equal blocks are tried for the longest match.
const TRIES: usize = 12;
/// A match this long ends the search.
const GOOD: usize = 512;
/// A copy has four bytes for its offset and three for its size.
const MAX_BASE: usize = u32::MAX as usize;
const MAX_COPY: usize = 0xff_ffff;
const MAX_INSERT: usize = 0x7f;

/// A delta that makes `target` of `source`.
pub fn compute_delta(source: &[u8], target: &[u8]) -> Vec<u8> {
    delta_within(source, target, usize::MAX).expect("no delta is past the largest limit")
}

/// The same, unless it would have more than `limit` bytes.
pub(super) fn delta_within(source: &[u8], target: &[u8], limit: usize) -> Option<Vec<u8>> {
    let copies = find_copies(&source[..source.len().min(MAX_BASE)], target, limit)?;
    let mut out = Vec::new();
    push_size(&mut out, source.len() as u64);
    push_size(&mut out, target.len() as u64);
    let mut done = 0;
    for copy in copies.into_iter().chain([Match {
        target: target.len(),
        source: 0,
        length: 0,
    }]) {
        for literal in target[done..copy.target].chunks(MAX_INSERT) {
            out.push(literal.len() as u8);
            out.extend_from_slice(literal);
        }
        for start in (0..copy.length).step_by(MAX_COPY) {
            let fields =
                ((copy.length - start).min(MAX_COPY) as u64) << 32 | (copy.source + start) as u64;
            let opcode = out.len();
            out.push(0x80);
            for (bit, byte) in fields
                .to_le_bytes()
                .into_iter()
                .enumerate()
                .filter(|(_, byte)| *byte != 0)
            {
                out[opcode] |= 1 << bit;
                out.push(byte);
            }
        }
        done = copy.target + copy.length;
    }
    (out.len() <= limit).then_some(out)
}

#[derive(Clone, Copy)]
struct Match {
    target: usize,
    source: usize,
    length: usize,
}

/// Chains of the blocks with one hash, the earliest first. A link is a block's number and one.
struct Blocks {
    heads: Vec<u32>,
    next: Vec<u32>,
    shift: u32,
}

impl Blocks {
    fn of(source: &[u8]) -> Self {
        let blocks = source.as_chunks::<BLOCK>().0;
        let slots = (2 * blocks.len()).next_power_of_two().max(16);
        let mut index = Self {
            heads: vec![0; slots],
            next: vec![0; blocks.len()],
            shift: 64 - slots.trailing_zeros(),
        };
        for (number, block) in blocks.iter().enumerate().rev() {
            let slot = index.slot(block);
            index.next[number] = std::mem::replace(&mut index.heads[slot], number as u32 + 1);
        }
        index
    }

    fn slot(&self, block: &[u8; BLOCK]) -> usize {
        const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
        let both = u128::from_le_bytes(*block);
        (((both as u64).wrapping_mul(ODD).rotate_left(31) ^ (both >> 64) as u64).wrapping_mul(ODD)
            >> self.shift) as usize
    }

    /// The start and the length of the longest match for the start of `rest`.
    fn longest(&self, source: &[u8], block: &[u8; BLOCK], rest: &[u8]) -> (usize, usize) {
        let (mut best, mut link) = ((0, 0), self.heads[self.slot(block)]);
        for _ in 0..TRIES {
            if link == 0 || best.1 >= GOOD {
                break;
            }
            let start = (link as usize - 1) * BLOCK;
            let length = common_start(&source[start..], rest);
            if length > best.1 {
                best = (start, length);
            }
            link = self.next[link as usize - 1];
        }
        best
    }
}

fn common_start(a: &[u8], b: &[u8]) -> usize {
    let words = a
        .as_chunks::<8>()
        .0
        .iter()
        .zip(b.as_chunks::<8>().0)
        .take_while(|(a, b)| a == b)
        .count();
    8 * words
        + a[8 * words..]
            .iter()
            .zip(&b[8 * words..])
            .take_while(|(a, b)| a == b)
            .count()
}

fn find_copies(source: &[u8], target: &[u8], limit: usize) -> Option<Vec<Match>> {
    let (blocks, mut copies) = (Blocks::of(source), Vec::<Match>::new());
    let (mut at, mut copied, mut covered) = (0, 0, 0);
    while let Some(block) = target.get(at..).and_then(<[u8]>::first_chunk) {
        let (start, length) = blocks.longest(source, block, &target[at..]);
        if length < BLOCK {
            if at - copied > limit {
                return None;
            }
            // Strides grow through what does not match. They are odd, so they still meet a block's start.
            at += 1 + 2 * ((at - covered) >> 9).min(31);
            continue;
        }
        // Growing backwards may swallow short matches that were chance.
        let reach = (at - covered + GOOD).min(at).min(start);
        let back = source[..start]
            .iter()
            .rev()
            .zip(target[..at].iter().rev())
            .take(reach)
            .take_while(|(a, b)| a == b)
            .count();
        while let Some(swallowed) = copies.pop_if(|copy| copy.target >= at - back) {
            copied -= swallowed.length;
        }
        let back = back.min(at - copies.last().map_or(0, |copy| copy.target + copy.length));
        copies.push(Match {
            target: at - back,
            source: start - back,
            length: length + back,
        });
        (at, copied) = (at + length, copied + length + back);
        covered = at;
    }
    Some(copies)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git::apply_delta;

    #[test]
    fn deltas_of_edited_data_apply_and_are_small() {
        let mut rng = fastrand::Rng::with_seed(16);
        for _ in 0..300 {
            let alphabet = [1, 2, 16, 255][rng.usize(..4)];
            let source: Vec<u8> = (0..rng.usize(..20_000))
                .map(|_| rng.u8(..alphabet))
                .collect();
            let (mut target, edits) = (source.clone(), rng.usize(..6));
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
