//! The two hash functions that git can name objects with.

use std::fmt;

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

    /// The algorithm that git calls `name`.
    pub(crate) fn named(name: &[u8]) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|algorithm| algorithm.name().as_bytes() == name)
    }

    /// The name that git uses in its configuration and its protocol.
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
