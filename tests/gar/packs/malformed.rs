//! Each way in which a pack can be malformed is named, with its offset.

use fastrand::Rng;
use gar::git::{PackFile, compute_delta};
use gar::{Algorithm, Context, ObjectId};

use super::encode::{BLOB, RESERVED, blob, entry, offset_delta, pack, pack_with_header, ref_delta};
use super::history::history;
use crate::support::{CAPPED, Sandbox};

/// `pack index` fails on `bytes` with `word`, and leaves no index.
#[track_caller]
fn assert_refused(bytes: &[u8], word: &str) {
    let sandbox = Sandbox::new();
    sandbox.write("bad.pack", bytes);
    sandbox.fails(
        &format!("{CAPPED} gar pack index bad.pack"),
        &["bad.pack: offset", word],
    );
    assert!(!sandbox.path("bad.idx").exists());
}

/// A pack with `delta` against a base of four bytes is refused with `word`.
///
/// A delta starts with the size of its base and that of its target. Its instructions follow.
#[track_caller]
fn assert_delta_is_refused(delta: &[u8], word: &str) {
    assert_refused(&pack(&[blob(b"base"), ref_delta(b"base", delta)]), word);
}

#[test]
fn a_pack_that_is_cut_off() {
    assert_refused(&pack(&[blob(b"base")])[..20], "cut off");
}

#[test]
fn a_wrong_checksum() {
    let mut bytes = pack(&[blob(b"base")]);
    *bytes.last_mut().unwrap() ^= 1;
    assert_refused(&bytes, "checksum");
}

#[test]
fn an_unknown_version() {
    assert_refused(&pack_with_header(4, 0, &[]), "version 4");
}

#[test]
fn fewer_entries_than_stated() {
    let bytes = pack_with_header(2, u32::MAX, &[blob(b"base")]);
    assert_refused(&bytes, "1 of its 4294967295");
}

#[test]
fn more_entries_than_stated() {
    let bytes = pack_with_header(2, 1, &[blob(b"base"), blob(b"base")]);
    assert_refused(&bytes, "after its last");
}

#[test]
fn an_entry_of_an_unknown_type() {
    assert_refused(&pack(&[entry(RESERVED, 1, b"x")]), "unknown type");
}

#[test]
fn an_entry_that_states_a_huge_size() {
    assert_refused(&pack(&[entry(BLOB, 1 << 50, b"x")]), "more than the rest");
}

#[test]
fn an_entry_that_is_longer_than_stated() {
    assert_refused(&pack(&[entry(BLOB, 1, &[0; 100_000])]), "longer than");
}

#[test]
fn a_base_before_the_first_entry() {
    assert_refused(&pack(&[offset_delta(5, &[0, 0])]), "outside the pack");
}

#[test]
fn a_base_in_the_middle_of_an_entry() {
    let bytes = pack(&[blob(b"base"), offset_delta(3, &[0, 0])]);
    assert_refused(&bytes, "not the start");
}

#[test]
fn two_deltas_that_are_each_others_base() {
    let a_to_b = ref_delta(b"a", &compute_delta(b"a", b"b"));
    let b_to_a = ref_delta(b"b", &compute_delta(b"b", b"a"));
    assert_refused(&pack(&[a_to_b, b_to_a]), "cycle");
}

#[test]
fn a_delta_with_the_reserved_opcode() {
    assert_delta_is_refused(&[4, 1, 0], "opcode 0");
}

#[test]
fn a_delta_that_copies_past_the_end_of_its_base() {
    assert_delta_is_refused(&[4, 5, 0x90, 5], "past the end");
}

#[test]
fn a_delta_that_makes_less_than_it_states() {
    assert_delta_is_refused(&[4, 0xff, 0xff, 0xff, 0xff, 0x7f, 1, b'x'], "states");
}

#[test]
fn a_delta_for_a_base_of_another_size() {
    assert_delta_is_refused(&[5, 1, 1, b'x'], "needs a base of 5");
}

/// Opens `a.pack`, reads what it can, and verifies it. Whatever is read must have the right id.
fn read_and_verify(sandbox: &Sandbox) -> gar::Result<()> {
    let pack = PackFile::open(sandbox.path("a.pack"))?;
    for (id, object) in pack.iter().filter_map(Result::ok) {
        assert_eq!(ObjectId::of(Algorithm::Sha1, object.kind, &object.data), id);
    }
    pack.verify(&Context::default())?;
    Ok(())
}

/// Cuts `file` short or flips one of its bits, in 80 random places. Each time there must be an
/// error that names a file.
fn assert_any_corruption_is_found(file: &str) {
    let sandbox = history(7, "sha1");
    sandbox.ok("gar pack create r.git a.pack b0~25");
    let sound = sandbox.read(file);
    let mut rng = Rng::with_seed(7);
    for _ in 0..80 {
        let mut bytes = sound.clone();
        let offset = rng.usize(..bytes.len());
        if rng.bool() {
            bytes.truncate(offset);
        } else {
            bytes[offset] ^= 1 << rng.u8(..8);
        }
        sandbox.write(file, bytes);
        let error = read_and_verify(&sandbox).unwrap_err();
        assert!(error.path().is_some(), "offset {offset}: {error}");
    }
}

#[test]
fn random_corruption_of_a_pack_is_found() {
    assert_any_corruption_is_found("a.pack");
}

#[test]
fn random_corruption_of_an_index_is_found() {
    assert_any_corruption_is_found("a.idx");
}

#[test]
fn random_corruption_of_a_reverse_index_is_found() {
    assert_any_corruption_is_found("a.rev");
}
