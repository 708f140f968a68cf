//! Turns an error of the `walkdir` crate into one of gar's.

use std::path::Path;

use super::dir::Dir;
use crate::base::error::Error;

/// `top` is where the walk started. The result names it if `error` has no path of its own.
pub(crate) fn describe_walk_error(error: walkdir::Error, top: &Path) -> Error {
    let path = error.path().unwrap_or(top).to_owned();
    // Walkdir does not say which call failed. If the directory opens, it was the listing.
    let action = if Dir::open(&path).is_ok() {
        "list"
    } else {
        "open"
    };
    match error.into_io_error() {
        Some(cause) => Error::io(action, path, cause),
        // Only a walk that follows symlinks can get here.
        None => Error::corrupt("the directory contains itself").in_file(path),
    }
}
