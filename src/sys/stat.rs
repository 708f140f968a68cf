//! What `stat` says, in the same types on every system.

use nix::unistd::{Gid, Uid};
use rustix::fs::FileType;

use crate::object::Mode;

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
    pub(super) fn of(file_type: FileType) -> Self {
        match file_type {
            FileType::RegularFile => Self::File,
            FileType::Directory => Self::Dir,
            FileType::Symlink => Self::Symlink,
            _ => Self::Special,
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Time {
    pub(crate) seconds: i64,
    pub(crate) nanos: u32,
}

impl Time {
    /// The start of the same second. As an mtime it is never a stamp.
    pub(crate) fn without_nanos(self) -> Self {
        Self { nanos: 0, ..self }
    }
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

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Stat {
    pub(crate) kind: Kind,
    pub(crate) permissions: u32,
    pub(crate) size: u64,
    /// The bytes that the file takes on disk.
    pub(crate) allocated: u64,
    pub(crate) device: u64,
    pub(crate) inode: u64,
    pub(crate) links: u64,
    pub(crate) owner: u32,
    pub(crate) group: u32,
    pub(crate) modified: Time,
    pub(crate) changed: Time,
}

impl Stat {
    #[allow(
        clippy::unnecessary_cast,
        reason = "the fields' types differ between systems"
    )]
    pub(super) fn of(raw: rustix::fs::Stat) -> Self {
        Self {
            kind: Kind::of(FileType::from_raw_mode(raw.st_mode)),
            permissions: raw.st_mode as u32 & 0o7777,
            size: raw.st_size as u64,
            allocated: raw.st_blocks as u64 * 512,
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

    /// The mode that a snapshot would record.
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
        static USER: std::sync::LazyLock<u32> =
            std::sync::LazyLock::new(|| rustix::process::geteuid().as_raw());
        self.owner == *USER
    }
}
