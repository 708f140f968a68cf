//! Gives a file that is a hardlink an inode of its own, so that writing to it changes no other name.

use super::dir::Dir;
use super::file::File;
use super::platform::{self, Rename};
use super::sparse::SparseWriter;
use super::stat::{Owner, Time};
use super::temp_names::temp_name_for_copy_of;
use crate::base::context::Context;
use crate::base::error::Result;

const COPY_BUFFER_SIZE: u64 = 256 << 10;

impl Dir {
    /// Replaces the file `name` by a copy that has this mode and mtime. The name is never missing.
    ///
    /// The caller must know that nothing writes to the file.
    pub(crate) fn replace_by_copy(
        &self,
        name: &[u8],
        permissions: u32,
        modified: Time,
        cx: &Context,
    ) -> Result<()> {
        let original = self.open_file(name)?;
        let copy_name = temp_name_for_copy_of(name);
        self.create_copy(&copy_name, &original, permissions, modified, cx)?;
        let renamed = self.rename(&copy_name, self, name, Rename::Replace);
        if renamed.is_err() {
            let _ = self.unlink(&copy_name);
        }
        renamed
    }

    /// Makes the new file `name` a copy of `original` that has this mode and mtime, and syncs it.
    ///
    /// The copy is a clone where that is possible. It keeps the holes, the owner, the group and the
    /// extended attributes. If any of that fails, it is removed again.
    pub(crate) fn create_copy(
        &self,
        name: &[u8],
        original: &File,
        permissions: u32,
        modified: Time,
        cx: &Context,
    ) -> Result<()> {
        let mut copy = SparseWriter::uncached(self.create_file(name, 0o600)?);
        let finish = |file: &File| {
            // A change of owner clears the setuid bit and some attributes, so it comes first.
            file.set_owner(Owner::of(&original.stat()?))?;
            file.copy_attributes_from(original)?;
            file.set_permissions(permissions)?;
            file.set_modified(modified)?;
            file.sync()
        };
        let written = copy_content(original, &mut copy, cx).and_then(|()| copy.finish_with(finish));
        if written.is_err() {
            let _ = self.unlink(name);
        }
        written
    }
}

fn copy_content(original: &File, copy: &mut SparseWriter, cx: &Context) -> Result<()> {
    if copy.file().try_reflink_from(original) {
        return Ok(());
    }
    // A clone that failed may have left a part of the content.
    copy.file().set_len(0)?;

    let size = original.stat()?.size;
    let mut buffer = vec![0; size.min(COPY_BUFFER_SIZE) as usize];
    let mut offset = 0;
    while offset < size {
        cx.check()?;
        // Reading through a hole of a terabyte would take minutes.
        let data_start = platform::next_data(original.fd(), offset).unwrap_or(size);
        copy.append_hole(data_start - offset);
        let length = original.read_at(&mut buffer, data_start, 0)?;
        if length == 0 {
            break;
        }
        copy.append(&buffer[..length])?;
        offset = data_start + length as u64;
    }
    Ok(())
}
