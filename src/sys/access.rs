//! Asks whether a change in a directory would work, without making it.

use nix::errno::Errno;
use nix::fcntl::AtFlags;
use nix::sys::statvfs::fstatvfs;
use nix::unistd::{AccessFlags, Uid, faccessat};

use super::dir::Dir;
use super::family::Family;
use super::file_system::FileSystem;
use super::platform;
use crate::base::error::Result;

const STICKY_BIT: u32 = 0o1000;

impl Dir {
    /// Fails, as a change would, if this user may not make and remove names here.
    pub(crate) fn check_writable(&self) -> Result<()> {
        let needed = AccessFlags::W_OK | AccessFlags::X_OK;
        match faccessat(self.fd(), ".", needed, AtFlags::AT_EACCESS) {
            Err(errno @ (Errno::EACCES | Errno::EROFS | Errno::EPERM)) => {
                Err(self.error("write in", b"", errno))
            }
            // If the question cannot be asked here, the change itself will show whether it works.
            _ => Ok(()),
        }
    }

    /// Why `name` cannot be removed or renamed over, although this directory is writable.
    pub(crate) fn why_not_removable(&self, name: &[u8]) -> Result<Option<&'static str>> {
        if let Some(reason) = platform::why_immovable(self.fd(), name) {
            return Ok(Some(reason));
        }
        // In a sticky directory, only root and the owners of the directory and of a file may remove it.
        let dir_stat = self.stat_self()?;
        let is_sticky = dir_stat.permissions & STICKY_BIT != 0;
        if !is_sticky || dir_stat.is_mine() || Uid::effective().is_root() {
            return Ok(None);
        }
        match self.stat_if_exists(name)? {
            Some(stat) if !stat.is_mine() => Ok(Some(
                "it is another user's, in a directory with the sticky bit",
            )),
            _ => Ok(None),
        }
    }

    /// How many bytes of files from `source` can be copied here.
    ///
    /// Returns `None` if a copy may take less than its size, because it is a reflink or is
    /// compressed, or if the file system does not report its free space.
    #[allow(
        clippy::unnecessary_cast,
        reason = "the fields' types differ between systems"
    )]
    pub(crate) fn room_for_copies_from(&self, source: &Self) -> Result<Option<u64>> {
        let copies_take_full_size = match FileSystem::of(self).family {
            Family::Ext4 | Family::Memory | Family::Fat => true,
            // XFS can reflink, but only within one file system.
            Family::Xfs => self.stat_self()?.device != source.stat_self()?.device,
            _ => false,
        };
        if !copies_take_full_size {
            return Ok(None);
        }
        let disk = match fstatvfs(self.fd()) {
            Ok(disk) if disk.blocks() > 0 => disk,
            _ => return Ok(None),
        };
        // Root may also use the blocks that the file system holds in reserve.
        let free_blocks = if Uid::effective().is_root() {
            disk.blocks_free() as u64
        } else {
            disk.blocks_available() as u64
        };
        let block_size = disk.fragment_size() as u64;
        Ok(Some(free_blocks.saturating_mul(block_size)))
    }
}
