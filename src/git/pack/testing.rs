//! Fixtures that the unit tests of several modules share.

use std::fmt::Debug;

use super::assemble::{Base, Item};
use crate::base::error::Result;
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

#[track_caller]
pub(super) fn assert_fails<T: Debug>(result: Result<T>, expected: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(expected), "{message}");
}
