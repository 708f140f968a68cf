//! The id of a blob or tree in the heap, and of an object in either of git's hashes.

use std::fmt;
use std::str::FromStr;

use super::{Hasher, ObjectKind};
use crate::base::error::{Error, Result};
use crate::base::text::quote;

/// One of git's hash functions.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Algorithm {
    /// SHA-1, which most repositories use.
    Sha1,
    /// SHA-256, which names everything in a heap.
    Sha256,
}

impl Algorithm {
    pub(crate) const ALL: [Self; 2] = [Self::Sha1, Self::Sha256];

    /// The number of bytes in an id.
    pub(crate) const fn width(self) -> usize {
        match self {
            Self::Sha1 => 20,
            Self::Sha256 => 32,
        }
    }

    pub(crate) fn named(name: &[u8]) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|algorithm| algorithm.name().as_bytes() == name)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Sha1 => "sha1",
            Self::Sha256 => "sha256",
        }
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The id of a snapshot, directory or file: its git hash in SHA-256.
///
/// It is shown in hex, and parsed from hex or base58. A precision shortens it:
/// `format!("{id:.12}")`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub(crate) [u8; 32]);

impl Id {
    /// Stands in until the real id is computed.
    pub(crate) const UNKNOWN: Self = Self([0; 32]);

    /// The id of a file with this content.
    pub fn of_blob(content: &[u8]) -> Self {
        Self::of(ObjectKind::Blob, content)
    }

    pub(crate) fn of(kind: ObjectKind, body: &[u8]) -> Self {
        ObjectId::of(Algorithm::Sha256, kind, body).to_id()
    }

    /// The id with these raw bytes.
    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }

    /// The raw bytes.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    pub(crate) fn hex(&self) -> [u8; 64] {
        let mut out = [0; 64];
        const_hex::encode_to_slice(self.0, &mut out).expect("two digits a byte");
        out
    }

    pub(crate) fn from_hex(digits: &[u8]) -> Option<Self> {
        // The decoder would skip a leading `0x`.
        const_hex::decode_to_array(digits)
            .ok()
            .filter(|_| digits.len() == 64)
            .map(Self)
    }

    /// The id that a file in the heap is named for: lower-case hex only.
    pub(crate) fn from_file_name(name: &[u8]) -> Option<Self> {
        Self::from_hex(name).filter(|id| id.hex() == name)
    }

    pub(crate) fn push_base58(&self, out: &mut Vec<u8>) {
        let mut digits = [0; 44];
        let count = five8::encode_32(&self.0, &mut digits);
        out.extend_from_slice(&digits[..usize::from(count)]);
    }

    /// Reads a full id in hex or base58.
    pub(crate) fn from_text(text: &[u8]) -> Option<Self> {
        match text.len() {
            64 => Self::from_hex(text),
            32..=44 if text.iter().all(u8::is_ascii_alphanumeric) => {
                let mut bytes = [0; 32];
                five8::decode_32(text, &mut bytes)
                    .ok()
                    .map(|()| Self(bytes))
            }
            _ => None,
        }
    }
}

impl FromStr for Id {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::from_text(text.as_bytes()).ok_or_else(|| {
            Error::invalid(format!(
                "{} is not a full id: 64 hex digits, or base58",
                quote(text.as_bytes())
            ))
        })
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&const_hex::encode(self.0))
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The id of a git object, or a checksum, in either hash. Shown and parsed in hex.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId {
    bytes: [u8; 32],
    algorithm: Algorithm,
}

impl ObjectId {
    /// The id of an object with this body.
    pub fn of(algorithm: Algorithm, kind: ObjectKind, body: &[u8]) -> Self {
        let mut hasher = Hasher::for_object(algorithm, kind, body.len() as u64);
        hasher.update(body);
        hasher.finish()
    }

    /// The id with these raw bytes, if there are 20 or 32.
    pub fn from_bytes(raw: &[u8]) -> Option<Self> {
        Algorithm::ALL
            .into_iter()
            .find(|algorithm| algorithm.width() == raw.len())
            .map(|algorithm| Self::read(algorithm, raw))
    }

    /// The id at the start of `raw`, whose length the caller has checked.
    pub(crate) fn read(algorithm: Algorithm, raw: &[u8]) -> Self {
        let mut bytes = [0; 32];
        match algorithm {
            Algorithm::Sha1 => bytes[..20].copy_from_slice(&raw[..20]),
            Algorithm::Sha256 => bytes.copy_from_slice(&raw[..32]),
        }
        Self { bytes, algorithm }
    }

    pub(crate) fn zero(algorithm: Algorithm) -> Self {
        Self {
            bytes: [0; 32],
            algorithm,
        }
    }

    pub(crate) fn from_hex(digits: &[u8]) -> Option<Self> {
        let mut bytes = [0; 32];
        let raw = bytes.get_mut(..digits.len() / 2)?;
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

    /// This id as the heap's; it must be in SHA-256.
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
        Self::from_hex(text.as_bytes()).ok_or_else(|| {
            Error::invalid(format!(
                "{} is not an object id: 40 or 64 hex digits",
                quote(text.as_bytes())
            ))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn base58_agrees_with_bs58() {
        let mut rng = fastrand::Rng::with_seed(58);
        for zeros in (0..=32).cycle().take(2000) {
            let mut id = Id::UNKNOWN;
            rng.fill(&mut id.0[zeros..]);
            let mut text = Vec::new();
            id.push_base58(&mut text);
            assert_eq!(text, bs58::encode(id.0).into_vec());

            let at = rng.usize(..text.len());
            text[at] = rng.alphanumeric() as u8;
            let expected = bs58::decode(&text)
                .into_vec()
                .ok()
                .and_then(|raw| raw.try_into().ok())
                .map(Id);
            assert_eq!(Id::from_text(&text), expected, "{}", quote(&text));
        }
    }
}
