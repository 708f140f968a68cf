//! The spelling of a `SNAP` argument, as far as it can be read without a heap.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use gar::{Error, ErrorKind, Result, quote};

/// An argument, split at its `:`.
pub struct Parts<'a> {
    /// What stands before the `:`.
    pub base: &'a [u8],
    /// The path in the snapshot. It is empty for the whole snapshot.
    pub sub: &'a [u8],
}

/// Views bytes as a path.
pub fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// Views bytes as a name.
///
/// # Errors
///
/// Fails if they are not UTF-8. The heap checks the other rules for a name.
pub fn as_name(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| {
        let message = format!("{} cannot be a name: it is not UTF-8", quote(bytes));
        Error::new(ErrorKind::InvalidInput, message)
    })
}

/// Whether `base` is spelled in a way that only a path can be, such as `./images`.
pub fn is_always_path(base: &[u8]) -> bool {
    base == b"."
        || base == b".."
        || base.starts_with(b"./")
        || base.starts_with(b"../")
        || base.starts_with(b"/")
}

/// Turns `name~0` into `name`. Both stand for the name's current value.
pub fn strip_current(base: &str) -> &str {
    base.strip_suffix("~0").unwrap_or(base)
}

/// Splits `:sub/path` off an argument.
///
/// A path may have colons of its own. So an argument that exists as a path stays whole, and any
/// other is split at the first colon that follows an existing path, or else at its first colon.
pub fn split(argument: &[u8]) -> Parts<'_> {
    match find_separator(argument) {
        Some(colon) => Parts {
            base: &argument[..colon],
            sub: &argument[colon + 1..],
        },
        None => Parts {
            base: argument,
            sub: b"",
        },
    }
}

fn find_separator(argument: &[u8]) -> Option<usize> {
    let first_colon = memchr::memchr(b':', argument)?;
    if as_path(argument).exists() {
        return None;
    }
    for colon in memchr::memchr_iter(b':', argument) {
        if as_path(&argument[..colon]).exists() {
            return Some(colon);
        }
    }
    Some(first_colon)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_ends_at_the_first_colon() {
        let parts = split(b"no-such-file~1:train/12:30.jpg");
        assert_eq!(parts.base, b"no-such-file~1");
        assert_eq!(parts.sub, b"train/12:30.jpg");
    }

    #[test]
    fn an_existing_path_keeps_its_own_colons() {
        let dir = tempfile::tempdir().unwrap();
        let file = dir.path().join("12:30.garidx");
        std::fs::write(&file, "").unwrap();
        let file = file.as_os_str().as_bytes();
        assert_eq!(split(file).base, file);

        let with_sub = [file, b":train"].concat();
        assert_eq!(split(&with_sub).base, file);
        assert_eq!(split(&with_sub).sub, b"train");
    }

    #[test]
    fn a_leading_dot_alone_does_not_make_a_path() {
        assert!(is_always_path(b"./images"));
        assert!(is_always_path(b".."));
        assert!(!is_always_path(b".images"));
    }
}
