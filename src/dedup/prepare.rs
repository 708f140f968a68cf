//! What must be done before the first file is replaced.

use super::files::{Files, Finder, Name};
use super::groups::Group;
use crate::base::context::Context;
use crate::base::error::{IfExists, Result};
use crate::sys::Syncer;

/// Removes the temporary names that a killed run has left. A file that has no other name stays.
pub(super) fn remove_leftovers(files: &Files) -> Result<()> {
    let mut finder = files.finder();
    for inode in files.inodes() {
        // Temporary names sort last, so this file has only temporary names.
        if files.is_temporary(inode.first_name()) {
            continue;
        }
        for name in inode.names.iter().filter(|name| files.is_temporary(name)) {
            let found = finder.find(name);
            let removed = found.and_then(|(dir, file_name)| dir.unlink(file_name));
            removed.if_exists()?;
        }
    }
    Ok(())
}

/// Syncs every file that may be kept. A file that is on disk is never replaced by a link to one
/// that may not be.
pub(super) fn sync_candidates(files: &Files, groups: &[Group<'_>], cx: &Context) -> Result<()> {
    let inodes = groups.iter().flatten();
    let mut names: Vec<&Name> = inodes.map(|inode| inode.first_name()).collect();
    names.sort_by_key(|name| name.stat.device);
    for on_one_device in names.chunk_by(|a, b| a.stat.device == b.stat.device) {
        cx.begin("syncing", 0, 0);
        sync_on_one_device(files, on_one_device, cx)?;
    }
    Ok(())
}

fn sync_on_one_device(files: &Files, names: &[&Name], cx: &Context) -> Result<()> {
    let syncer = {
        let mut finder = files.finder();
        let (dir, _) = finder.find(names[0])?;
        Syncer::new(dir)?
    };
    let fsync = |finder: &mut Finder<'_>, number: usize| {
        match finder.open(names[number]).if_exists()? {
            Some(file) => file.sync(),
            // A file that has gone since it was read cannot be kept either.
            None => Ok(()),
        }
    };
    syncer.sync_each(cx, names.len(), || files.finder(), fsync)
}
