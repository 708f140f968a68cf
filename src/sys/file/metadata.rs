//! Reads and sets a file's mode, owner, times and extended attributes.

use std::path::Path;

use nix::fcntl::AT_FDCWD;
use nix::sys::stat::{UtimensatFlags, fchmod, futimens, utimensat};
use nix::sys::time::TimeSpec;
use nix::unistd::fchown;

use super::handle::File;
use crate::base::error::Result;
use crate::sys::stat::{ATIME_NOW, Owner, Stat, Time, to_raw_mode};
use crate::sys::{fault, platform};

/// The extended attribute in which Linux keeps a file's ACL.
const ACL_ATTRIBUTE: &[u8] = b"system.posix_acl_access";

impl File {
    /// Like [`stat`](Self::stat), but bypasses the cache of a network or FUSE file system.
    pub(crate) fn fresh_stat(&self) -> Result<Stat> {
        platform::refresh_stat_cache(self.fd(), b"");
        self.stat()
    }

    pub(crate) fn set_permissions(&self, permissions: u32) -> Result<()> {
        fault::step("chmod", || fchmod(self.fd(), to_raw_mode(permissions)))
            .map_err(|errno| self.error("change the mode of", errno))
    }

    pub(in crate::sys) fn set_owner(&self, owner: Owner) -> Result<()> {
        let chown = || fchown(self.fd(), Some(owner.user), Some(owner.group));
        fault::step("chown", chown).map_err(|errno| self.error("change the owner of", errno))
    }

    /// Sets the mtime.
    pub(crate) fn set_modified(&self, time: Time) -> Result<()> {
        let mtime = time.to_timespec();
        fault::step("stamp", || futimens(self.fd(), &ATIME_NOW, &mtime))
            .map_err(|errno| self.error("set the time of", errno))
    }

    /// Whether both files are known to have the same extended attributes and ACLs.
    pub(crate) fn same_attributes(&self, other: &Self) -> bool {
        let Ok(ours) = platform::attributes(self.fd()) else {
            return false;
        };
        let Ok(theirs) = platform::attributes(other.fd()) else {
            return false;
        };
        ours == theirs
    }

    /// Gives this file the extended attributes and ACLs of `source`.
    pub(in crate::sys) fn copy_attributes_from(&self, source: &Self) -> Result<()> {
        let mut wanted =
            platform::attributes(source.fd()).map_err(|errno| source.error("inspect", errno))?;
        let present =
            platform::attributes(self.fd()).map_err(|errno| self.error("inspect", errno))?;
        let to_error = |errno| self.error("set an attribute of", errno);

        // A new file has inherited the default ACL of its directory, which may let in more users.
        if present
            .iter()
            .any(|attribute| attribute.name == ACL_ATTRIBUTE)
        {
            platform::remove_attribute(self.fd(), ACL_ATTRIBUTE).map_err(to_error)?;
        }
        // The ACL goes last, since it can take away the write access that setting the others needs.
        wanted.sort_by_key(|attribute| attribute.name == ACL_ATTRIBUTE);
        for attribute in &wanted {
            // A security label is often right already, and setting one takes a privilege.
            if attribute.name == ACL_ATTRIBUTE || !present.contains(attribute) {
                platform::set_attribute(self.fd(), attribute).map_err(to_error)?;
            }
        }
        Ok(())
    }
}

/// Sets the times of the file at `path` to now, and tells whether that worked.
pub(crate) fn try_touch(path: &Path) -> bool {
    let now = TimeSpec::UTIME_NOW;
    utimensat(AT_FDCWD, path, &now, &now, UtimensatFlags::FollowSymlink).is_ok()
}
