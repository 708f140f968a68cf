//! The mounts that this process sees.

use std::path::PathBuf;

use super::dir::Dir;
use super::{fault, platform};
use crate::base::text::{lines, path_of};

/// A line of `/proc/self/mountinfo`.
pub(crate) struct Mount {
    /// Where it is mounted.
    pub(crate) point: PathBuf,
    /// The directory that it shows, as a path within its own file system. This is `/` except for a
    /// bind mount or a subvolume.
    pub(crate) root: PathBuf,
    /// The device, the server's path, or for many FUSE servers the directory that they show.
    pub(crate) source: PathBuf,
    /// The major and minor number of its file system's device, as text.
    device: Vec<u8>,
    is_fuse: bool,
}

impl Mount {
    fn parse(line: &[u8]) -> Option<Self> {
        let mut fields = line.split(|&byte| byte == b' ');
        let _mount_id = fields.next()?;
        let _parent_id = fields.next()?;
        let device = fields.next()?;
        let root = fields.next()?;
        let point = fields.next()?;
        // The options and any number of optional fields follow. A dash marks their end.
        let _separator = fields.find(|&field| field == b"-")?;
        let file_system_type = fields.next()?;
        let source = fields.next()?;
        Some(Self {
            point: unescape(point),
            root: unescape(root),
            source: unescape(source),
            device: device.to_vec(),
            is_fuse: file_system_type.starts_with(b"fuse"),
        })
    }

    /// The other paths at which this process may see the directory that is mounted here.
    pub(crate) fn origins(&self, all_mounts: &[Self]) -> Vec<PathBuf> {
        let mut origins = Vec::new();
        if self.is_fuse && self.source.is_absolute() {
            origins.push(self.source.clone());
        }
        // Another mount of the same file system may show a directory above this one's root.
        for other in all_mounts {
            if other.device != self.device || other.root == self.root {
                continue;
            }
            if let Ok(relative) = self.root.strip_prefix(&other.root) {
                origins.push(other.point.join(relative));
            }
        }
        origins
    }
}

/// Every mount, or none on a system without `/proc`.
pub(crate) fn mounts() -> Vec<Mount> {
    let text = std::fs::read("/proc/self/mountinfo").unwrap_or_default();
    lines(&text).filter_map(Mount::parse).collect()
}

/// An id of the mount that holds `dir`, which no other mount gets until the next boot.
///
/// Linux has such ids from 6.8 on. Earlier kernels give the id of an unmounted file system to the
/// next one, so this returns `None` there.
pub(crate) fn unique_mount_id(dir: &Dir) -> Option<u64> {
    fault::step("mount-id", || platform::unique_mount_id(dir.fd())).unwrap_or(None)
}

/// Decodes a path in which the kernel has written each space, tab, line feed and backslash as a
/// backslash and three octal digits.
fn unescape(mut field: &[u8]) -> PathBuf {
    let mut path = Vec::new();
    while let Some(&first) = field.first() {
        if let Some(byte) = escaped_byte(field) {
            path.push(byte);
            field = &field[4..];
        } else {
            path.push(first);
            field = &field[1..];
        }
    }
    path_of(&path).to_owned()
}

/// The byte that the escape at the start of `text` stands for, if there is one.
fn escaped_byte(text: &[u8]) -> Option<u8> {
    let digits = text.strip_prefix(b"\\")?.get(..3)?;
    let [high @ b'0'..=b'3', middle @ b'0'..=b'7', low @ b'0'..=b'7'] = *digits else {
        return None;
    };
    Some((high - b'0') * 64 + (middle - b'0') * 8 + (low - b'0'))
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::{Mount, unescape};

    fn parse(line: &str) -> Mount {
        Mount::parse(line.as_bytes()).unwrap()
    }

    #[test]
    fn only_complete_octal_escapes_are_decoded() {
        assert_eq!(unescape(br"/a\040b\134"), Path::new(r"/a b\"));
        assert_eq!(unescape(br"/a\400\04"), Path::new(r"/a\400\04"));
    }

    #[test]
    fn a_bind_mount_has_its_origin_in_the_wider_mount() {
        let mounts = [
            parse("20 1 8:1 / /disk rw shared:1 - ext4 /dev/sda1 rw"),
            parse("21 1 8:2 / /other rw - ext4 /dev/sda2 rw"),
            parse("22 1 8:1 /heap/treecas /data ro - ext4 /dev/sda1 rw"),
        ];
        assert_eq!(
            mounts[2].origins(&mounts),
            [Path::new("/disk/heap/treecas")]
        );
        assert!(mounts[0].origins(&mounts).is_empty());
    }

    #[test]
    fn a_fuse_mount_has_its_origin_in_its_source() {
        let mount = parse("30 1 0:50 / /view rw - fuse.bindfs /real rw");
        assert_eq!(mount.origins(&[]), [Path::new("/real")]);
    }
}
