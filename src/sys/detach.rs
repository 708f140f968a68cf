//! Gives a file that is a hardlink an inode of its own.

use super::stat::Owner;
use super::{Dir, Replacement, Time};
use crate::base::context::Context;
use crate::base::error::Result;

impl Dir {
    /// Puts a copy of the file `name` in its place, with the same group and extended attributes, and
    /// with this mode and mtime. The copy is on disk first, and the name is never missing.
    pub(crate) fn replace_by_copy(
        &self,
        name: &[u8],
        permissions: u32,
        modified: Time,
        cx: &Context,
    ) -> Result<()> {
        let original = self.file(name)?;
        let mut copy = Replacement::new(self, 0o600)?;
        let mut buffer = vec![0; 256 << 10];
        let mut offset = 0;
        loop {
            cx.check()?;
            let length = original.read_at(&mut buffer, offset, 0)?;
            if length == 0 {
                break;
            }
            copy.append(&buffer[..length])?;
            offset += length as u64;
        }
        copy.install(self, name, |file| {
            file.set_owner(Owner::of(&original.stat()?))?;
            file.copy_attributes_from(&original)?;
            file.set_permissions(permissions)?;
            file.set_modified(modified)?;
            file.sync()
        })
    }
}
