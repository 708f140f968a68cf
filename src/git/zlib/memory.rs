//! The limit on objects that must be held in memory, so that a hostile size gives an error.

use crate::base::error::{Error, ErrorKind, Result};

/// The largest tree, commit, delta, delta base or delta result.
const MAX_IN_MEMORY: u64 = 2 << 30;

/// Returns `size` as a buffer length, or fails if it is past the limit.
pub(crate) fn check_in_memory(size: u64) -> Result<usize> {
    if size > MAX_IN_MEMORY {
        let message = format!(
            "an object of {size} bytes is past the limit of 2 GiB for trees, commits and deltas, \
             which are held in memory"
        );
        return Err(Error::new(ErrorKind::LimitExceeded, message));
    }
    Ok(size as usize)
}

/// The error for a failed allocation of an object of `size` bytes.
pub(crate) fn out_of_memory(size: usize) -> Error {
    Error::new(
        ErrorKind::LimitExceeded,
        format!("there is not enough memory for an object of {size} bytes"),
    )
}
