//! What a file system can be relied on for. `docs/safety.md` has the same facts as a table.
//!
//! A type that is not listed here gets the careful answer to every question.

use std::os::fd::BorrowedFd;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::fault::step;
use super::{Dir, File, Kind, Stat, platform};
use crate::base::error::Result;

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
            0x2fc1_2fc1 => Self::OtherUnix, // ZFS
            0xf2f5_2010 => Self::OtherUnix, // F2FS
            0xca45_1a4e => Self::OtherUnix, // bcachefs
            0x0102_1994 => Self::Memory,    // tmpfs
            0x8584_58f6 => Self::Memory,    // ramfs
            0x794c_7630 => Self::Overlay,
            0x6573_5546 => Self::Fuse,
            0x6969 => Self::Network,      // NFS
            0xff53_4d42 => Self::Network, // SMB 1
            0xfe53_4d42 => Self::Network, // SMB 2 and 3
            0x00c3_6400 => Self::Network, // CephFS
            0x4750_4653 => Self::Network, // GPFS
            0x0102_1997 => Self::Network, // 9p
            0x0bd0_0bd0 => Self::Lustre,
            0x4d44 => Self::Fat,
            0x2011_bab0 => Self::Fat,   // exFAT
            0x7371_7368 => Self::Image, // squashfs
            0xe0f5_e1e2 => Self::Image, // EROFS
            0x28cd_3d45 => Self::Image, // cramfs
            0x9660 => Self::Image,      // ISO 9660
            0x1501_3346 => Self::Image, // UDF
            _ => Self::Unknown,
        }
    }
}

/// What a file's ctime is worth as evidence that the file has not changed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ctime {
    /// Every change moves it, and no program can set it.
    Real,
    /// It equals the mtime, on a file system that may only be repeating that.
    Unproven,
    Worthless,
}

/// A mounted file system. It is three bytes, so that a scan can keep one for each file.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct FileSystem {
    pub(super) family: Family,
    tag: [u8; 2],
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
        let id = nix::sys::statvfs::fstatvfs(fd).map_or(0, |answer| answer.filesystem_id());
        let hash = xxh3_64_with_seed(&id.to_le_bytes(), family as u64);
        Self {
            family,
            tag: (hash as u16).to_le_bytes(),
        }
    }

    /// A hash of its type and its id, which tells it from another that is mounted at the same path.
    pub(crate) fn tag(self) -> u16 {
        u16::from_le_bytes(self.tag)
    }

    /// Whether it is known to keep Unix names, modes and times as they are given.
    pub(crate) fn is_native(self) -> bool {
        use Family::{Btrfs, Ext4, Memory, OtherUnix, Overlay, Xfs};
        matches!(
            self.family,
            Ext4 | Xfs | Btrfs | OtherUnix | Memory | Overlay
        )
    }

    /// Whether `stat` may answer from a cache, while the file changes on a server or below a mount.
    pub(crate) fn caches_attributes(self) -> bool {
        matches!(
            self.family,
            Family::Fuse | Family::Network | Family::Unknown
        )
    }

    /// Whether a file that was just opened may be read from cached pages that are older than its times.
    pub(crate) fn may_have_stale_pages(self) -> bool {
        matches!(self.family, Family::Fuse | Family::Unknown)
    }

    /// What the ctime in `stat`, which is that of a file here, can show.
    pub(crate) fn ctime(self, stat: &Stat) -> Ctime {
        match self.family {
            // A write through a mapping moves no time on tmpfs.
            Family::Memory | Family::Fat | Family::Image => Ctime::Worthless,
            Family::Lustre => Ctime::Real,
            // The clock seldom shows a whole second. The maker of an image chose this one.
            _ if stat.changed.nanos == 0 => Ctime::Worthless,
            // exFAT counts in hundredths of a second.
            Family::Fuse | Family::Unknown if stat.changed.nanos.is_multiple_of(10_000_000) => {
                Ctime::Worthless
            }
            Family::Fuse | Family::Unknown if stat.changed == stat.modified => Ctime::Unproven,
            _ => Ctime::Real,
        }
    }

    /// Whether a write through a mapping leaves the file's times alone for good.
    pub(crate) fn hides_mapped_writes(self) -> bool {
        self.family == Family::Memory
    }

    /// Whether a write through a mapping moves the file's times only when the writer is done.
    pub(crate) fn delays_mapped_writes(self) -> bool {
        matches!(self.family, Family::Fuse | Family::Unknown)
    }

    /// Whether `syncfs` reaches the disk, and reports the writes that failed.
    ///
    /// FUSE does not pass the call on, and overlayfs does not pass its errors back.
    pub(crate) fn has_reliable_syncfs(self) -> bool {
        let is_known = matches!(
            self.family,
            Family::Ext4 | Family::Xfs | Family::Btrfs | Family::Memory
        );
        is_known && platform::syncfs_reports_errors()
    }

    /// Whether `fsync` of a directory makes the names in it durable.
    ///
    /// Most FUSE servers answer that call without doing anything.
    pub(crate) fn syncs_directories(self) -> bool {
        !matches!(self.family, Family::Fuse | Family::Unknown)
    }
}

/// The file systems that one thread has met, by device, so that each is asked once.
#[derive(Default)]
pub(crate) struct FileSystems(Vec<(u64, FileSystem)>);

impl FileSystems {
    /// The file system of `name` in `dir`, which `stat` describes.
    pub(crate) fn of_name(&mut self, dir: &Dir, name: &[u8], stat: &Stat) -> Result<FileSystem> {
        if let Some(known) = self.known(stat) {
            return Ok(known);
        }
        // A single file can be a mount point too.
        if stat.kind == Kind::File && dir.stat_self()?.device != stat.device {
            return Ok(self.of_file(&dir.file(name)?, stat));
        }
        Ok(self.learn(stat, dir.fd()))
    }

    /// The file system of `file`, which `stat` describes.
    pub(crate) fn of_file(&mut self, file: &File, stat: &Stat) -> FileSystem {
        self.known(stat)
            .unwrap_or_else(|| self.learn(stat, file.fd()))
    }

    fn known(&self, stat: &Stat) -> Option<FileSystem> {
        self.0
            .iter()
            .find(|(device, _)| *device == stat.device)
            .map(|&(_, file_system)| file_system)
    }

    fn learn(&mut self, stat: &Stat, fd: BorrowedFd<'_>) -> FileSystem {
        let file_system = FileSystem::of_descriptor(fd);
        self.0.push((stat.device, file_system));
        file_system
    }
}

#[cfg(test)]
mod tests {
    use super::{Ctime, Family, FileSystem};
    use crate::sys::{Stat, Time};

    fn ctime(family: Family, modified_nanos: u32, changed_nanos: u32) -> Ctime {
        let modified = Time {
            seconds: 1_700_000_000,
            nanos: modified_nanos,
        };
        let changed = Time {
            seconds: 1_700_000_000,
            nanos: changed_nanos,
        };
        FileSystem {
            family,
            tag: [0; 2],
        }
        .ctime(&Stat {
            modified,
            changed,
            ..Stat::default()
        })
    }

    #[test]
    fn a_whole_second_is_no_evidence_except_on_lustre() {
        assert_eq!(ctime(Family::Ext4, 7, 7), Ctime::Real);
        assert_eq!(ctime(Family::Ext4, 0, 0), Ctime::Worthless);
        assert_eq!(ctime(Family::Overlay, 0, 0), Ctime::Worthless);
        assert_eq!(ctime(Family::Lustre, 0, 0), Ctime::Real);
    }

    #[test]
    fn fuse_must_show_a_ctime_of_its_own() {
        assert_eq!(ctime(Family::Fuse, 7, 8), Ctime::Real);
        assert_eq!(ctime(Family::Fuse, 7, 7), Ctime::Unproven);
        assert_eq!(ctime(Family::Fuse, 7, 30_000_000), Ctime::Worthless);
    }
}
