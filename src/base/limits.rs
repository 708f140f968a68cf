//! The limits of a snapshot, and the errors for exceeding them. They apply to every source.

use super::error::{Error, ErrorKind};
use super::text::quote;

/// The longest path, as an index writes it. The index's length field has five digits.
pub(crate) const MAX_PATH: usize = 99_999;
/// The deepest nesting of directories below the root.
pub(crate) const MAX_DEPTH: usize = 2_048;
/// The most files, symlinks and directories in one snapshot.
pub(crate) const MAX_ENTRIES: usize = 50_000_000;
/// The longest target that Linux allows a symlink.
pub(crate) const MAX_SYMLINK_TARGET: usize = 4_095;
/// The most bytes that are read from a stream while they add nothing to the snapshot. This ends an
/// import from an endless stream.
pub(crate) const MAX_FILLER: u64 = 1 << 30;

/// How much of a path an error shows. One that exceeds a limit would fill the screen.
const SHOWN_PATH_LENGTH: usize = 120;

/// The error for a path that exceeds [`MAX_PATH`].
pub(crate) fn too_long(path: &[u8]) -> Error {
    path_error(path, "is past the path length limit of 99,999 bytes")
}

/// The error for a path that exceeds [`MAX_DEPTH`].
pub(crate) fn too_deep(path: &[u8]) -> Error {
    path_error(path, "is past the depth limit of 2,048 levels")
}

/// The error for a tree that exceeds [`MAX_ENTRIES`].
pub(crate) fn too_many() -> Error {
    let message = "the tree is past the entry limit of 50,000,000 files and directories";
    Error::new(ErrorKind::LimitExceeded, message).with_hint("split it into several snapshots")
}

/// The error for a tree whose entries do not fit in memory.
pub(crate) fn out_of_memory(entries: usize) -> Error {
    let message = format!("listing {entries} entries is past the limit of this process's memory");
    Error::new(ErrorKind::LimitExceeded, message)
}

fn path_error(path: &[u8], problem: &str) -> Error {
    let start = quote(&path[..path.len().min(SHOWN_PATH_LENGTH)]);
    let message = format!("the path that starts with {start} {problem}");
    Error::new(ErrorKind::LimitExceeded, message)
}
