//! Makes the names in a directory durable, so that they survive a power cut.

use nix::errno::Errno;
use nix::unistd::fsync;

use super::handle::Dir;
use crate::base::error::Result;
use crate::sys::{fault, platform};

impl Dir {
    /// Makes the names in this directory durable.
    pub(crate) fn sync(&self) -> Result<()> {
        match fault::step("sync", || fsync(self.fd())) {
            Ok(()) => Ok(()),
            // Some network file systems lack the call, because their directory changes are synchronous.
            Err(Errno::EINVAL) => Ok(()),
            Err(errno) => Err(self.error("sync", b"", errno)),
        }
    }

    /// Makes the content of the file `name` durable.
    pub(crate) fn sync_file(&self, name: &[u8]) -> Result<()> {
        self.open_file(name)?.sync()
    }

    /// Makes the names in this directory durable, and also the file `name` if it can be opened.
    ///
    /// Call this after a rename. Behind FUSE, only the sync of the file gets the rename to the disk.
    pub(crate) fn sync_name(&self, name: &[u8]) -> Result<()> {
        self.sync()?;
        match self.open_file(name) {
            Ok(file) => file.sync(),
            Err(error) if error.is_missing() || error.is_access_denied() => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Calls `syncfs`. [`Syncer`](crate::sys::Syncer) knows where that is enough.
    pub(in crate::sys) fn sync_file_system(&self) -> Result<()> {
        fault::step("syncfs", || platform::sync_file_system(self.fd()))
            .map_err(|errno| self.error("sync", b"", errno))
    }
}
