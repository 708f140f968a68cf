//! The mounts that this process sees.

use std::path::PathBuf;

use crate::base::text::{lines, path_of};

pub(crate) struct Mount {
    /// Where it is mounted.
    pub(crate) point: PathBuf,
    /// What is shown there, as a path in its own file system. It is `/` except for a bind mount or a subvolume.
    pub(crate) root: PathBuf,
    /// The device, the server's path, or for many FUSE servers the directory that they show.
    pub(crate) source: PathBuf,
    /// The numbers of its file system's device, as text.
    device: Vec<u8>,
    is_fuse: bool,
}

impl Mount {
    /// The other paths at which this process may see the directory that is mounted here. `all` is every mount.
    pub(crate) fn origins(&self, all: &[Self]) -> Vec<PathBuf> {
        let mut origins = Vec::new();
        if self.is_fuse && self.source.is_absolute() {
            origins.push(self.source.clone());
        }
        for wider in all
            .iter()
            .filter(|other| other.device == self.device && other.root != self.root)
        {
            if let Ok(below) = self.root.strip_prefix(&wider.root) {
                origins.push(wider.point.join(below));
            }
        }
        origins
    }
}

/// Every mount, or none on a system without `/proc`.
pub(crate) fn mounts() -> Vec<Mount> {
    let text = std::fs::read("/proc/self/mountinfo").unwrap_or_default();
    let mount = |line: &[u8]| {
        let mut fields = line.split(|&byte| byte == b' ').skip(2);
        let device = fields.next()?.to_vec();
        let root = unescape(fields.next()?);
        let point = unescape(fields.next()?);
        // Any number of optional fields end with a dash.
        fields.find(|field| *field == b"-")?;
        let is_fuse = fields.next()?.starts_with(b"fuse");
        let source = unescape(fields.next()?);
        Some(Mount {
            point,
            root,
            source,
            device,
            is_fuse,
        })
    };
    lines(&text).filter_map(mount).collect()
}

/// The kernel writes a space, tab, line feed or backslash in a path as three octal digits after a backslash.
fn unescape(mut field: &[u8]) -> PathBuf {
    let mut path = Vec::new();
    loop {
        field = match field {
            [] => return path_of(&path).to_owned(),
            [
                b'\\',
                high @ b'0'..=b'3',
                middle @ b'0'..=b'7',
                low @ b'0'..=b'7',
                rest @ ..,
            ] => {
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
