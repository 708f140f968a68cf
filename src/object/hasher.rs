//! Computes the id of one object, in either algorithm.
//!
//! To hash many blobs, use [`lanes`](super::lanes), which works on several at once.

use sha2::Digest;

use super::algorithm::Algorithm;
use super::encoding::Header;
use super::id::Id;
use super::kind::ObjectKind;
use super::object_id::ObjectId;

/// A hash in progress.
#[derive(Clone)]
pub(crate) enum Hasher {
    Sha1(sha1::Sha1),
    Sha256(sha2::Sha256),
}

impl Hasher {
    /// A hasher for plain bytes with no object header, such as the checksum of a pack.
    pub(crate) fn new(algorithm: Algorithm) -> Self {
        match algorithm {
            Algorithm::Sha1 => Self::Sha1(sha1::Sha1::new()),
            Algorithm::Sha256 => Self::Sha256(sha2::Sha256::new()),
        }
    }

    /// A hasher that has taken an object's header, and expects the `size` bytes of its body.
    pub(crate) fn for_object(algorithm: Algorithm, kind: ObjectKind, size: u64) -> Self {
        let header = Header::new(kind, size);
        let mut hasher = Self::new(algorithm);
        hasher.update(header.as_bytes());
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

impl ObjectId {
    /// The id of an object with this body.
    pub fn of(algorithm: Algorithm, kind: ObjectKind, body: &[u8]) -> Self {
        let mut hasher = Hasher::for_object(algorithm, kind, body.len() as u64);
        hasher.update(body);
        hasher.finish()
    }
}

impl Id {
    /// The id of a file with this content.
    pub fn of_blob(content: &[u8]) -> Self {
        Self::of(ObjectKind::Blob, content)
    }

    /// The id that an object with this body has in SHA-256.
    pub(crate) fn of(kind: ObjectKind, body: &[u8]) -> Self {
        ObjectId::of(Algorithm::Sha256, kind, body).to_id()
    }
}
