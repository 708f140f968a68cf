use super::*;
use crate::git::pack::table::FANOUT_SIZE;
use crate::git::pack::testing::{assert_fails, id, patched, row, three_object_index};

const VERSIONS: [IndexVersion; 2] = [IndexVersion::V1, IndexVersion::V2];

fn sound_bytes() -> Vec<u8> {
    three_object_index(IndexVersion::V2).as_bytes().to_vec()
}

fn parse(bytes: Vec<u8>) -> Result<PackIndex> {
    PackIndex::parse(Bytes::Owned(bytes), Path::new("a.idx"))
}

fn with_one_row(id: ObjectId, offset: u64, version: IndexVersion) -> Result<PackIndex> {
    PackIndex::from_rows(&mut [row(id, offset)], id, version, Path::new("a.idx"))
}

#[test]
fn both_versions_find_their_objects() {
    for version in VERSIONS {
        let index = three_object_index(version);
        assert_eq!(index.version(), version);
        assert_eq!(index.lookup(id(2)), Some(100));
        assert_eq!(index.lookup(id(4)), None);
    }
}

#[test]
fn only_version_2_has_crcs() {
    let crcs = VERSIONS.map(|version| three_object_index(version).crc32_at_index(0));
    assert_eq!(crcs, [None, Some(7)]);
}

#[test]
fn the_hash_is_inferred_from_the_size() {
    for version in VERSIONS {
        for algorithm in Algorithm::ALL {
            let index = with_one_row(ObjectId::zero(algorithm), 12, version).unwrap();
            assert_eq!(index.algorithm(), algorithm);
        }
    }
}

#[test]
fn a_prefix_may_have_any_number_of_digits() {
    let index = three_object_index(IndexVersion::V2);
    assert_eq!(index.lookup_prefix("").len(), 3);
    assert_eq!(index.lookup_prefix("020"), [(id(2), 100)]);
    assert_eq!(index.lookup_prefix(&"02".repeat(40)), []);
    assert_eq!(index.lookup_prefix("no hex"), []);
}

#[test]
fn version_2_holds_large_offsets() {
    let index = with_one_row(id(1), 1 << 40, IndexVersion::V2).unwrap();
    assert_eq!(index.lookup(id(1)), Some(1 << 40));
}

#[test]
fn version_1_refuses_large_offsets() {
    let result = with_one_row(id(1), 1 << 31, IndexVersion::V1);
    assert_fails(result, "limit of 2 GiB");
}

#[test]
fn an_unknown_version_is_rejected() {
    assert_fails(parse(patched(&sound_bytes(), 7, &[3])), "idx version 3");
}

#[test]
fn a_descending_fanout_is_rejected() {
    let bytes = patched(&sound_bytes(), V2_HEADER.len(), &[0, 0, 0, 2]);
    assert_fails(parse(bytes), "offset 12: the fan-out table does not ascend");
}

#[test]
fn a_truncated_index_is_rejected() {
    let mut bytes = sound_bytes();
    bytes.pop();
    assert_fails(parse(bytes), "cut off or too long for its 3 objects");
}

#[test]
fn verify_finds_a_wrong_checksum() {
    let mut bytes = sound_bytes();
    *bytes.last_mut().unwrap() ^= 1;
    assert_fails(parse(bytes).unwrap().verify(), "checksum does not match");
}

#[test]
fn verify_finds_ids_out_of_order() {
    let bytes = patched(&sound_bytes(), V2_HEADER.len() + FANOUT_SIZE, &[5]);
    assert_fails(parse(bytes).unwrap().verify(), "out of order");
}
