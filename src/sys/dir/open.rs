//! Opens the directories and files below a directory, and creates files.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use memchr::{memchr, memrchr};
use nix::fcntl::{OFlag, openat};
use nix::sys::stat::Mode;

use super::handle::{DIR_FLAGS, Dir};
use crate::base::error::Result;
use crate::sys::file::File;
use crate::sys::stat::to_raw_mode;
use crate::sys::{fault, platform};

/// The flags with which every file is opened. If the file has turned into a fifo or a terminal,
/// opening it neither blocks nor makes it the controlling terminal.
const FILE_FLAGS: OFlag = OFlag::O_NONBLOCK
    .union(OFlag::O_NOCTTY)
    .union(OFlag::O_CLOEXEC);

/// A path is given to the kernel in parts shorter than this, which is a little below `PATH_MAX`.
const MAX_PATH_PER_CALL: usize = 4000;

/// A directory on the way along a path.
struct Waypoint<'a> {
    fd: OwnedFd,
    /// The part of the path that is still to be opened, or `None` at its end.
    rest: Option<&'a [u8]>,
}

impl<'a> Waypoint<'a> {
    /// `fd` is the directory at the first `length` bytes of `path`.
    fn new(fd: OwnedFd, path: &'a [u8], length: usize) -> Self {
        let rest = path.get(length + 1..);
        Self { fd, rest }
    }
}

impl Dir {
    /// Opens the directory at a relative path of any length. An empty path stands for this one.
    pub(crate) fn open_dir(&self, path: &[u8]) -> Result<Self> {
        let non_empty_path = if path.is_empty() { b"." } else { path };
        let fd = self
            .open_whole_path(non_empty_path)
            .map_err(|errno| self.error("open", path, errno))?;
        Ok(self.descendant(fd, path))
    }

    /// Opens this directory again. The new descriptor has its own read position, and gets its own
    /// reports of failed writes.
    pub(crate) fn reopen(&self) -> Result<Self> {
        self.open_dir(b"")
    }

    fn open_whole_path(&self, path: &[u8]) -> nix::Result<OwnedFd> {
        let mut waypoint = self.open_start_of_path(self.fd(), path)?;
        while let Some(rest) = waypoint.rest {
            waypoint = self.open_start_of_path(waypoint.fd.as_fd(), rest)?;
        }
        Ok(waypoint.fd)
    }

    /// Opens as many leading names of `path` as one system call safely can.
    fn open_start_of_path<'a>(
        &self,
        from: BorrowedFd<'_>,
        path: &'a [u8],
    ) -> nix::Result<Waypoint<'a>> {
        let first_name_length = memchr(b'/', path).unwrap_or(path.len());
        let longest_part = if path.len() < MAX_PATH_PER_CALL {
            path.len()
        } else {
            memrchr(b'/', &path[..MAX_PATH_PER_CALL]).unwrap_or(first_name_length)
        };
        if longest_part > first_name_length && !self.follows_symlinks {
            let opened = platform::open_without_symlinks(from, &path[..longest_part], DIR_FLAGS)?;
            if let Some(fd) = opened {
                return Ok(Waypoint::new(fd, path, longest_part));
            }
        }
        // `O_NOFOLLOW` guards only the last name of a path, so this call may take only one.
        let flags = DIR_FLAGS | self.symlink_flag();
        let fd = openat(from, &path[..first_name_length], flags, Mode::empty())?;
        Ok(Waypoint::new(fd, path, first_name_length))
    }

    /// Opens the file `name` for reading.
    pub(crate) fn open_file(&self, name: &[u8]) -> Result<File> {
        self.open_with("open", name, OFlag::O_RDONLY, Mode::empty())
    }

    /// The content of the file `name`.
    pub(crate) fn read_file(&self, name: &[u8]) -> Result<Vec<u8>> {
        self.open_file(name)?.read_all()
    }

    /// Makes a file that must not exist yet, and opens it for reading and writing. The umask applies.
    pub(crate) fn create_file(&self, name: &[u8], permissions: u32) -> Result<File> {
        let flags = OFlag::O_RDWR | OFlag::O_CREAT | OFlag::O_EXCL;
        let file = self.open_with("create", name, flags, to_raw_mode(permissions))?;
        self.give_away_file(&file)?;
        Ok(file)
    }

    /// Opens a file for reading and writing, and makes it if it is missing.
    pub(crate) fn open_or_create(&self, name: &[u8], permissions: u32) -> Result<File> {
        // Only a file that this call makes may be given away, not one that someone else put here.
        if self.gives_away_new_files() {
            match self.create_file(name, permissions) {
                Err(error) if error.already_exists() => {}
                result => return result,
            }
        }
        let flags = OFlag::O_RDWR | OFlag::O_CREAT;
        match self.open_with("create", name, flags, to_raw_mode(permissions)) {
            // In a shared directory with the sticky bit, Linux can refuse `O_CREAT` on another
            // user's file, although its mode allows writing.
            Err(error) if error.is_access_denied() => self
                .open_with("open", name, OFlag::O_RDWR, Mode::empty())
                .map_err(|_| error),
            result => result,
        }
    }

    /// `action` is both the verb in an error message and the name of the fault step.
    fn open_with(&self, action: &str, name: &[u8], flags: OFlag, mode: Mode) -> Result<File> {
        let to_error = |errno| self.error(action, name, errno);
        fault::before(action).map_err(to_error)?;
        let flags = flags | FILE_FLAGS | self.symlink_flag();
        let fd = openat(self.fd(), name, flags, mode).map_err(to_error)?;
        Ok(File::new(fd, self.path_of(name)))
    }

    fn symlink_flag(&self) -> OFlag {
        if self.follows_symlinks {
            OFlag::empty()
        } else {
            OFlag::O_NOFOLLOW
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Dir;

    #[test]
    fn a_path_longer_than_path_max_can_be_opened() {
        let scratch = tempfile::tempdir().unwrap();
        let root = Dir::open(scratch.path()).unwrap();
        let name = [b'x'; 200];
        let mut deepest = root.reopen().unwrap();
        for _ in 0..50 {
            deepest.create_dir(&name, 0o700).unwrap();
            deepest = deepest.open_dir(&name).unwrap();
        }
        let path = [name.as_slice(); 50].join(&b'/');
        let opened = root.open_dir(&path).unwrap();
        assert_eq!(
            opened.stat_self().unwrap().file_id(),
            deepest.stat_self().unwrap().file_id()
        );
    }

    #[test]
    fn a_symlink_in_a_path_is_followed_only_on_request() {
        let scratch = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(scratch.path().join("real/inner")).unwrap();
        let root = Dir::open(scratch.path()).unwrap();
        root.symlink(b"link", b"real").unwrap();
        let refusal = root.open_dir(b"link/inner").unwrap_err();
        assert!(refusal.met_non_directory());
        assert!(root.following_symlinks().open_dir(b"link/inner").is_ok());
    }
}
