//! The limits of a snapshot. Every source of snapshots is held to them.

use super::error::{Error, ErrorKind};
use super::text::quote;

/// The longest path, as an index writes it: the length field has five digits.
pub(crate) const MAX_PATH: usize = 99_999;
/// The deepest nesting of directories below the root.
pub(crate) const MAX_DEPTH: usize = 2_048;
/// The most files, symlinks and directories in one snapshot.
pub(crate) const MAX_ENTRIES: usize = 50_000_000;

/// The most bytes that are read from a stream while they add nothing to the snapshot.
pub(crate) const MAX_FILLER: u64 = 1 << 30;

pub(crate) fn too_long(path: &[u8]) -> Error {
    refusal(path, "is past the path length limit of 99,999 bytes")
}

pub(crate) fn too_deep(path: &[u8]) -> Error {
    refusal(path, "is past the depth limit of 2,048 levels")
}

pub(crate) fn too_many() -> Error {
    Error::new(
        ErrorKind::LimitExceeded,
        "the tree is past the entry limit of 50,000,000 files and directories",
    )
    .with_hint("split it into several snapshots")
}

pub(crate) fn out_of_memory(entries: usize) -> Error {
    Error::new(
        ErrorKind::LimitExceeded,
        format!("listing {entries} entries is past the limit of this process's memory"),
    )
}

fn refusal(path: &[u8], why: &str) -> Error {
    let start = &path[..path.len().min(120)];
    Error::new(
        ErrorKind::LimitExceeded,
        format!("the path that starts with {} {why}", quote(start)),
    )
}
