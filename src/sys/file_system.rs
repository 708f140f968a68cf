//! What a file system can be relied on for. `docs/safety.md` has the same facts as a table.
//!
//! A file system of an unknown type gets the careful answer to every question.

use std::os::fd::BorrowedFd;

use nix::sys::statvfs::fstatvfs;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::dir::Dir;
use super::family::Family;
use super::file::File;
use super::stat::{Kind, Stat};
use super::{fault, platform, sync_policy};
use crate::base::error::Result;

/// exFAT counts time in hundredths of a second.
const EXFAT_TICK_NANOS: u32 = 10_000_000;

/// What a file's ctime is worth as evidence that the file has not changed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ctime {
    /// Every change updates it, and no program can set it.
    Real,
    /// It equals the mtime, on a file system that may have no ctime and report the mtime instead.
    Unproven,
    /// The file can change while it stays the same.
    Worthless,
}

/// A mounted file system. It takes three bytes, so that a scan can keep one for each file.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct FileSystem {
    pub(super) family: Family,
    tag: [u8; 2],
}

impl FileSystem {
    /// The file system that holds `dir`.
    pub(crate) fn of(dir: &Dir) -> Self {
        Self::of_descriptor(dir.fd())
    }

    fn of_descriptor(fd: BorrowedFd<'_>) -> Self {
        let family = match fault::step("statfs", || platform::file_system_family(fd).map(Some)) {
            Ok(Some(family)) => family,
            // A test has skipped the call, to make every file system pass for ext4.
            Ok(None) => Family::Ext4,
            Err(_) => Family::Unknown,
        };
        let id = match fstatvfs(fd) {
            Ok(answer) => answer.filesystem_id(),
            Err(_) => 0,
        };
        let hash = xxh3_64_with_seed(&id.to_le_bytes(), family as u64);
        Self {
            family,
            tag: (hash as u16).to_le_bytes(),
        }
    }

    /// A hash of its type and its id. It changes if another file system is mounted at the same path.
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

    /// Whether `stat` may answer from a cache while the file changes on a server or below a mount.
    pub(crate) fn caches_attributes(self) -> bool {
        self.family == Family::Network || self.may_be_fuse()
    }

    /// Whether reading a file that was just opened may give cached pages older than its times.
    pub(crate) fn may_have_stale_pages(self) -> bool {
        self.may_be_fuse()
    }

    /// How far the ctime in `stat`, which describes a file here, can be trusted.
    pub(crate) fn ctime(self, stat: &Stat) -> Ctime {
        match self.family {
            // On tmpfs, a write through a mapping updates no time.
            Family::Memory => return Ctime::Worthless,
            Family::Fat | Family::Image => return Ctime::Worthless,
            // Its ctime is real although it is in whole seconds.
            Family::Lustre => return Ctime::Real,
            _ => {}
        }
        // A clock seldom shows a whole second, so the maker of an image probably chose this time.
        if stat.changed.nanos == 0 {
            return Ctime::Worthless;
        }
        // Any file system can be behind FUSE, including one that has no ctime.
        if self.may_be_fuse() {
            if stat.changed.nanos.is_multiple_of(EXFAT_TICK_NANOS) {
                return Ctime::Worthless;
            }
            if stat.changed == stat.modified {
                return Ctime::Unproven;
            }
        }
        Ctime::Real
    }

    /// Whether a write through a mapping never updates the file's times.
    pub(crate) fn hides_mapped_writes(self) -> bool {
        self.family == Family::Memory
    }

    /// Whether a write through a mapping updates the file's times only when the writer is done.
    pub(crate) fn delays_mapped_writes(self) -> bool {
        self.may_be_fuse()
    }

    /// Whether `syncfs` reaches the disk, and reports the writes that failed.
    pub(crate) fn has_reliable_syncfs(self) -> bool {
        sync_policy::is_syncfs_reliable(self.family, platform::syncfs_errors())
    }

    /// Whether `fsync` of a directory makes the names in it durable.
    ///
    /// Most FUSE servers answer that call without doing anything.
    pub(crate) fn syncs_directories(self) -> bool {
        !self.may_be_fuse()
    }

    /// An unknown file system is assumed to have all the weaknesses of FUSE.
    fn may_be_fuse(self) -> bool {
        matches!(self.family, Family::Fuse | Family::Unknown)
    }
}

/// A cache of the file systems that one thread has met, so that each is identified only once.
#[derive(Default)]
pub(crate) struct FileSystems {
    /// A scan meets so few devices that a list is faster than a map.
    by_device: Vec<(u64, FileSystem)>,
}

impl FileSystems {
    /// The file system of `name` in `dir`, which `stat` describes.
    pub(crate) fn of_name(&mut self, dir: &Dir, name: &[u8], stat: &Stat) -> Result<FileSystem> {
        if let Some(file_system) = self.cached(stat.device) {
            return Ok(file_system);
        }
        // A single file can be a mount point too.
        if stat.kind == Kind::File && dir.stat_self()?.device != stat.device {
            let file = dir.open_file(name)?;
            return Ok(self.identify(stat.device, file.fd()));
        }
        Ok(self.identify(stat.device, dir.fd()))
    }

    /// The file system of `file`, which `stat` describes.
    pub(crate) fn of_file(&mut self, file: &File, stat: &Stat) -> FileSystem {
        match self.cached(stat.device) {
            Some(file_system) => file_system,
            None => self.identify(stat.device, file.fd()),
        }
    }

    fn cached(&self, device: u64) -> Option<FileSystem> {
        for &(known_device, file_system) in &self.by_device {
            if known_device == device {
                return Some(file_system);
            }
        }
        None
    }

    fn identify(&mut self, device: u64, fd: BorrowedFd<'_>) -> FileSystem {
        let file_system = FileSystem::of_descriptor(fd);
        self.by_device.push((device, file_system));
        file_system
    }
}

#[cfg(test)]
mod tests {
    use super::{Ctime, Family, FileSystem};
    use crate::sys::stat::{Stat, Time};

    fn file_system(family: Family) -> FileSystem {
        FileSystem {
            family,
            tag: [0; 2],
        }
    }

    fn ctime(family: Family, modified_nanos: u32, changed_nanos: u32) -> Ctime {
        let time = |nanos| Time {
            seconds: 1_700_000_000,
            nanos,
        };
        let stat = Stat {
            modified: time(modified_nanos),
            changed: time(changed_nanos),
            ..Stat::default()
        };
        file_system(family).ctime(&stat)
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

    #[test]
    fn a_directory_sync_is_not_trusted_on_fuse_or_an_unknown_type() {
        assert!(file_system(Family::Ext4).syncs_directories());
        assert!(file_system(Family::Network).syncs_directories());
        assert!(!file_system(Family::Fuse).syncs_directories());
        assert!(!file_system(Family::Unknown).syncs_directories());
    }
}
