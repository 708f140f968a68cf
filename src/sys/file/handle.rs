//! The [`File`] type, and how it is opened and closed.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use nix::fcntl::{OFlag, open};
use nix::sys::stat::{Mode, fstat};
use nix::unistd::close;

use crate::base::error::{Doing, Error, Result};
use crate::sys::errno::{to_error, to_io_error};
use crate::sys::fault;
use crate::sys::stat::{Kind, Stat};

/// An open file.
#[derive(Debug)]
pub(crate) struct File {
    fd: OwnedFd,
    /// The path under which the file was opened. No call goes through it.
    path: PathBuf,
}

impl File {
    pub(in crate::sys) fn new(fd: OwnedFd, path: PathBuf) -> Self {
        Self { fd, path }
    }

    /// Opens a regular file for reading, at a path that the user gave. Symlinks are followed.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        // Without `O_NONBLOCK`, opening a fifo would wait for a writer.
        let flags = OFlag::O_RDONLY | OFlag::O_NONBLOCK | OFlag::O_CLOEXEC;
        let fd = open(path, flags, Mode::empty())
            .map_err(to_io_error)
            .doing("open", path)?;
        let file = Self::new(fd, path.to_owned());
        match file.stat()?.kind {
            Kind::File => Ok(file),
            Kind::Dir => Err(Error::io("read", path, Errno::EISDIR)),
            _ => Err(Error::invalid("this is not a regular file").in_file(path)),
        }
    }

    pub(in crate::sys) fn fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// The error for a call on this file that has just failed.
    pub(super) fn error(&self, action: &str, errno: Errno) -> Error {
        to_error(action, &self.path, errno)
    }

    /// A second descriptor for the same open file. The two share their `flock` lock.
    pub(crate) fn duplicate(&self) -> Result<Self> {
        let fd = self.fd.try_clone().doing("open", &self.path)?;
        Ok(Self::new(fd, self.path.clone()))
    }

    pub(crate) fn stat(&self) -> Result<Stat> {
        let raw = fstat(&self.fd)
            .map_err(to_io_error)
            .doing("inspect", &self.path)?;
        Ok(Stat::of(&raw))
    }

    /// Closes a file that was written. NFS and FUSE may report a full disk or quota only here.
    pub(crate) fn close(self) -> Result<()> {
        let Self { fd, path } = self;
        fault::step("close", || close(fd)).map_err(|errno| to_error("write", &path, errno))
    }
}

/// An offset or a length as system calls take it. The kernel, too, answers `EINVAL` to one that
/// does not fit.
pub(super) fn to_off_t(offset: u64) -> nix::Result<libc::off_t> {
    offset.try_into().map_err(|_| Errno::EINVAL)
}
