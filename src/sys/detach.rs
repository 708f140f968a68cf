//! Gives a file that is a hardlink an inode of its own, so that writing to it changes no other name.

use super::dir::Dir;
use super::file::File;
use super::replace::Replacement;
use super::stat::{Owner, Time};
use crate::base::context::Context;
use crate::base::error::Result;

const COPY_BUFFER_SIZE: usize = 256 << 10;

impl Dir {
    /// Replaces the file `name` by a copy that has this mode and mtime.
    ///
    /// The copy keeps the owner, the group and the extended attributes. It is on disk before it
    /// takes the name, and the name is never missing.
    pub(crate) fn replace_by_copy(
        &self,
        name: &[u8],
        permissions: u32,
        modified: Time,
        cx: &Context,
    ) -> Result<()> {
        let original = self.open_file(name)?;
        let mut copy = Replacement::new(self, 0o600)?;
        copy_content(&original, &mut copy, cx)?;
        copy.install(self, name, |file| {
            file.set_owner(Owner::of(&original.stat()?))?;
            file.copy_attributes_from(&original)?;
            file.set_permissions(permissions)?;
            file.set_modified(modified)?;
            file.sync()
        })
    }
}

fn copy_content(original: &File, copy: &mut Replacement, cx: &Context) -> Result<()> {
    let mut buffer = vec![0; COPY_BUFFER_SIZE];
    let mut offset = 0;
    loop {
        cx.check()?;
        let length = original.read_at(&mut buffer, offset, 0)?;
        if length == 0 {
            return Ok(());
        }
        copy.append(&buffer[..length])?;
        offset += length as u64;
    }
}
