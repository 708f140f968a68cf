use super::*;
use crate::git::pack::index::IndexVersion;
use crate::git::pack::testing::{SHA1, assert_fails, id, patched, three_object_index};
use crate::git::reader::append_checksum;

const HEADER_SIZE: usize = 32;
const EWAH_SIZE: usize = 28;
/// Where the lowest byte of its literal lies in a bitmap that [`push_ewah`] wrote.
const LITERAL: usize = 23;
const ENTRY_START: usize = HEADER_SIZE + 4 * EWAH_SIZE;

/// Appends a bitmap of one marker and one literal.
fn push_ewah(file: &mut Vec<u8>, literal: u64) {
    file.extend(64u32.to_be_bytes());
    file.extend(2u32.to_be_bytes());
    file.extend((1u64 << 33).to_be_bytes());
    file.extend(literal.to_be_bytes());
    file.extend(0u32.to_be_bytes());
}

/// A bitmap in which the commit 2 reaches the tree 3, but not the blob 1.
fn sound_bitmap() -> Vec<u8> {
    let mut file = b"BITM\0\x01\0\x01\0\0\0\x01".to_vec();
    file.extend(id(9).as_bytes());
    for objects_of_kind in [0b001, 0b010, 0b100, 0] {
        push_ewah(&mut file, objects_of_kind);
    }
    file.extend([0, 0, 0, 1, 0, 0]);
    push_ewah(&mut file, 0b011);
    append_checksum(file, SHA1)
}

fn parse_patched(offset: usize, bytes: &[u8]) -> Result<BitmapIndex> {
    let file = Bytes::Owned(patched(&sound_bitmap(), offset, bytes));
    let owner = Owner::Pack(three_object_index(IndexVersion::V2));
    BitmapIndex::parse(file, Path::new("a.bitmap"), owner)
}

#[test]
fn bits_follow_the_order_of_the_pack() {
    let bitmap = parse_patched(0, &[]).unwrap();
    let reachable = bitmap.reachable_from(id(2)).unwrap().unwrap();
    assert_eq!(reachable, [id(2), id(3)]);
    assert_eq!(bitmap.object(2), (id(1), ObjectKind::Blob));
}

#[test]
fn an_unknown_version_is_rejected() {
    assert_fails(parse_patched(5, &[2]), "bitmap version 2");
}

#[test]
fn a_bitmap_of_a_partial_history_is_rejected() {
    assert_fails(parse_patched(7, &[0]), "does not cover");
}

#[test]
fn the_bitmap_of_another_pack_is_rejected() {
    assert_fails(parse_patched(12, &[0]), "stale");
}

#[test]
fn an_object_of_two_kinds_is_rejected() {
    let result = parse_patched(HEADER_SIZE + LITERAL, &[0b011]);
    assert_fails(result, "object 1 has no type, or several");
}

#[test]
fn a_commit_position_out_of_range_is_rejected() {
    assert_fails(parse_patched(ENTRY_START + 3, &[3]), "is not there");
}

#[test]
fn an_xor_base_in_front_of_the_first_entry_is_rejected() {
    assert_fails(parse_patched(ENTRY_START + 4, &[1]), "is not there");
}

#[test]
fn a_bitmap_that_lacks_its_own_commit_is_rejected() {
    let bitmap = parse_patched(ENTRY_START + 6 + LITERAL, &[0b010]).unwrap();
    assert_fails(bitmap.reachable_from(id(2)), "lacks that commit");
}
