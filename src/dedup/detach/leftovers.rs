//! Removes the temporary files that a killed `detach` has left.
//!
//! The name of such a file tells which file it was to replace. It is removed only while that file
//! is still beside it, so it is never the last copy of anything. That file must also be one of this
//! run's, since another run may be at work on the other files of the directory.

use crate::base::context::Context;
use crate::base::error::{IfExists, Result};
use crate::dedup::files::Files;
use crate::sys::{Dir, Kind, is_temp_name, is_temp_name_for_copy_of};

/// Each directory is listed again, because the scan did not list the parent of a path that is a file.
pub(super) fn remove(files: &Files, cx: &Context) -> Result<()> {
    let names = files.inodes().flat_map(|inode| inode.names).collect();
    files.for_each_parent(names, cx, |dir| remove_in(dir, files))
}

fn remove_in(dir: &Dir, files: &Files) -> Result<()> {
    let listing = dir.list()?;
    for (name, kind) in listing.iter() {
        if kind != Kind::File || !is_temp_name(name) {
            continue;
        }
        let is_original = |(other, _): (&[u8], Kind)| {
            is_temp_name_for_copy_of(name, other) && files.contains(&dir.path_of(other))
        };
        if listing.iter().any(is_original) {
            dir.unlink(name).if_exists()?;
        }
    }
    Ok(())
}
