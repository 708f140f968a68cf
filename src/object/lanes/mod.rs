//! SHA-256 of several streams at once on one core.
//!
//! One stream leaves most of a core idle, since each round waits for the one
//! before. Independent streams fill those gaps. The kernel is chosen at run
//! time, for the processor and for the number of streams that have data.

mod constants;
mod lane;
#[cfg(target_arch = "x86_64")]
mod sha_ni;
#[cfg(target_arch = "x86_64")]
mod vector;

pub(crate) use lane::Lane;

/// The most streams that any kernel takes.
pub(crate) const MAX_LANES: usize = 16;

type State = [u32; 8];
type Block = [u8; 64];

/// A way to compress several streams.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Kernel {
    /// The `sha2` crate, one stream after another.
    Portable,
    #[cfg(target_arch = "x86_64")]
    ShaNi(sha_ni::ShaNi),
    #[cfg(target_arch = "x86_64")]
    Avx2(vector::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(vector::Avx512),
}

impl Kernel {
    /// A vector kernel costs the same however many of its lanes are filled, so
    /// each needs a number of streams to beat the next best.
    fn for_streams(streams: usize) -> Self {
        #[cfg(target_arch = "x86_64")]
        match (
            vector::Avx512::detect(),
            sha_ni::ShaNi::detect(),
            vector::Avx2::detect(),
        ) {
            (Some(wide), Some(_), _) if streams >= 10 => return Self::Avx512(wide),
            (_, Some(sha), _) if streams >= 2 => return Self::ShaNi(sha),
            (Some(wide), None, _) if streams >= 2 => return Self::Avx512(wide),
            (None, None, Some(wide)) if streams >= 3 => return Self::Avx2(wide),
            _ => {}
        }
        let _ = streams;
        Self::Portable
    }

    /// Compresses `inputs[n]` into `states[n]`. All inputs have one length.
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

/// How many streams keep this processor busiest.
pub(crate) fn best_width() -> usize {
    match Kernel::for_streams(MAX_LANES) {
        Kernel::Portable => 1,
        #[cfg(target_arch = "x86_64")]
        Kernel::ShaNi(_) => 4,
        #[cfg(target_arch = "x86_64")]
        Kernel::Avx2(_) => 8,
        #[cfg(target_arch = "x86_64")]
        Kernel::Avx512(_) => MAX_LANES,
    }
}

/// Hashes all the lanes that have input, until one of them has none left.
pub(crate) fn advance(lanes: &mut [Lane]) {
    advance_with(lanes, Kernel::for_streams);
}

/// The blob id of each of `contents`.
pub(crate) fn blob_ids(contents: &[&[u8]]) -> Vec<super::Id> {
    /// Small enough for all the lanes to stay in the cache.
    const PIECE: usize = 16 << 10;
    let mut lanes: Vec<_> = (0..best_width().min(contents.len()))
        .map(|_| Lane::new(PIECE))
        .collect();
    let (mut held, mut waiting, mut ids) = (
        vec![None; lanes.len()],
        0..contents.len(),
        vec![super::Id::UNKNOWN; contents.len()],
    );
    loop {
        for (lane, held) in lanes.iter_mut().zip(&mut held) {
            while lane.is_drained() {
                match (*held, lane.id()) {
                    (Some(at), None) => {
                        let content: &[u8] = contents[at];
                        let rest = &content[content.len() - lane.unloaded() as usize..];
                        let length = rest.len().min(PIECE);
                        lane.space()[..length].copy_from_slice(&rest[..length]);
                        lane.load(length);
                    }
                    (done, id) => {
                        done.zip(id).into_iter().for_each(|(at, id)| ids[at] = id);
                        *held = waiting.next();
                        let Some(at) = *held else { break };
                        lane.start(super::ObjectKind::Blob, contents[at].len() as u64);
                    }
                }
            }
        }
        if held.iter().all(Option::is_none) {
            return ids;
        }
        advance(&mut lanes);
    }
}

fn advance_with(lanes: &mut [Lane], kernel: impl Fn(usize) -> Kernel) {
    let busy = || lanes.iter().filter(|lane| !lane.is_drained());
    let Some(blocks) = busy().map(|lane| lane.blocks().len()).min() else {
        return;
    };
    let mut states = [State::default(); MAX_LANES];
    let mut inputs: [&[Block]; MAX_LANES] = [&[]; MAX_LANES];
    let mut count = 0;
    for lane in busy() {
        (states[count], inputs[count]) = (lane.state(), &lane.blocks()[..blocks]);
        count += 1;
    }
    kernel(count).compress(&mut states[..count], &inputs[..count]);
    for (lane, state) in lanes
        .iter_mut()
        .filter(|lane| !lane.is_drained())
        .zip(states)
    {
        lane.consume(blocks, state);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;
    use crate::object::{Id, ObjectKind};

    const CAPACITY: usize = 256;

    fn agrees_with_sha2(kernel: Option<Kernel>) {
        let Some(kernel) = kernel else {
            use std::io::Write;
            // Written past the test runner's capture, so that the skip is seen.
            return writeln!(
                std::io::stderr(),
                "SKIPPED: this processor lacks the kernel's instructions"
            )
            .unwrap();
        };
        let config = Config {
            cases: 96,
            rng_seed: RngSeed::Fixed(256),
            failure_persistence: None,
            ..Config::default()
        };
        let length = prop_oneof![
            0usize..1500,
            40usize..72,
            (1usize..9).prop_map(|n| n * 64 - 9)
        ];
        proptest!(config, |(lengths in prop::collection::vec(length, 1..=MAX_LANES), seed: u64)| {
            let mut rng = fastrand::Rng::with_seed(seed);
            let bodies: Vec<Vec<u8>> = lengths.iter().map(|&n| (0..n).map(|_| rng.u8(..)).collect()).collect();
            let mut rests: Vec<&[u8]> = bodies.iter().map(Vec::as_slice).collect();
            let mut lanes: Vec<Lane> = bodies.iter().map(|_| Lane::new(CAPACITY)).collect();
            for (lane, body) in lanes.iter_mut().zip(&bodies) {
                lane.start(ObjectKind::Blob, body.len() as u64);
            }
            while lanes.iter().any(|lane| lane.id().is_none()) {
                for (lane, rest) in lanes.iter_mut().zip(&mut rests) {
                    if lane.is_drained() && lane.id().is_none() {
                        let piece = rest.split_off(..rng.usize(1..=CAPACITY).min(rest.len())).unwrap();
                        lane.space()[..piece.len()].copy_from_slice(piece);
                        lane.load(piece.len());
                    }
                }
                advance_with(&mut lanes, |_| kernel);
            }
            for (lane, body) in lanes.iter().zip(&bodies) {
                prop_assert_eq!(lane.id(), Some(Id::of_blob(body)));
            }
        });
    }

    #[test]
    fn portable() {
        agrees_with_sha2(Some(Kernel::Portable));
    }

    #[test]
    #[cfg(target_arch = "x86_64")]
    fn sha_instructions() {
        agrees_with_sha2(sha_ni::ShaNi::detect().map(Kernel::ShaNi));
    }

    #[test]
    #[cfg(target_arch = "x86_64")]
    fn avx2() {
        agrees_with_sha2(vector::Avx2::detect().map(Kernel::Avx2));
    }

    #[test]
    #[cfg(target_arch = "x86_64")]
    fn avx512() {
        agrees_with_sha2(vector::Avx512::detect().map(Kernel::Avx512));
    }
}
