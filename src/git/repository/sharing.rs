//! Gives other users the access to new files that `core.sharedRepository` asks for.

use std::path::Path;

use super::open::Repository;
use crate::base::error::Result;
use crate::sys::{Dir, Kind};

const READ: u32 = 0o444;
const READ_AND_WRITE: u32 = 0o666;
const OWNER_WRITE: u32 = 0o200;
/// On a directory, this makes new files inherit its group.
const SET_GROUP_ID: u32 = 0o2000;

impl Repository {
    /// Widens the permissions of a new file, and of the directories that lead to it.
    ///
    /// Failures are ignored: what belongs to another user cannot be changed, and was shared when
    /// that user made it.
    pub(crate) fn share(&self, file: &Path) {
        let Some(setting) = self.config.get("core.sharedrepository") else {
            return;
        };
        let shared = shared_permissions(setting);
        if shared == 0 {
            return;
        }
        let top = self.path();
        for path in file.ancestors() {
            if path == top || !path.starts_with(top) {
                break;
            }
            let _ = widen_permissions(path, shared);
        }
    }
}

/// The read and write permissions that the setting asks for, or 0 if it leaves them to the umask.
fn shared_permissions(setting: &[u8]) -> u32 {
    match String::from_utf8_lossy(setting).to_lowercase().as_str() {
        "group" | "true" | "yes" | "on" | "1" => 0o660,
        "all" | "world" | "everybody" | "2" => 0o664,
        octal => u32::from_str_radix(octal, 8).unwrap_or(0) & READ_AND_WRITE,
    }
}

fn widen_permissions(path: &Path, shared: u32) -> Result<()> {
    let (dir, name) = Dir::open_parent(path)?;
    let stat = dir.stat(name)?;
    let added = if stat.kind == Kind::Dir {
        // Whoever may read a directory may also enter it.
        let search = (shared & READ) >> 2;
        shared | search | SET_GROUP_ID
    } else if stat.permissions & OWNER_WRITE == 0 {
        // Objects and packs stay read-only.
        shared & READ
    } else {
        shared
    };
    dir.set_permissions(name, stat.permissions | added)
}
