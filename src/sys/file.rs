//! An open file whose errors name it.

use std::borrow::Borrow;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};

use rustix::fs::{self, Mode, OFlags, Timespec, Timestamps};
use rustix::io::{Errno, retry_on_intr};

use super::fault::step;
use super::stat::Owner;
use super::{Kind, Stat, Time, platform};
use crate::base::error::{Doing, Error, Result};

pub(super) const DISK_FULL: &str = "the disk is full: free some space, then run the command again";

fn failure(action: &str, path: &Path, errno: Errno) -> Error {
    let error = Error::io(action, path, errno);
    if errno == Errno::NOSPC {
        error.with_hint(DISK_FULL)
    } else {
        error
    }
}

pub(super) fn from_nix(errno: nix::errno::Errno) -> Errno {
    Errno::from_raw_os_error(errno as i32)
}

pub(super) fn raw_mode(permissions: u32) -> Mode {
    Mode::from_bits_truncate(permissions as _)
}

pub(super) fn timestamps(modified: Time) -> Timestamps {
    Timestamps {
        // Servers on libfuse 2 ignore a call that sets only one of the two times.
        last_access: Timespec {
            tv_sec: 0,
            tv_nsec: fs::UTIME_NOW,
        },
        last_modification: Timespec {
            tv_sec: modified.seconds,
            tv_nsec: modified.nanos as _,
        },
    }
}

/// Sets a file's times to now, and tells whether it could.
pub(crate) fn touch(path: &Path) -> bool {
    let now = Timespec {
        tv_sec: 0,
        tv_nsec: fs::UTIME_NOW,
    };
    fs::utimensat(
        fs::CWD,
        path,
        &Timestamps {
            last_access: now,
            last_modification: now,
        },
        fs::AtFlags::empty(),
    )
    .is_ok()
}

/// A run of a file's blocks.
pub(super) struct Extent {
    /// Where it starts on the device; 0 until it has a place.
    pub(super) place: u64,
    pub(super) length: u64,
    pub(super) shared: bool,
}

#[derive(Debug)]
pub(crate) struct File {
    fd: OwnedFd,
    path: PathBuf,
}

impl File {
    pub(super) fn new(fd: OwnedFd, path: PathBuf) -> Self {
        Self { fd, path }
    }

    /// Opens a regular file at a path that the user gave, following symlinks.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let fd = fs::open(
            path,
            OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC,
            Mode::empty(),
        )
        .doing("open", path)?;
        let file = Self::new(fd, path.to_owned());
        match file.stat()?.kind {
            Kind::File => Ok(file),
            Kind::Dir => Err(Error::io("read", path, Errno::ISDIR)),
            _ => Err(Error::invalid("this is not a regular file").in_file(path)),
        }
    }

    pub(super) fn fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    fn failed(&self, action: &str, errno: Errno) -> Error {
        failure(action, &self.path, errno)
    }

    pub(crate) fn duplicate(&self) -> Result<Self> {
        Ok(Self::new(
            self.fd.try_clone().doing("open", &self.path)?,
            self.path.clone(),
        ))
    }

    pub(crate) fn stat(&self) -> Result<Stat> {
        fs::fstat(&self.fd)
            .map(Stat::of)
            .doing("inspect", &self.path)
    }

    /// `stat` past the attribute cache of a network or FUSE file system.
    pub(crate) fn fresh_stat(&self) -> Result<Stat> {
        platform::refresh_attributes(self.fd(), b"");
        self.stat()
    }

    /// Reads at `offset` until `buffer` has `least` bytes or the file ends.
    pub(crate) fn read_at(&self, buffer: &mut [u8], offset: u64, least: usize) -> Result<usize> {
        let mut filled = 0;
        loop {
            let rest = &mut buffer[filled..];
            let count = step("read", || {
                retry_on_intr(|| rustix::io::pread(&self.fd, &mut *rest, offset + filled as u64))
            })
            .doing("read", &self.path)?;
            filled += count;
            if count == 0 || filled >= least {
                return Ok(filled);
            }
        }
    }

    /// Reads the file from `offset` on, as a stream.
    pub(crate) fn reader(&self, offset: u64) -> FileReader<&Self> {
        FileReader { file: self, offset }
    }

    pub(crate) fn into_reader(self, offset: u64) -> FileReader<Self> {
        FileReader { file: self, offset }
    }

    pub(crate) fn read_all(&self) -> Result<Vec<u8>> {
        let size = usize::try_from(self.stat()?.size).unwrap_or(usize::MAX);
        let mut bytes = Vec::new();
        bytes
            .try_reserve_exact(size)
            .map_err(|_| self.failed("read", Errno::NOMEM))?;
        while bytes.len() < size {
            let offset = bytes.len() as u64;
            let read = retry_on_intr(|| {
                rustix::io::pread(&self.fd, rustix::buffer::spare_capacity(&mut bytes), offset)
            });
            if read.doing("read", &self.path)? == 0 {
                break;
            }
        }
        Ok(bytes)
    }

    /// Whether both files hold the same bytes. `buffer` is scratch space.
    pub(crate) fn same_bytes(&self, other: &Self, buffer: &mut Vec<u8>) -> Result<bool> {
        const PIECE: usize = 128 << 10;
        buffer.resize(2 * PIECE, 0);
        let (ours, theirs) = buffer.split_at_mut(PIECE);
        let mut offset = 0;
        loop {
            let (a, b) = (
                self.read_at(ours, offset, PIECE)?,
                other.read_at(theirs, offset, PIECE)?,
            );
            if a < PIECE || ours[..a] != theirs[..b] {
                return Ok(ours[..a] == theirs[..b]);
            }
            offset += PIECE as u64;
        }
    }

    /// Whether both files are known to have the same extended attributes and ACLs.
    pub(crate) fn same_attributes(&self, other: &Self) -> bool {
        matches!((platform::attributes(self.fd()), platform::attributes(other.fd())), (Ok(a), Ok(b)) if a == b)
    }

    pub(crate) fn write_at(&self, mut bytes: &[u8], mut offset: u64) -> Result<()> {
        while !bytes.is_empty() {
            match step("write", || {
                retry_on_intr(|| rustix::io::pwrite(&self.fd, bytes, offset))
            }) {
                Ok(0) => return Err(self.failed("write", Errno::IO)),
                Ok(count) => (bytes, offset) = (&bytes[count..], offset + count as u64),
                Err(errno) => return Err(self.failed("write", errno)),
            }
        }
        Ok(())
    }

    pub(crate) fn set_len(&self, length: u64) -> Result<()> {
        step("truncate", || fs::ftruncate(&self.fd, length))
            .map_err(|errno| self.failed("resize", errno))
    }

    /// Makes this empty file share the blocks of `source`, and tells whether it could.
    pub(crate) fn clone_from(&self, source: &Self) -> bool {
        platform::clone(self.fd(), source.fd()).is_ok()
    }

    /// Makes this file share the blocks of `source`, where the kernel finds its
    /// `size` bytes equal, and tells whether they all were.
    /// A size of 0 only asks whether the file system can.
    pub(crate) fn share_blocks(&self, source: &Self, size: u64) -> Result<bool> {
        let mut offset = 0;
        loop {
            let length = (size - offset).min(16 << 20);
            let done = step("share", || {
                platform::share_range(self.fd(), source.fd(), offset, length)
            });
            match done.map_err(|errno| self.failed("share the blocks of", errno))? {
                done if offset + done >= size => return Ok(true),
                0 => return Ok(false),
                done => offset += done,
            }
        }
    }

    /// The bytes on disk that the file shares with no clone.
    pub(crate) fn own_bytes(&self, stat: &Stat) -> u64 {
        stat.allocated.saturating_sub(
            platform::extents(self.fd())
                .filter(|extent| extent.shared)
                .map(|extent| extent.length)
                .sum(),
        )
    }

    /// Whether both files are known to start in one block on disk.
    pub(crate) fn starts_in_same_block(&self, other: &Self) -> bool {
        let first = |file: &Self| {
            platform::extents(file.fd())
                .next()
                .map(|extent| extent.place)
                .filter(|&place| place != 0)
        };
        first(self).is_some_and(|place| first(other) == Some(place))
    }

    pub(crate) fn set_permissions(&self, permissions: u32) -> Result<()> {
        step("chmod", || fs::fchmod(&self.fd, raw_mode(permissions)))
            .map_err(|errno| self.failed("change the mode of", errno))
    }

    pub(super) fn set_owner(&self, owner: Owner) -> Result<()> {
        step("chown", || {
            nix::unistd::fchown(&self.fd, Some(owner.user), Some(owner.group)).map_err(from_nix)
        })
        .map_err(|errno| self.failed("change the owner of", errno))
    }

    /// Gives this file the extended attributes and ACLs of `source`.
    pub(super) fn copy_attributes_from(&self, source: &Self) -> Result<()> {
        let attributes =
            platform::attributes(source.fd()).map_err(|errno| source.failed("inspect", errno))?;
        for (name, value) in attributes {
            platform::set_attribute(self.fd(), &name, &value)
                .map_err(|errno| self.failed("set an attribute of", errno))?;
        }
        Ok(())
    }

    pub(crate) fn set_modified(&self, time: Time) -> Result<()> {
        step("stamp", || fs::futimens(&self.fd, &timestamps(time)))
            .map_err(|errno| self.failed("set the time of", errno))
    }

    pub(crate) fn sync(&self) -> Result<()> {
        step("sync", || fs::fsync(&self.fd)).map_err(|errno| self.failed("sync", errno))
    }

    /// Writes the file's changed pages, and fails if any write of it has failed that was not reported yet.
    ///
    /// `syncfs` has one report for the whole file system, which another program may have taken. This
    /// asks for the file's own, and costs almost nothing once the file is synced.
    pub(crate) fn write_back(&self) -> Result<()> {
        step("write_back", || platform::write_back(self.fd()))
            .map_err(|errno| self.failed("write", errno))
    }

    /// Asks the kernel to write the file out and drop it from the page cache. After a failed write,
    /// that cache still has the right bytes, so only the disk can tell whether the file got there.
    /// A FUSE or network server's own cache is out of reach.
    pub(crate) fn evict_from_cache(&self) -> Result<()> {
        self.write_back()?;
        self.drop_cached_pages(self.stat()?.size);
        Ok(())
    }

    /// Asks the kernel to forget what it has read of the file's first `size` bytes.
    pub(crate) fn drop_cached_pages(&self, size: u64) {
        platform::drop_clean_pages(self.fd(), 0..size);
    }

    /// Closes a file that was written. NFS and FUSE report a full disk or quota only here.
    pub(crate) fn close(self) -> Result<()> {
        let Self { fd, path } = self;
        let closed = step("close", || nix::unistd::close(fd).map_err(from_nix));
        closed.map_err(|errno| failure("write", &path, errno))
    }
}

/// A file, owned or borrowed, and the place up to which it has been read.
pub(crate) struct FileReader<F> {
    file: F,
    offset: u64,
}

impl<F: Borrow<File>> std::io::Read for FileReader<F> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = self.file.borrow().read_at(buffer, self.offset, 0)?;
        self.offset += count as u64;
        Ok(count)
    }
}
