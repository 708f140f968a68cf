//! Gives what root creates in another user's directory to that user.
//!
//! Without this, one `sudo gar` would leave files in a heap that its owner cannot change or remove.

use nix::fcntl::AtFlags;
use nix::unistd::{Uid, fchownat};

use super::handle::Dir;
use crate::base::error::Result;
use crate::sys::fault;
use crate::sys::file::File;
use crate::sys::stat::Owner;

impl Dir {
    /// If root runs gar and another user owns this directory, gives that user whatever is made here
    /// and below.
    pub(crate) fn keeping_owner(mut self) -> Result<Self> {
        let owner = Owner::of(&self.stat_self()?);
        self.new_file_owner = if Uid::effective().is_root() && !owner.user.is_root() {
            Some(owner)
        } else {
            None
        };
        Ok(self)
    }

    /// Whether [`keeping_owner`](Self::keeping_owner) found another user to give new files to.
    pub(crate) fn gives_away_new_files(&self) -> bool {
        self.new_file_owner.is_some()
    }

    /// Sets the owner of `file`, which was just made here.
    pub(super) fn give_away_file(&self, file: &File) -> Result<()> {
        match self.new_file_owner {
            Some(owner) => ignore_lack_of_owners(file.set_owner(owner)),
            None => Ok(()),
        }
    }

    /// Sets the owner of the directory or symlink `name`, which was just made here.
    pub(super) fn give_away_name(&self, name: &[u8]) -> Result<()> {
        let Some(Owner { user, group }) = self.new_file_owner else {
            return Ok(());
        };
        let flags = AtFlags::AT_SYMLINK_NOFOLLOW;
        let chown = || fchownat(self.fd(), name, Some(user), Some(group), flags);
        let result = fault::step("chown", chown)
            .map_err(|errno| self.error("change the owner of", name, errno));
        ignore_lack_of_owners(result)
    }
}

/// Counts it as success if the file system cannot change an owner. FAT cannot, and neither can a
/// share that maps root to the user `nobody`.
fn ignore_lack_of_owners(result: Result<()>) -> Result<()> {
    match result {
        Err(error) if error.lacks_feature() || error.is_invalid_argument() => Ok(()),
        result => result,
    }
}
