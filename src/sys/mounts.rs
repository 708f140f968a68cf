//! The mounts that this process sees.

use std::path::PathBuf;

use crate::base::text::{lines, path_of};

pub(crate) struct Mount {
    /// Where it is mounted.
    pub(crate) point: PathBuf,
    /// What is shown there, as a path in its own file system. It is `/` except for a bind mount or a subvolume.
    pub(crate) root: PathBuf,
}

/// Every mount, or none on a system without `/proc`.
pub(crate) fn mounts() -> Vec<Mount> {
    let text = std::fs::read("/proc/self/mountinfo").unwrap_or_default();
    let mount = |line: &[u8]| {
        let mut fields = line.split(|&byte| byte == b' ').skip(3);
        let root = unescape(fields.next()?);
        let point = unescape(fields.next()?);
        Some(Mount { point, root })
    };
    lines(&text).filter_map(mount).collect()
}

/// The kernel writes a space, tab, line feed or backslash in a path as three octal digits after a backslash.
fn unescape(mut field: &[u8]) -> PathBuf {
    let mut path = Vec::new();
    loop {
        field = match field {
            [] => return path_of(&path).to_owned(),
            [b'\\', high @ b'0'..=b'3', middle @ b'0'..=b'7', low @ b'0'..=b'7', rest @ ..] => {
                path.push((high - b'0') * 64 + (middle - b'0') * 8 + (low - b'0'));
                rest
            }
            [byte, rest @ ..] => {
                path.push(*byte);
                rest
            }
        };
    }
}
