//! Reads the metadata of the names in a directory, and the targets of its symlinks.

use std::os::unix::ffi::OsStringExt;
use std::time::UNIX_EPOCH;

use nix::errno::Errno;
use nix::fcntl::{AtFlags, readlinkat};
use nix::sys::stat::fstatat;

use super::handle::Dir;
use crate::base::error::Result;
use crate::sys::platform;
use crate::sys::stat::Stat;

impl Dir {
    pub(crate) fn stat(&self, name: &[u8]) -> Result<Stat> {
        match fstatat(self.fd(), name, self.stat_flags()) {
            Ok(raw) => Ok(Stat::of(&raw)),
            Err(errno) => Err(self.error("inspect", name, errno)),
        }
    }

    /// Like [`stat`](Self::stat), for names that are often missing. It builds no error for those.
    pub(crate) fn stat_if_exists(&self, name: &[u8]) -> Result<Option<Stat>> {
        match fstatat(self.fd(), name, self.stat_flags()) {
            Ok(raw) => Ok(Some(Stat::of(&raw))),
            Err(Errno::ENOENT) => Ok(None),
            Err(errno) => Err(self.error("inspect", name, errno)),
        }
    }

    /// Like [`stat`](Self::stat), but bypasses the cache of a network or FUSE file system.
    pub(crate) fn fresh_stat(&self, name: &[u8]) -> Result<Stat> {
        platform::refresh_stat_cache(self.fd(), name);
        self.stat(name)
    }

    fn stat_flags(&self) -> AtFlags {
        if self.follows_symlinks {
            AtFlags::empty()
        } else {
            AtFlags::AT_SYMLINK_NOFOLLOW
        }
    }

    /// The target of the symlink `name`.
    pub(crate) fn read_link(&self, name: &[u8]) -> Result<Vec<u8>> {
        match readlinkat(self.fd(), name) {
            Ok(target) => Ok(target.into_vec()),
            Err(errno) => Err(self.error("read the link", name, errno)),
        }
    }

    /// When this directory was made, in nanoseconds since 1970, or 0 if the file system does not say.
    pub(crate) fn creation_nanos(&self) -> u64 {
        self.known_creation_nanos().unwrap_or(0)
    }

    fn known_creation_nanos(&self) -> Option<u64> {
        // The standard library knows how to ask each system, but only for a descriptor of its own.
        let duplicate = std::fs::File::from(self.fd().try_clone_to_owned().ok()?);
        let created = duplicate.metadata().ok()?.created().ok()?;
        let since_1970 = created.duration_since(UNIX_EPOCH).ok()?;
        Some(since_1970.as_nanos() as u64)
    }
}
