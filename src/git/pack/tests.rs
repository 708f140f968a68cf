//! Reads whole packs that are built in memory, with one test for each way that one can be malformed.
//!
//! The faults inside a delta, a zlib stream or an index have their tests beside those formats.

use std::num::NonZeroUsize;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::sync::Arc;

use super::bases::{ExternalBases, MAX_DEPTH};
use super::cache::PackCache;
use super::diff::compute_delta;
use super::entry::{PACK_HEADER_SIZE, PackEntryType, encode_entry_header, encode_pack_header};
use super::file::PackFile;
use super::index::{IndexVersion, PackIndex, Row};
use super::testing::{SHA1, assert_fails, id, patched, row};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::git::body::Body;
use crate::git::object::Object;
use crate::git::reader::{append_checksum, trailer};
use crate::git::zlib::Deflater;
use crate::object::{Algorithm, ObjectId, ObjectKind};
use crate::sys::Bytes;

const BLOB: PackEntryType = PackEntryType::Whole(ObjectKind::Blob);
const FIRST_OFFSET: u64 = PACK_HEADER_SIZE as u64;

/// Builds a pack without checking anything.
struct Builder {
    entries: Vec<u8>,
    count: u32,
    deflater: Deflater,
}

impl Builder {
    fn new() -> Self {
        Self {
            entries: Vec::new(),
            count: 0,
            deflater: Deflater::new(0),
        }
    }

    fn next_offset(&self) -> u64 {
        FIRST_OFFSET + self.entries.len() as u64
    }

    fn entry_stating(mut self, entry_type: PackEntryType, size: u64, data: &[u8]) -> Self {
        let header = encode_entry_header(entry_type, size, self.next_offset());
        self.entries.extend(header);
        self.entries.extend(self.deflater.deflate(data));
        self.count += 1;
        self
    }

    fn entry(self, entry_type: PackEntryType, data: &[u8]) -> Self {
        self.entry_stating(entry_type, data.len() as u64, data)
    }

    fn blob(self, content: &[u8]) -> Self {
        self.entry(BLOB, content)
    }

    fn ref_delta(self, base: &[u8], result: &[u8]) -> Self {
        let entry_type = PackEntryType::RefDelta(blob_id(base));
        self.entry(entry_type, &compute_delta(base, result))
    }

    fn build_in(self, algorithm: Algorithm) -> Vec<u8> {
        let content = [encode_pack_header(self.count), self.entries].concat();
        append_checksum(content, algorithm)
    }

    fn build(self) -> Vec<u8> {
        self.build_in(SHA1)
    }
}

/// External bases that consist of one blob.
#[derive(Debug)]
struct OneBlob(&'static [u8]);

impl ExternalBases for OneBlob {
    fn algorithm(&self) -> Algorithm {
        SHA1
    }

    fn contains(&self, id: ObjectId) -> bool {
        id == blob_id(self.0)
    }

    fn body(&self, _: ObjectId) -> Result<Body> {
        Ok(Body::Whole(Arc::new(Object {
            kind: ObjectKind::Blob,
            data: self.0.to_vec(),
        })))
    }
}

fn blob_id(content: &[u8]) -> ObjectId {
    ObjectId::of(SHA1, ObjectKind::Blob, content)
}

fn one_blob() -> Vec<u8> {
    Builder::new().blob(b"base").build()
}

fn open_thin(pack: Vec<u8>, external: Option<Box<dyn ExternalBases>>) -> Result<PackFile> {
    let cx = Context::default().threads(NonZeroUsize::new(2).unwrap());
    PackFile::index_in_memory(Bytes::Owned(pack), Path::new("a.pack"), None, external, &cx)
}

fn open(pack: Vec<u8>) -> Result<PackFile> {
    open_thin(pack, None)
}

/// Opens a pack with an index of `rows`, which need not be true.
fn open_with_rows(pack: Vec<u8>, rows: &mut [Row]) -> Result<PackFile> {
    let checksum = trailer(&pack, SHA1);
    let index = PackIndex::from_rows(rows, checksum, IndexVersion::V2, Path::new("a.idx"))?;
    let path = Path::new("a.pack");
    PackFile::with_index(Bytes::Owned(pack), path, index, PackCache::default())
}

fn content(pack: &PackFile, id: ObjectId) -> Vec<u8> {
    pack.read_object(id).unwrap().unwrap().data
}

#[test]
fn a_pack_file_can_be_shared_and_unwound() {
    fn is_shareable<T: Send + Sync + UnwindSafe + RefUnwindSafe>(_: &T) -> bool {
        true
    }
    assert!(is_shareable(&open(one_blob()).unwrap()));
}

#[test]
fn the_hash_is_inferred_from_the_checksum() {
    for algorithm in Algorithm::ALL {
        let pack = open(Builder::new().blob(b"base").build_in(algorithm)).unwrap();
        assert_eq!(pack.index().algorithm(), algorithm);
    }
}

#[test]
fn a_base_may_come_after_its_delta() {
    let pack = Builder::new().ref_delta(b"a", b"b").blob(b"a").build();
    assert_eq!(content(&open(pack).unwrap(), blob_id(b"b")), b"b");
}

#[test]
fn a_delta_whose_base_is_there_twice_is_listed_once() {
    let pack = Builder::new().blob(b"a").blob(b"a").ref_delta(b"a", b"bc");
    let pack = open(pack.build()).unwrap();
    let objects = pack.verify(&Context::default()).unwrap();
    assert_eq!(objects.len(), 3);
    assert_eq!(objects[2].base, Some(blob_id(b"a")));
    assert_eq!(objects[2].size, 2);
    assert_eq!(objects[2].depth, 1);
}

#[test]
fn a_thin_pack_takes_its_base_from_outside() {
    let pack = Builder::new().ref_delta(b"a", b"b").build();
    let pack = open_thin(pack, Some(Box::new(OneBlob(b"a")))).unwrap();
    assert_eq!(content(&pack, blob_id(b"b")), b"b");
    assert_eq!(pack.kinds().unwrap(), [(blob_id(b"b"), ObjectKind::Blob)]);
}

#[test]
fn an_external_base_breaks_a_cycle() {
    let pack = Builder::new().ref_delta(b"a", b"b").ref_delta(b"b", b"a");
    let pack = open_thin(pack.build(), Some(Box::new(OneBlob(b"a")))).unwrap();
    assert_eq!(content(&pack, blob_id(b"a")), b"a");
}

#[test]
fn entries_inside_a_stored_blob_are_not_taken_for_real_ones() {
    // The second segment starts inside this blob, where every guess finds a valid entry.
    let decoy = Builder::new().blob(&[0; 2000]).entries;
    let blob = decoy.repeat((5 << 20) / decoy.len());
    let pack = open(Builder::new().blob(&blob).blob(b"last").build()).unwrap();
    assert_eq!(pack.num_objects(), 2);
    assert!(pack.contains(blob_id(&blob)));
    assert_eq!(content(&pack, blob_id(b"last")), b"last");
}

#[test]
fn a_wrong_magic_is_rejected() {
    let pack = patched(&one_blob(), 0, b"JUNK");
    assert_fails(open(pack), "a.pack: offset 0: this is not a git pack");
}

#[test]
fn an_unknown_version_is_rejected() {
    let pack = patched(&one_blob(), 7, &[4]);
    assert_fails(open(pack), "offset 4: pack version 4");
}

#[test]
fn a_pack_without_room_for_a_checksum_is_rejected() {
    let pack = one_blob()[..20].to_vec();
    assert_fails(open(pack), "offset 20: the pack is cut off");
}

#[test]
fn a_pack_that_ends_inside_an_entry_is_rejected() {
    // What is left must still have room for a header and a checksum in either algorithm.
    let mut pack = Builder::new()
        .blob(b"longer than the part that is cut")
        .build();
    pack.truncate(pack.len() - 6);
    assert_fails(open(pack), "offset 12: the compressed data is cut off");
}

#[test]
fn a_wrong_checksum_is_rejected() {
    let mut pack = one_blob();
    *pack.last_mut().unwrap() ^= 1;
    assert_fails(open(pack), "the checksum does not match");
}

#[test]
fn fewer_entries_than_stated_are_rejected() {
    let pack = patched(&one_blob(), 8, &[0xff; 4]);
    assert_fails(open(pack), "it has 1 of its 4294967295 objects");
}

#[test]
fn more_entries_than_stated_are_rejected() {
    let pack = patched(&one_blob(), 11, &[0]);
    assert_fails(open(pack), "offset 12: the pack has data after its last");
}

#[test]
fn an_unknown_entry_type_is_rejected() {
    for number in [0, 5] {
        let pack = patched(&one_blob(), 12, &[number << 4]);
        assert_fails(open(pack), "offset 12: an entry has the unknown type");
    }
}

#[test]
fn a_size_past_64_bits_is_rejected() {
    let pack = patched(&one_blob(), 12, &[0xbf; 12]);
    assert_fails(open(pack), "a size does not fit in 64 bits");
}

#[test]
fn a_size_that_the_file_cannot_hold_is_rejected() {
    let pack = Builder::new().entry_stating(BLOB, 1 << 50, b"x").build();
    assert_fails(open(pack), "more than the rest of the file");
}

#[test]
fn an_object_longer_than_stated_is_rejected() {
    let pack = Builder::new().entry_stating(BLOB, 1, b"xy").build();
    assert_fails(open(pack), "offset 12: the object is longer than");
}

#[test]
fn an_object_shorter_than_stated_is_rejected() {
    let pack = Builder::new().entry_stating(BLOB, 3, b"xy").build();
    assert_fails(open(pack), "offset 12: the object has 2 bytes");
}

#[test]
fn damaged_compressed_data_is_rejected() {
    let pack = patched(&one_blob(), 13, &[0]);
    assert_fails(open(pack), "offset 12: the compressed data is damaged");
}

#[test]
fn a_base_in_front_of_the_first_entry_is_rejected() {
    let pack = Builder::new().entry(PackEntryType::OfsDelta(7), &[0, 0]);
    assert_fails(open(pack.build()), "base lies outside the pack");
}

#[test]
fn a_delta_that_is_its_own_base_is_rejected() {
    let pack = Builder::new().entry(PackEntryType::OfsDelta(FIRST_OFFSET), &[0, 0]);
    assert_fails(open(pack.build()), "is the delta itself");
}

#[test]
fn a_base_in_the_middle_of_an_entry_is_rejected() {
    let delta = PackEntryType::OfsDelta(FIRST_OFFSET + 3);
    let pack = Builder::new().blob(b"base").entry(delta, &[0, 0]).build();
    assert_fails(open(pack), "not the start of an entry");
}

#[test]
fn a_missing_base_is_rejected() {
    let pack = Builder::new().ref_delta(b"a", b"b").build();
    let expected = format!("offset 12: the base {} of a delta", blob_id(b"a"));
    assert_fails(open(pack), &expected);
}

#[test]
fn a_cycle_of_deltas_is_rejected_when_indexing() {
    let pack = Builder::new().ref_delta(b"a", b"b").ref_delta(b"b", b"a");
    assert_fails(open(pack.build()), "its deltas form a cycle");
}

#[test]
fn a_cycle_of_deltas_is_rejected_when_reading() {
    let pack = Builder::new().ref_delta(b"a", b"a").build();
    let pack = open_with_rows(pack, &mut [row(blob_id(b"a"), FIRST_OFFSET)]).unwrap();
    assert_fails(pack.read_object(blob_id(b"a")), "deltas is a cycle");
}

#[test]
fn a_chain_may_reach_the_depth_limit_but_not_pass_it() {
    let chain = |depth: usize| {
        let mut pack = Builder::new().blob(&0usize.to_be_bytes());
        for step in 0..depth {
            pack = pack.ref_delta(&step.to_be_bytes(), &(step + 1).to_be_bytes());
        }
        pack.build()
    };
    let deepest = MAX_DEPTH.to_be_bytes();
    let pack = open(chain(MAX_DEPTH)).unwrap();
    assert_eq!(content(&pack, blob_id(&deepest)), deepest);
    assert_fails(open(chain(MAX_DEPTH + 1)), "depth limit");
}

#[test]
fn a_malformed_delta_is_rejected_with_its_offset() {
    let pack = Builder::new().blob(b"base");
    let offset = pack.next_offset();
    let pack = pack.entry(PackEntryType::OfsDelta(FIRST_OFFSET), &[4, 1, 0]);
    assert_fails(open(pack.build()), &format!("offset {offset}: a delta has"));
}

#[test]
fn external_bases_in_another_hash_are_refused() {
    let pack = Builder::new().blob(b"a").build_in(Algorithm::Sha256);
    let result = open_thin(pack, Some(Box::new(OneBlob(b"a"))));
    assert_fails(result, "the repository with its bases in");
}

#[test]
fn an_index_with_another_number_of_objects_is_rejected() {
    let result = open_with_rows(one_blob(), &mut []);
    assert_fails(result, "not the one that its idx describes");
}

#[test]
fn an_object_that_does_not_match_its_id_is_rejected() {
    let pack = open_with_rows(one_blob(), &mut [row(id(1), FIRST_OFFSET)]).unwrap();
    assert_fails(pack.read_object(id(1)), "does not match its id");
}

#[test]
fn an_index_offset_past_the_end_of_the_pack_is_rejected() {
    let pack = open_with_rows(one_blob(), &mut [row(id(1), 1 << 40)]).unwrap();
    assert_fails(pack.read_object(id(1)), "cut off");
}

#[test]
fn verify_finds_a_wrong_crc() {
    let pack = open_with_rows(one_blob(), &mut [row(blob_id(b"base"), FIRST_OFFSET)]).unwrap();
    let result = pack.verify(&Context::default());
    assert_fails(result, "a.idx: the index is wrong about the object");
}

#[test]
fn only_an_entry_that_matches_its_crc_is_offered_for_copying() {
    let sound = open(one_blob()).unwrap();
    assert!(sound.stored(FIRST_OFFSET).unwrap().is_some());
    let wrong = open_with_rows(one_blob(), &mut [row(blob_id(b"base"), FIRST_OFFSET)]).unwrap();
    assert!(wrong.stored(FIRST_OFFSET).unwrap().is_none());
}
