//! The [`Dir`] type, its errors, and how it is opened from a path that the user gave.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use nix::fcntl::{OFlag, open};
use nix::sys::stat::{Mode, fstat};
use nix::sys::statvfs::fstatvfs;

use crate::base::error::{Doing, Error, Result};
use crate::base::text::path_of;
use crate::sys::errno::{DISK_FULL_HINT, to_io_error};
use crate::sys::stat::{Owner, Stat};

/// The flags with which every directory is opened.
pub(super) const DIR_FLAGS: OFlag = OFlag::O_RDONLY
    .union(OFlag::O_DIRECTORY)
    .union(OFlag::O_CLOEXEC);

/// A disk with more free bytes than this is not what made a new name fail.
const PLENTY_OF_FREE_BYTES: u64 = 64 << 20;
/// A directory must be larger than this to have reached the file system's limit on entries.
const LARGE_DIRECTORY_SIZE: u64 = 1 << 20;

const NO_INODES_HINT: &str = "the file system has no inodes left";
const DIRECTORY_FULL_HINT: &str = "the disk has room, but this directory is full; on ext4, `tune2fs -O large_dir DEVICE` lifts the limit";

/// An open directory.
#[derive(Debug)]
pub(crate) struct Dir {
    fd: OwnedFd,
    /// The path under which the directory was opened. No call goes through it.
    path: PathBuf,
    /// Set only on a source that the user asked to dereference, and on the directories below it.
    pub(super) follows_symlinks: bool,
    /// Who gets whatever is made here and below, if not the user who runs gar.
    pub(super) new_file_owner: Option<Owner>,
}

impl Dir {
    fn new(fd: OwnedFd, path: &Path) -> Self {
        Self {
            fd,
            path: path.to_owned(),
            follows_symlinks: false,
            new_file_owner: None,
        }
    }

    /// The directory at `path` below this one, which is open as `fd`. It inherits the settings.
    pub(super) fn descendant(&self, fd: OwnedFd, path: &[u8]) -> Self {
        Self {
            fd,
            path: self.path_of(path),
            follows_symlinks: self.follows_symlinks,
            new_file_owner: self.new_file_owner,
        }
    }

    /// Opens a path that the user gave. Symlinks in that path are followed.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let fd = open(path, DIR_FLAGS, Mode::empty())
            .map_err(to_io_error)
            .doing("open", path)?;
        Ok(Self::new(fd, path))
    }

    /// Opens the directory that holds `path`, and returns it with the last name in `path`.
    pub(crate) fn open_parent(path: &Path) -> Result<(Self, &[u8])> {
        let Some(name) = path.file_name() else {
            return Err(Error::io("write", path, Errno::EISDIR));
        };
        let parent = path.parent().unwrap_or(Path::new(""));
        // The parent of a bare name is the empty path, which `open` does not accept.
        let openable_parent = Path::new(".").join(parent);
        let fd = open(&openable_parent, DIR_FLAGS, Mode::empty())
            .map_err(to_io_error)
            .doing("open the directory of", path)?;
        Ok((Self::new(fd, parent), name.as_encoded_bytes()))
    }

    /// Makes opening and `stat` follow symlinks, here and below.
    pub(crate) fn following_symlinks(mut self) -> Self {
        self.follows_symlinks = true;
        self
    }

    pub(in crate::sys) fn fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// The path of `name` in this directory. An empty name stands for the directory itself.
    pub(crate) fn path_of(&self, name: &[u8]) -> PathBuf {
        if name.is_empty() {
            self.path.clone()
        } else {
            self.path.join(path_of(name))
        }
    }

    /// The metadata of the directory itself.
    pub(crate) fn stat_self(&self) -> Result<Stat> {
        let raw = fstat(&self.fd)
            .map_err(to_io_error)
            .doing("inspect", &self.path)?;
        Ok(Stat::of(&raw))
    }

    /// The error for a call on `name` that has just failed.
    pub(in crate::sys) fn error(&self, action: &str, name: &[u8], errno: Errno) -> Error {
        let cause = to_io_error(errno);
        let error = Error::io(action, self.path_of(name), cause);
        if errno == Errno::ENOSPC {
            error.with_hint(self.no_space_hint())
        } else {
            error
        }
    }

    /// Finds out what has run out. The error is the same for blocks, inodes and directory entries.
    #[allow(
        clippy::unnecessary_cast,
        reason = "the fields' types differ between systems"
    )]
    fn no_space_hint(&self) -> &'static str {
        let Ok(disk) = fstatvfs(&self.fd) else {
            return DISK_FULL_HINT;
        };
        // A file system without a limit on inodes reports a total of 0.
        if disk.files() > 0 && disk.files_available() == 0 {
            return NO_INODES_HINT;
        }
        let free_blocks = disk.blocks_available() as u64;
        let free_bytes = free_blocks.saturating_mul(disk.fragment_size() as u64);
        let is_large = self
            .stat_self()
            .is_ok_and(|stat| stat.size > LARGE_DIRECTORY_SIZE);
        if free_bytes > PLENTY_OF_FREE_BYTES && is_large {
            DIRECTORY_FULL_HINT
        } else {
            DISK_FULL_HINT
        }
    }
}
