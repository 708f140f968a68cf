//! Paths as bytes. A path within a snapshot is relative, and the root's is empty.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

pub(crate) fn bytes_of(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

pub(crate) fn path_of(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// Splits a relative path into its directory, which may be empty, and its last name.
pub(crate) fn split_path(path: &[u8]) -> (&[u8], &[u8]) {
    match memchr::memrchr(b'/', path) {
        Some(slash) => (&path[..slash], &path[slash + 1..]),
        None => (&[], path),
    }
}

/// The path of `name` in the directory at the relative path `dir`, which may be empty.
pub(crate) fn join_path(dir: &[u8], name: &[u8]) -> Vec<u8> {
    if dir.is_empty() {
        name.to_vec()
    } else {
        [dir, b"/", name].concat()
    }
}

/// The rest of `path`, if it lies below the directory at the relative path `dir`, which may be empty.
pub(crate) fn path_below<'a>(dir: &[u8], path: &'a [u8]) -> Option<&'a [u8]> {
    if dir.is_empty() {
        return Some(path);
    }
    path.strip_prefix(dir)?.strip_prefix(b"/")
}

#[cfg(test)]
mod tests {
    use super::{join_path, split_path};

    #[test]
    fn joining_undoes_splitting() {
        for path in ["", "name", "dir/name", "a/b/c"] {
            let (dir, name) = split_path(path.as_bytes());
            assert!(!name.contains(&b'/'));
            assert_eq!(join_path(dir, name), path.as_bytes());
        }
    }
}
