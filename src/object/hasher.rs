//! Git's object encoding, and hashing of one stream in either algorithm.

use std::io::Write;

use sha2::Digest;

use super::{Algorithm, Mode, ObjectId, ObjectKind};

/// `<kind> <size>\0`, which git hashes in front of an object's body.
pub(crate) struct Header([u8; 32], usize);

impl Header {
    pub(crate) fn new(kind: ObjectKind, size: u64) -> Self {
        let mut bytes = [0; 32];
        let mut rest = &mut bytes[..];
        write!(rest, "{} {size}\0", kind.name())
            .expect("six letters, twenty digits and two separators fit");
        let length = 32 - rest.len();
        Self(bytes, length)
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0[..self.1]
    }
}

/// Appends one entry to the body of a tree object.
pub(crate) fn push_tree_entry(body: &mut Vec<u8>, mode: Mode, name: &[u8], id: &[u8]) {
    body.extend_from_slice(tree_mode(mode));
    body.push(b' ');
    body.extend_from_slice(name);
    body.push(0);
    body.extend_from_slice(id);
}

/// The bytes that [`push_tree_entry`] appends.
pub(crate) fn tree_entry_size(mode: Mode, name: &[u8], algorithm: Algorithm) -> u64 {
    (tree_mode(mode).len() + name.len() + algorithm.width() + 2) as u64
}

/// A directory's mode has no leading zero in a tree.
fn tree_mode(mode: Mode) -> &'static [u8] {
    &mode.octal().as_bytes()[usize::from(mode.is_dir())..]
}

#[derive(Clone)]
pub(crate) enum Hasher {
    Sha1(sha1::Sha1),
    Sha256(sha2::Sha256),
}

impl Hasher {
    pub(crate) fn new(algorithm: Algorithm) -> Self {
        match algorithm {
            Algorithm::Sha1 => Self::Sha1(sha1::Sha1::new()),
            Algorithm::Sha256 => Self::Sha256(sha2::Sha256::new()),
        }
    }

    /// A hasher that waits for the `size` bytes of an object's body.
    pub(crate) fn for_object(algorithm: Algorithm, kind: ObjectKind, size: u64) -> Self {
        let mut hasher = Self::new(algorithm);
        hasher.update(Header::new(kind, size).as_bytes());
        hasher
    }

    /// A hasher for the id that a blob of `size` bytes has in a heap.
    pub(crate) fn for_blob(size: u64) -> Self {
        Self::for_object(Algorithm::Sha256, ObjectKind::Blob, size)
    }

    pub(crate) fn update(&mut self, data: &[u8]) {
        match self {
            Self::Sha1(hasher) => hasher.update(data),
            Self::Sha256(hasher) => hasher.update(data),
        }
    }

    pub(crate) fn finish(self) -> ObjectId {
        match self {
            Self::Sha1(hasher) => ObjectId::read(Algorithm::Sha1, &hasher.finalize()),
            Self::Sha256(hasher) => ObjectId::read(Algorithm::Sha256, &hasher.finalize()),
        }
    }
}
