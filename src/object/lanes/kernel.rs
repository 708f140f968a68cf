//! Chooses the fastest kernel for the processor, and runs a set of lanes through it.

use super::lane::Lane;
use super::sha256::{Block, State};
#[cfg(target_arch = "x86_64")]
use super::{avx2::Avx2, avx512::Avx512, sha_ni::ShaNi};

/// The most streams that any kernel takes.
const MAX_LANES: usize = 16;

/// An implementation of the compression function for several streams.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Kernel {
    /// The `sha2` crate, one stream after another.
    Portable,
    #[cfg(target_arch = "x86_64")]
    ShaNi(ShaNi),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
}

impl Kernel {
    /// The fastest kernel for this many streams.
    ///
    /// A vector kernel costs the same however many of its lanes are filled, so it needs a minimum
    /// number of streams to beat the next best kernel.
    #[cfg(target_arch = "x86_64")]
    fn for_streams(streams: usize) -> Self {
        const AVX512_BEATS_SHA_NI: usize = 10;
        const AVX2_BEATS_PORTABLE: usize = 3;

        // With one stream there is nothing to interleave.
        if streams < 2 {
            return Self::Portable;
        }

        match (Avx512::detect(), ShaNi::detect(), Avx2::detect()) {
            (Some(avx512), Some(_), _) if streams >= AVX512_BEATS_SHA_NI => Self::Avx512(avx512),
            (_, Some(sha_ni), _) => Self::ShaNi(sha_ni),
            (Some(avx512), None, _) => Self::Avx512(avx512),
            (None, None, Some(avx2)) if streams >= AVX2_BEATS_PORTABLE => Self::Avx2(avx2),
            (None, None, _) => Self::Portable,
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn for_streams(_streams: usize) -> Self {
        Self::Portable
    }

    /// The number of streams that the kernel works on at once.
    fn width(self) -> usize {
        match self {
            Self::Portable => 1,
            #[cfg(target_arch = "x86_64")]
            Self::ShaNi(_) => ShaNi::WIDTH,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => Avx2::WIDTH,
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => Avx512::WIDTH,
        }
    }

    /// Compresses each input into the state at the same position. All inputs have the same length.
    fn compress(self, states: &mut [State], inputs: &[&[Block]]) {
        match self {
            Self::Portable => {
                for (state, input) in states.iter_mut().zip(inputs) {
                    sha2::block_api::compress256(state, input);
                }
            }
            #[cfg(target_arch = "x86_64")]
            Self::ShaNi(kernel) => kernel.compress(states, inputs),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(kernel) => kernel.compress(states, inputs),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(kernel) => kernel.compress(states, inputs),
        }
    }
}

/// The number of lanes that makes the best use of this processor.
pub(crate) fn best_width() -> usize {
    Kernel::for_streams(MAX_LANES).width()
}

/// Hashes all the lanes that have input, until one of them is drained.
///
/// At most [`MAX_LANES`] of them may have input.
pub(crate) fn advance(lanes: &mut [Lane]) {
    advance_with(lanes, Kernel::for_streams);
}

fn advance_with(lanes: &mut [Lane], choose_kernel: impl Fn(usize) -> Kernel) {
    // The streams move in lockstep, so the one with the least input decides how far.
    let shortest = busy(lanes).map(|lane| lane.blocks().len()).min();
    let Some(block_count) = shortest else {
        return;
    };

    let mut states = [State::default(); MAX_LANES];
    let mut inputs: [&[Block]; MAX_LANES] = [&[]; MAX_LANES];
    let mut streams = 0;
    for lane in busy(lanes) {
        states[streams] = lane.state();
        inputs[streams] = &lane.blocks()[..block_count];
        streams += 1;
    }

    let kernel = choose_kernel(streams);
    kernel.compress(&mut states[..streams], &inputs[..streams]);

    let hashed_lanes = lanes.iter_mut().filter(|lane| !lane.is_drained());
    for (lane, state) in hashed_lanes.zip(states) {
        lane.consume(block_count, state);
    }
}

/// The lanes that have at least one whole block to hash.
fn busy(lanes: &[Lane]) -> impl Iterator<Item = &Lane> {
    lanes.iter().filter(|lane| !lane.is_drained())
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use fastrand::Rng;
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;
    use crate::object::id::Id;
    use crate::object::kind::ObjectKind;

    const CAPACITY: usize = 256;

    /// Lengths of a body, with many near the edge of a block, where the padding changes shape.
    fn body_length() -> impl Strategy<Value = usize> {
        let at_block_edge = (1usize..9).prop_map(|blocks| blocks * 64 - 9);
        prop_oneof![0usize..1500, 40usize..72, at_block_edge]
    }

    /// Loads a random amount of what the lane has yet to see of `body`.
    fn load_random_piece(lane: &mut Lane, body: &[u8], rng: &mut Rng) {
        let loaded = body.len() - lane.unloaded() as usize;
        let rest = &body[loaded..];
        let length = rng.usize(1..=CAPACITY).min(rest.len());
        lane.space()[..length].copy_from_slice(&rest[..length]);
        lane.load(length);
    }

    fn hash_side_by_side(kernel: Kernel, bodies: &[Vec<u8>], rng: &mut Rng) -> Vec<Id> {
        let mut lanes = Vec::new();
        for body in bodies {
            let mut lane = Lane::new(CAPACITY);
            lane.start(ObjectKind::Blob, body.len() as u64);
            lanes.push(lane);
        }

        while lanes.iter().any(|lane| lane.id().is_none()) {
            for (lane, body) in lanes.iter_mut().zip(bodies) {
                if lane.is_drained() && lane.id().is_none() {
                    load_random_piece(lane, body, rng);
                }
            }
            advance_with(&mut lanes, |_| kernel);
        }
        lanes.iter().filter_map(Lane::id).collect()
    }

    fn assert_agrees_with_sha2(kernel: Option<Kernel>) {
        let Some(kernel) = kernel else {
            // The test runner would capture `eprintln!`, and the skip would go unseen.
            let notice = "SKIPPED: this processor lacks the kernel's instructions";
            writeln!(std::io::stderr(), "{notice}").unwrap();
            return;
        };

        let config = Config {
            cases: 96,
            rng_seed: RngSeed::Fixed(256),
            failure_persistence: None,
            ..Config::default()
        };
        let any_lengths = prop::collection::vec(body_length(), 1..=MAX_LANES);
        proptest!(config, |(lengths in any_lengths, seed: u64)| {
            let mut rng = Rng::with_seed(seed);
            let mut bodies = Vec::new();
            for length in lengths {
                let mut body = vec![0; length];
                rng.fill(&mut body);
                bodies.push(body);
            }

            let expected: Vec<Id> = bodies.iter().map(|body| Id::of_blob(body)).collect();
            prop_assert_eq!(hash_side_by_side(kernel, &bodies, &mut rng), expected);
        });
    }

    #[test]
    fn the_portable_kernel_agrees_with_sha2() {
        assert_agrees_with_sha2(Some(Kernel::Portable));
    }

    #[test]
    #[cfg(target_arch = "x86_64")]
    fn the_sha_ni_kernel_agrees_with_sha2() {
        assert_agrees_with_sha2(ShaNi::detect().map(Kernel::ShaNi));
    }

    #[test]
    #[cfg(target_arch = "x86_64")]
    fn the_avx2_kernel_agrees_with_sha2() {
        assert_agrees_with_sha2(Avx2::detect().map(Kernel::Avx2));
    }

    #[test]
    #[cfg(target_arch = "x86_64")]
    fn the_avx512_kernel_agrees_with_sha2() {
        assert_agrees_with_sha2(Avx512::detect().map(Kernel::Avx512));
    }
}
