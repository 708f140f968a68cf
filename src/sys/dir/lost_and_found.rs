//! Recognises the `lost+found` at the top of a volume.
//!
//! `mkfs` makes it for `fsck`, and only root may read it. It belongs to the file system, so a
//! volume that has nothing else counts as empty.

use super::handle::Dir;

pub(crate) const LOST_AND_FOUND: &[u8] = b"lost+found";

impl Dir {
    /// Whether the subdirectory `name` is the `lost+found` of the volume that is mounted here.
    pub(crate) fn is_lost_and_found(&self, name: &[u8]) -> bool {
        name == LOST_AND_FOUND && self.is_top_of_volume()
    }

    fn is_top_of_volume(&self) -> bool {
        let (Ok(own), Ok(parent)) = (self.stat_self(), self.stat(b"..")) else {
            return false;
        };
        // Only the root directory is its own parent.
        own.device != parent.device || own.inode == parent.inode
    }
}
