//! What a file system can be relied on for. `docs/safety.md` has the same facts as a table.
//!
//! A type that is not listed here gets the careful answer to every question.

use std::os::fd::BorrowedFd;

use super::fault::step;
use super::{Dir, platform};

/// File systems that behave alike.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Family {
    Ext4,
    Xfs,
    Btrfs,
    /// Other disk file systems with Unix modes and times: ZFS, F2FS and bcachefs.
    OtherUnix,
    /// tmpfs and ramfs.
    Memory,
    Overlay,
    Fuse,
    /// NFS, SMB, CephFS, GPFS and 9p.
    Network,
    /// A network file system whose times are whole seconds.
    Lustre,
    /// FAT and exFAT, which have no ctime.
    Fat,
    /// squashfs, EROFS, cramfs, ISO 9660 and UDF, whose times are whatever the image's maker chose.
    Image,
    #[default]
    Unknown,
}

impl Family {
    /// The family with this `f_type` in the answer of `statfs`.
    pub(super) fn of_magic(magic: u32) -> Self {
        match magic {
            0xef53 => Self::Ext4,
            0x5846_5342 => Self::Xfs,
            0x9123_683e => Self::Btrfs,
            0x2fc1_2fc1 | 0xf2f5_2010 | 0xca45_1a4e => Self::OtherUnix,
            0x0102_1994 | 0x8584_58f6 => Self::Memory,
            0x794c_7630 => Self::Overlay,
            0x6573_5546 => Self::Fuse,
            0x6969 | 0xff53_4d42 | 0xfe53_4d42 | 0x00c3_6400 | 0x4750_4653 | 0x0102_1997 => Self::Network,
            0x0bd0_0bd0 => Self::Lustre,
            0x4d44 | 0x2011_bab0 => Self::Fat,
            0x7371_7368 | 0xe0f5_e1e2 | 0x28cd_3d45 | 0x9660 | 0x1501_3346 => Self::Image,
            _ => Self::Unknown,
        }
    }
}

/// A mounted file system.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct FileSystem {
    pub(super) family: Family,
}

impl FileSystem {
    pub(crate) fn of(dir: &Dir) -> Self {
        Self::of_descriptor(dir.fd())
    }

    fn of_descriptor(fd: BorrowedFd<'_>) -> Self {
        // A fault rule that skips the call makes every file system pass for ext4.
        let family = match step("statfs", || platform::file_system_magic(fd).map(Some)) {
            Ok(Some(magic)) => Family::of_magic(magic),
            Ok(None) => Family::Ext4,
            Err(_) => Family::Unknown,
        };
        Self { family }
    }

    /// Whether `syncfs` reaches the disk, and reports the writes that failed.
    ///
    /// FUSE does not pass the call on, and overlayfs does not pass its errors back.
    pub(crate) fn has_reliable_syncfs(self) -> bool {
        let is_known = matches!(self.family, Family::Ext4 | Family::Xfs | Family::Btrfs | Family::Memory);
        is_known && platform::syncfs_reports_errors()
    }

    /// Whether `fsync` of a directory makes the names in it durable.
    ///
    /// Most FUSE servers answer that call without doing anything.
    pub(crate) fn syncs_directories(self) -> bool {
        !matches!(self.family, Family::Fuse | Family::Unknown)
    }
}
