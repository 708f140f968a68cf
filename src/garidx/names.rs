//! The rule for the name of an entry.
//!
//! A name that passes is exactly one component of a path. So no path in an index can lead out of
//! the directory that it is checked out into.

use crate::base::error::Error;
use crate::base::text::quote;

/// Checks that `name` can be the name of an entry. The error is a reason for [`bad_path`].
pub(super) fn check_name(name: &[u8]) -> Result<(), &'static str> {
    match name {
        b"" => Err("has an empty name in it"),
        b"." => Err("has `.` in it"),
        b".." => Err("has `..` in it"),
        _ if memchr::memchr2(b'/', 0, name).is_some() => {
            Err("has a name with a slash or a NUL byte in it")
        }
        _ => Ok(()),
    }
}

/// The error for a path that cannot be in an index. `reason` completes "the path … ".
pub(super) fn bad_path(path: &[u8], reason: &str) -> Error {
    Error::corrupt(format!("the path {} {reason}", quote(path)))
}
