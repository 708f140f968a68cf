//! What `stat` says, in the same types on every system.

use std::sync::LazyLock;

use nix::sys::stat::{FileStat, SFlag};
use nix::sys::time::TimeSpec;
use nix::unistd::{Gid, Uid};

use crate::object::Mode;

/// The unit of `st_blocks`, whatever the block size of the file system.
const STAT_BLOCK_SIZE: u64 = 512;

/// The type of a directory entry.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    File,
    Dir,
    Symlink,
    /// A socket, fifo or device.
    #[default]
    Special,
}

impl Kind {
    fn of(raw: &FileStat) -> Self {
        match SFlag::from_bits_truncate(raw.st_mode) & SFlag::S_IFMT {
            SFlag::S_IFREG => Self::File,
            SFlag::S_IFDIR => Self::Dir,
            SFlag::S_IFLNK => Self::Symlink,
            _ => Self::Special,
        }
    }
}

/// A file time, counted from the start of 1970.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Time {
    pub(crate) seconds: i64,
    pub(crate) nanos: u32,
}

impl Time {
    /// The start of the same second. An mtime like this is never mistaken for a heap's stamp.
    pub(crate) fn without_nanos(self) -> Self {
        Self { nanos: 0, ..self }
    }

    pub(super) fn to_timespec(self) -> TimeSpec {
        TimeSpec::new(self.seconds as _, self.nanos as _)
    }
}

/// The atime to pass along with a new mtime. It cannot be left out, because servers on libfuse 2
/// ignore a call that sets only one of the two times.
pub(super) const ATIME_NOW: TimeSpec = TimeSpec::UTIME_NOW;

/// Permission bits such as `0o644`, in the type that system calls take.
pub(super) fn to_raw_mode(permissions: u32) -> nix::sys::stat::Mode {
    nix::sys::stat::Mode::from_bits_truncate(permissions as _)
}

/// What tells one file from every other. All hardlinks to a file have the same one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FileId {
    pub(crate) device: u64,
    pub(crate) inode: u64,
}

/// The user and the group that a file belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Owner {
    pub(super) user: Uid,
    pub(super) group: Gid,
}

impl Owner {
    pub(super) fn of(stat: &Stat) -> Self {
        Self {
            user: Uid::from_raw(stat.owner),
            group: Gid::from_raw(stat.group),
        }
    }
}

/// The metadata of a file, directory or symlink.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Stat {
    pub(crate) kind: Kind,
    /// The permission bits, with the setuid, setgid and sticky bits.
    pub(crate) permissions: u32,
    pub(crate) size: u64,
    /// The bytes that the file takes on disk.
    pub(crate) allocated: u64,
    pub(crate) device: u64,
    pub(crate) inode: u64,
    /// The number of hardlinks.
    pub(crate) links: u64,
    pub(crate) owner: u32,
    pub(crate) group: u32,
    /// The mtime, which a program can set to any value.
    pub(crate) modified: Time,
    /// The ctime, which the kernel sets whenever the content or the metadata changes.
    pub(crate) changed: Time,
}

impl Stat {
    #[allow(
        clippy::unnecessary_cast,
        reason = "the fields' types differ between systems"
    )]
    pub(super) fn of(raw: &FileStat) -> Self {
        Self {
            kind: Kind::of(raw),
            permissions: raw.st_mode as u32 & 0o7777,
            size: raw.st_size as u64,
            allocated: (raw.st_blocks as u64).saturating_mul(STAT_BLOCK_SIZE),
            device: raw.st_dev as u64,
            inode: raw.st_ino as u64,
            links: raw.st_nlink as u64,
            owner: raw.st_uid,
            group: raw.st_gid,
            modified: Time {
                seconds: raw.st_mtime as i64,
                nanos: raw.st_mtime_nsec as u32,
            },
            changed: Time {
                seconds: raw.st_ctime as i64,
                nanos: raw.st_ctime_nsec as u32,
            },
        }
    }

    /// The mode that a snapshot would record, or `None` for a file that no snapshot can hold.
    pub(crate) fn mode(&self) -> Option<Mode> {
        match self.kind {
            Kind::File => Some(Mode::of_file(self.permissions)),
            Kind::Dir => Some(Mode::Directory),
            Kind::Symlink => Some(Mode::Symlink),
            Kind::Special => None,
        }
    }

    pub(crate) fn file_id(&self) -> FileId {
        FileId {
            device: self.device,
            inode: self.inode,
        }
    }

    /// Whether the user who runs gar owns the file.
    pub(crate) fn is_mine(&self) -> bool {
        // This is asked for every file of a scan, so the system call is made only once.
        static USER: LazyLock<Uid> = LazyLock::new(Uid::effective);
        self.owner == USER.as_raw()
    }
}
