//! A 64-bit summary of what `stat` says about a file, used to notice that the file has changed.
//!
//! There are two kinds of fingerprint, and their low bits keep them apart. A fingerprint of one kind
//! never equals one of the other, and neither equals [`Fingerprint::NONE`]. Fingerprints are stored
//! in the stat cache, so the way in which they are computed is part of that format.

use xxhash_rust::xxh3::xxh3_64;

use crate::sys::Stat;

/// This bit is set in an ordinary fingerprint, and clear in a linked one.
const ORDINARY_BIT: u64 = 0b01;

/// This bit is set in every linked fingerprint, so that none of them is zero.
const NONZERO_BIT: u64 = 0b10;

/// The permission bit that decides whether a snapshot records a file as executable.
const OWNER_EXECUTE: u32 = 0o100;

/// A hash of a file's `stat`. Editing the file changes it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Fingerprint(u64);

impl Fingerprint {
    /// The fingerprint that matches no file.
    pub(crate) const NONE: Self = Self(0);

    /// The ordinary fingerprint, which covers the inode number, size, mtime and ctime.
    pub(crate) fn of(stat: &Stat) -> Self {
        let ctime = [
            stat.changed.seconds.cast_unsigned(),
            u64::from(stat.changed.nanos),
        ];
        Self(hash_stat(stat, ctime) | ORDINARY_BIT)
    }

    /// The fingerprint of a file that is hardlinked to a blob.
    ///
    /// It leaves out the ctime, which moves whenever gar makes another link to the blob. The
    /// executable bit takes its place, because a `chmod` would otherwise go unnoticed.
    pub(crate) fn linked(stat: &Stat) -> Self {
        let executable_bit = u64::from(stat.permissions & OWNER_EXECUTE);
        let hash = hash_stat(stat, [executable_bit, 0]);
        Self((hash & !ORDINARY_BIT) | NONZERO_BIT)
    }

    /// Whether this fingerprint was made by [`linked`](Self::linked).
    pub(crate) fn is_linked(self) -> bool {
        self != Self::NONE && self.0 & ORDINARY_BIT == 0
    }

    pub(super) fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    pub(super) fn to_bits(self) -> u64 {
        self.0
    }
}

/// Hashes the fields that both kinds of fingerprint cover, followed by `extra`.
fn hash_stat(stat: &Stat, extra: [u64; 2]) -> u64 {
    let words = [
        stat.inode,
        stat.size,
        stat.modified.seconds.cast_unsigned(),
        u64::from(stat.modified.nanos),
        extra[0],
        extra[1],
    ];
    let bytes = words.map(u64::to_le_bytes);
    xxh3_64(bytes.as_flattened())
}
