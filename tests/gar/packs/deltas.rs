//! Deltas make their targets, within limits on depth and memory.

use fastrand::Rng;
use gar::git::{apply_delta, compute_delta};

use super::encode::{blob, blob_id, pack, pack_with_header, ref_delta};
use crate::support::{CAPPED, Sandbox};

/// Random bytes. The seed sets how many different values they have, and one seed in 30 gives a
/// source that may be longer than one copy instruction can cover.
fn random_source(rng: &mut Rng, seed: u64) -> Vec<u8> {
    let is_long = seed.is_multiple_of(30);
    let max_length = if is_long { 200_000 } else { 2000 };
    let byte_values = 2 + (seed % 200) as u8;
    let length = rng.usize(..max_length);
    (0..length).map(|_| rng.u8(..byte_values)).collect()
}

/// `source` with up to five short stretches replaced.
fn with_random_edits(rng: &mut Rng, source: &[u8]) -> Vec<u8> {
    let mut target = source.to_vec();
    for _ in 0..rng.usize(..6) {
        let start = rng.usize(..=target.len());
        let end = (start + rng.usize(..40)).min(target.len());
        let new_length = rng.usize(..40);
        let replacement: Vec<u8> = (0..new_length).map(|_| rng.u8(..)).collect();
        target.splice(start..end, replacement);
    }
    target
}

#[test]
fn a_delta_is_small_and_makes_its_target() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let source = random_source(&mut rng, seed);
        let target = with_random_edits(&mut rng, &source);
        let delta = compute_delta(&source, &target);
        assert_eq!(apply_delta(&source, &delta).unwrap(), target, "seed {seed}");
        let size = delta.len();
        assert!(size < 700 + source.len() / 3, "seed {seed}: {size} bytes");
    }
}

fn version(number: u32) -> Vec<u8> {
    format!("the version with the number {number}").into_bytes()
}

/// `a.pack`, of version 3: a chain of `depth` deltas, each of which comes before its base.
fn with_a_chain(depth: u32) -> Sandbox {
    let mut entries = Vec::new();
    for number in (0..depth).rev() {
        let base = version(number);
        let delta = compute_delta(&base, &version(number + 1));
        entries.push(ref_delta(&base, &delta));
    }
    entries.push(blob(&version(0)));
    let sandbox = Sandbox::new();
    sandbox.write("a.pack", pack_with_header(3, depth + 1, &entries));
    sandbox
}

#[test]
fn a_deep_chain_with_late_bases_is_indexed_and_read() {
    let sandbox = with_a_chain(4095);
    sandbox.ok("gar pack index -q a.pack
                git index-pack -o git.idx a.pack
                cmp a.idx git.idx");
    let last = blob_id(&version(4095));
    sandbox.prints(
        &format!("gar pack cat a.pack {last}"),
        "the version with the number 4095",
    );
}

#[test]
fn a_chain_past_the_depth_limit_is_refused() {
    with_a_chain(10_001).fails(&format!("{CAPPED} gar pack index a.pack"), &["depth limit"]);
}

/// A size as the header of a delta has it: seven bits to a byte, the lowest first.
fn encoded_size(mut size: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    while size >= 0x80 {
        bytes.push((size & 0x7f) as u8 | 0x80);
        size >>= 7;
    }
    bytes.push(size as u8);
    bytes
}

/// A small pack with a sound delta that makes `target_size` bytes is refused with `word`.
#[track_caller]
fn assert_huge_target_is_refused(target_size: usize, word: &str) {
    const BASE_SIZE: usize = 64 << 10;
    const COPY_64_KIB: u8 = 0x80;
    let base = vec![7; BASE_SIZE];
    let mut delta = encoded_size(BASE_SIZE);
    delta.extend(encoded_size(target_size));
    delta.extend(vec![COPY_64_KIB; target_size / BASE_SIZE]);

    let sandbox = Sandbox::new();
    sandbox.write("a.pack", pack(&[blob(&base), ref_delta(&base, &delta)]));
    sandbox.fails(
        &format!("{CAPPED} gar pack index a.pack"),
        &["a.pack: offset", word],
    );
}

#[test]
fn a_target_past_the_size_limit_is_refused() {
    assert_huge_target_is_refused(3 << 30, "limit of 2 GiB");
}

#[test]
fn a_target_that_does_not_fit_in_memory_is_an_error() {
    assert_huge_target_is_refused(1536 << 20, "not enough memory");
}
