//! Makes, links, renames and removes the names in a directory, and sets their modes and times.
//!
//! A change is not durable until the directory is synced, unless the function says otherwise.

use std::path::Path;

use nix::errno::Errno;
use nix::fcntl::AtFlags;
use nix::sys::stat::{FchmodatFlags, UtimensatFlags, fchmodat, fstatat, mkdirat, utimensat};
use nix::unistd::{UnlinkatFlags, linkat, symlinkat, unlinkat};

use super::handle::Dir;
use crate::base::error::Result;
use crate::sys::fault;
use crate::sys::platform::{self, Rename};
use crate::sys::stat::{ATIME_NOW, Time, to_raw_mode};

/// The result of [`Dir::create_dir`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DirCreation {
    Created,
    /// The name was taken, by a directory or by anything else.
    AlreadyExists,
}

impl Dir {
    /// Opens the directory at `path`. If it or any above it is missing, makes those durably first.
    pub(crate) fn create_all(path: &Path) -> Result<Self> {
        match Self::open(path) {
            Err(error) if error.is_missing() && path.file_name().is_some() => {}
            result => return result,
        }
        if let Some(parent) = path.parent()
            && parent != Path::new("")
        {
            Self::create_all(parent)?;
        }
        let (parent, name) = Self::open_parent(path)?;
        parent.create_dir(name, 0o777)?;
        parent.sync()?;
        Self::open(path)
    }

    /// Makes a directory, unless the name is taken. The umask applies.
    pub(crate) fn create_dir(&self, name: &[u8], permissions: u32) -> Result<DirCreation> {
        let mode = to_raw_mode(permissions);
        match fault::step("mkdir", || mkdirat(self.fd(), name, mode)) {
            Ok(()) => {
                self.give_away_name(name)?;
                Ok(DirCreation::Created)
            }
            Err(Errno::EEXIST) => Ok(DirCreation::AlreadyExists),
            Err(errno) => Err(self.error("create", name, errno)),
        }
    }

    /// Makes the symlink `name`, which points to `target`.
    pub(crate) fn symlink(&self, name: &[u8], target: &[u8]) -> Result<()> {
        fault::step("symlink", || symlinkat(target, self.fd(), name))
            .map_err(|errno| self.error("create the symlink", name, errno))?;
        self.give_away_name(name)
    }

    /// Makes `new_name` in `new_dir` a hardlink to the file `name`.
    pub(crate) fn hard_link(&self, name: &[u8], new_dir: &Self, new_name: &[u8]) -> Result<()> {
        let link = || linkat(self.fd(), name, new_dir.fd(), new_name, AtFlags::empty());
        fault::step("link", link).map_err(|errno| new_dir.error("link", new_name, errno))
    }

    /// Moves `name` to `new_name` in `new_dir`.
    ///
    /// On NFS, [`Rename::NoReplace`] is a check followed by a rename. A caller that needs it to be
    /// atomic must hold a lock.
    pub(crate) fn rename(
        &self,
        name: &[u8],
        new_dir: &Self,
        new_name: &[u8],
        how: Rename,
    ) -> Result<()> {
        let rename = || self.rename_with_fallback(name, new_dir, new_name, how);
        fault::step("rename", rename)
            .map_err(|errno| new_dir.error("move a file to", new_name, errno))
    }

    fn rename_with_fallback(
        &self,
        name: &[u8],
        new_dir: &Self,
        new_name: &[u8],
        how: Rename,
    ) -> nix::Result<()> {
        let result = platform::rename(self.fd(), name, new_dir.fd(), new_name, how);
        let lacks_no_replace = how == Rename::NoReplace && result == Err(Errno::EINVAL);
        if !lacks_no_replace {
            return result;
        }
        if fstatat(new_dir.fd(), new_name, AtFlags::AT_SYMLINK_NOFOLLOW).is_ok() {
            return Err(Errno::EEXIST);
        }
        platform::rename(self.fd(), name, new_dir.fd(), new_name, Rename::Replace)
    }

    /// Removes `name`, which must not be a directory.
    pub(crate) fn unlink(&self, name: &[u8]) -> Result<()> {
        let unlink = || unlinkat(self.fd(), name, UnlinkatFlags::NoRemoveDir);
        fault::step("unlink", unlink).map_err(|errno| self.error("remove", name, errno))
    }

    /// Removes the empty directory `name`.
    pub(crate) fn remove_dir(&self, name: &[u8]) -> Result<()> {
        let rmdir = || unlinkat(self.fd(), name, UnlinkatFlags::RemoveDir);
        fault::step("rmdir", rmdir).map_err(|errno| self.error("remove", name, errno))
    }

    /// Sets the mode of `name`. This call follows a symlink, so `name` must be known not to be one.
    pub(crate) fn set_permissions(&self, name: &[u8], permissions: u32) -> Result<()> {
        let mode = to_raw_mode(permissions);
        let chmod = || fchmodat(self.fd(), name, mode, FchmodatFlags::FollowSymlink);
        fault::step("chmod", chmod).map_err(|errno| self.error("change the mode of", name, errno))
    }

    /// Sets the mtime of `name`.
    pub(crate) fn set_modified(&self, name: &[u8], time: Time) -> Result<()> {
        let mtime = time.to_timespec();
        let flags = UtimensatFlags::NoFollowSymlink;
        let set_times = || utimensat(self.fd(), name, &ATIME_NOW, &mtime, flags);
        fault::step("stamp", set_times).map_err(|errno| self.error("set the time of", name, errno))
    }
}

/// Counts it as success if a file system, such as FAT or a share, refuses to set a mode or a time.
pub(crate) fn ignore_unsupported(result: Result<()>) -> Result<()> {
    match result {
        Err(error) if error.lacks_feature() => Ok(()),
        result => result,
    }
}

#[cfg(test)]
mod tests {
    use super::{Dir, DirCreation, Rename, Time};

    #[test]
    fn creating_a_directory_tells_whether_the_name_was_taken() {
        let scratch = tempfile::tempdir().unwrap();
        let dir = Dir::open(scratch.path()).unwrap();
        let first = dir.create_dir(b"new", 0o700).unwrap();
        let second = dir.create_dir(b"new", 0o700).unwrap();
        assert_eq!(first, DirCreation::Created);
        assert_eq!(second, DirCreation::AlreadyExists);
    }

    #[test]
    fn a_rename_without_replacing_leaves_a_taken_name_alone() {
        let scratch = tempfile::tempdir().unwrap();
        std::fs::write(scratch.path().join("from"), "new").unwrap();
        std::fs::write(scratch.path().join("to"), "old").unwrap();
        let dir = Dir::open(scratch.path()).unwrap();
        let result = dir.rename(b"from", &dir, b"to", Rename::NoReplace);
        assert!(result.unwrap_err().already_exists());
        assert_eq!(dir.read_file(b"to").unwrap(), b"old");
    }

    #[test]
    fn a_time_is_set_on_a_symlink_and_not_on_its_target() {
        let scratch = tempfile::tempdir().unwrap();
        let dir = Dir::open(scratch.path()).unwrap();
        dir.create_file(b"target", 0o600).unwrap();
        dir.symlink(b"link", b"target").unwrap();
        let time = Time {
            seconds: 1_000_000_000,
            nanos: 0,
        };
        dir.set_modified(b"link", time).unwrap();
        assert_eq!(dir.stat(b"link").unwrap().modified, time);
        assert_ne!(dir.stat(b"target").unwrap().modified, time);
    }
}
