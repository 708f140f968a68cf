//! The id of an object in a git repository, which may be in SHA-1 or in SHA-256.

use std::fmt;
use std::str::FromStr;

use super::algorithm::Algorithm;
use super::id::Id;
use crate::base::error::{Error, Result};
use crate::base::text::quote;

const SHA1_WIDTH: usize = Algorithm::Sha1.width();
const SHA256_WIDTH: usize = Algorithm::Sha256.width();

/// The id of a git object, or a checksum, in either hash. Shown and parsed in hex.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId {
    /// A SHA-1 id is padded with zeros, so that the derived comparisons work.
    bytes: [u8; SHA256_WIDTH],
    algorithm: Algorithm,
}

impl ObjectId {
    /// The id with these raw bytes, if there are 20 or 32.
    pub fn from_bytes(raw: &[u8]) -> Option<Self> {
        let algorithm = match raw.len() {
            SHA1_WIDTH => Algorithm::Sha1,
            SHA256_WIDTH => Algorithm::Sha256,
            _ => return None,
        };
        Some(Self::read(algorithm, raw))
    }

    /// The id at the start of `raw`. The caller must have checked that `raw` is long enough.
    pub(crate) fn read(algorithm: Algorithm, raw: &[u8]) -> Self {
        let mut bytes = [0; SHA256_WIDTH];
        // Each arm copies a constant length, which the compiler does without a call.
        match algorithm {
            Algorithm::Sha1 => bytes[..SHA1_WIDTH].copy_from_slice(&raw[..SHA1_WIDTH]),
            Algorithm::Sha256 => bytes.copy_from_slice(&raw[..SHA256_WIDTH]),
        }
        Self { bytes, algorithm }
    }

    /// The id of all zeros, which git uses for "no object".
    pub(crate) fn zero(algorithm: Algorithm) -> Self {
        Self {
            bytes: [0; SHA256_WIDTH],
            algorithm,
        }
    }

    /// Reads 40 or 64 hex digits. Their number decides the algorithm.
    pub(crate) fn from_hex(digits: &[u8]) -> Option<Self> {
        let mut buffer = [0; SHA256_WIDTH];
        let raw = buffer.get_mut(..digits.len() / 2)?;
        const_hex::decode_to_slice(digits, raw).ok()?;
        Self::from_bytes(raw)
    }

    /// The hash that made this id.
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// The raw bytes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.algorithm.width()]
    }

    /// Converts to the type that the heap uses. The id must be in SHA-256.
    pub(crate) fn to_id(self) -> Id {
        debug_assert_eq!(self.algorithm, Algorithm::Sha256);
        Id(self.bytes)
    }
}

impl From<Id> for ObjectId {
    fn from(id: Id) -> Self {
        Self {
            bytes: id.0,
            algorithm: Algorithm::Sha256,
        }
    }
}

impl FromStr for ObjectId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.as_bytes();
        Self::from_hex(text).ok_or_else(|| {
            let shown = quote(text);
            Error::invalid(format!("{shown} is not an object id: 40 or 64 hex digits"))
        })
    }
}

impl fmt::Display for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&const_hex::encode(self.as_bytes()))
    }
}

impl fmt::Debug for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
