//! Fixtures that the unit tests of several modules share.

use std::fmt::Debug;
use std::path::Path;

use super::assemble::{Base, Item};
use super::index::{IndexVersion, PackIndex, Row};
use crate::base::error::Result;
use crate::git::reader::append_checksum;
use crate::object::{Algorithm, ObjectId, ObjectKind};

pub(super) const SHA1: Algorithm = Algorithm::Sha1;

/// An id that consists of one repeated byte.
pub(super) fn id(byte: u8) -> ObjectId {
    ObjectId::read(SHA1, &[byte; 20])
}

pub(super) fn blob_item(size: u64, base: Base) -> Item {
    Item {
        id: id(0),
        kind: ObjectKind::Blob,
        size,
        base,
    }
}

pub(super) fn row(id: ObjectId, offset: u64) -> Row {
    Row { id, crc: 7, offset }
}

/// An index of the ids 1, 2 and 3, at the offsets 300, 100 and 200 of a pack with the checksum 9.
pub(super) fn three_object_index(version: IndexVersion) -> PackIndex {
    let mut rows = [row(id(1), 300), row(id(2), 100), row(id(3), 200)];
    PackIndex::from_rows(&mut rows, id(9), version, Path::new("a.idx")).unwrap()
}

/// Overwrites the bytes at `offset`, and corrects the checksum so that it does not hide the damage.
pub(super) fn patched(file: &[u8], offset: usize, bytes: &[u8]) -> Vec<u8> {
    let mut content = file[..file.len() - SHA1.width()].to_vec();
    content[offset..offset + bytes.len()].copy_from_slice(bytes);
    append_checksum(content, SHA1)
}

#[track_caller]
pub(super) fn assert_fails<T: Debug>(result: Result<T>, expected: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(expected), "{message}");
}
