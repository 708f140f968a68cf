//! How deep a chain of deltas may be.

use crate::base::error::{Error, ErrorKind};

/// The longest chain of deltas that is read.
///
/// Git makes none longer than 4,095, and `git fast-import` none longer than 8,191.
pub(super) const MAX_DEPTH: usize = 10_000;

/// The error for the delta at `offset`, whose chain is longer than [`MAX_DEPTH`].
pub(super) fn too_deep(offset: u64) -> Error {
    let message = "a chain of deltas is past the depth limit of 10,000";
    Error::new(ErrorKind::LimitExceeded, message).at_offset(offset)
}
