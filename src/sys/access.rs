//! Asks whether a change would work, without making it.

use nix::unistd::Uid;
use rustix::fs::{self, Access, AtFlags};
use rustix::io::Errno;

use super::file_system::Family;
use super::{Dir, FileSystem, platform};
use crate::base::error::Result;

impl Dir {
    /// Fails, as a change would, if this user may not make and remove names here.
    pub(crate) fn check_writable(&self) -> Result<()> {
        match fs::accessat(
            self.fd(),
            ".",
            Access::WRITE_OK | Access::EXEC_OK,
            AtFlags::EACCESS,
        ) {
            Err(errno @ (Errno::ACCESS | Errno::ROFS | Errno::PERM)) => {
                Err(self.failed("write in", b"", errno))
            }
            // Where the question cannot be asked, the change itself will tell.
            _ => Ok(()),
        }
    }

    /// Why `name` cannot be removed or renamed over, although this directory is writable.
    pub(crate) fn why_not_removable(&self, name: &[u8]) -> Result<Option<&'static str>> {
        if let Some(why) = platform::why_immovable(self.fd(), name) {
            return Ok(Some(why));
        }
        let dir = self.stat_self()?;
        let is_guarded =
            dir.permissions & 0o1000 != 0 && !dir.is_mine() && !Uid::effective().is_root();
        let is_foreign = is_guarded && self.find(name)?.is_some_and(|stat| !stat.is_mine());
        Ok(is_foreign.then_some("it is another user's, in a directory with the sticky bit"))
    }

    /// The bytes that copies of files in `source` can take here. `None` where a copy may take less
    /// than its size, by a clone or by compression, or where the file system's figures are unknown.
    pub(crate) fn room_for_copies_from(&self, source: &Self) -> Result<Option<u64>> {
        let takes_full_size = match FileSystem::of(self).family {
            Family::Ext4 | Family::Memory | Family::Fat => true,
            Family::Xfs => self.stat_self()?.device != source.stat_self()?.device,
            _ => false,
        };
        let Some(disk) = fs::fstatvfs(self.fd())
            .ok()
            .filter(|disk| takes_full_size && disk.f_blocks > 0)
        else {
            return Ok(None);
        };
        let blocks = if Uid::effective().is_root() {
            disk.f_bfree
        } else {
            disk.f_bavail
        };
        Ok(Some(blocks.saturating_mul(disk.f_frsize)))
    }
}
