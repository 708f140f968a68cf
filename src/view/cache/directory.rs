//! Opens and makes the cache's directory, which only its user may enter.

use std::path::Path;

use crate::base::error::{Error, IfExists, Result};
use crate::protect::check_outside_heaps;
use crate::sys::{Dir, DirCreation};

const PRIVATE: u32 = 0o700;
/// Backup programs leave out a directory that has this file. See <https://bford.info/cachedir/>.
const TAG_FILE: &[u8] = b"CACHEDIR.TAG";
const TAG: &[u8] = b"Signature: 8a477f597d28d172789f06886806bc55\n";

/// Opens the directory, and closes it to others if someone has opened it to them.
pub(super) fn open(path: &Path) -> Result<Dir> {
    let dir = Dir::open(path)?;
    let stat = dir.stat_self()?;
    if !stat.is_mine() {
        return Err(foreign_error(&dir));
    }
    if stat.permissions & 0o077 != 0 {
        dir.set_permissions(b".", PRIVATE)?;
    }
    Ok(dir)
}

/// Like [`open`], but makes the directory if it is missing.
pub(super) fn ensure(path: &Path) -> Result<Dir> {
    if let Some(dir) = open(path).if_exists()? {
        return Ok(dir);
    }
    check_outside_heaps(path)?;
    let creation = create_private(path)?;
    let dir = open(path)?;
    if creation == DirCreation::Created {
        let tag_file = dir.create_file(TAG_FILE, 0o600)?;
        tag_file.write_at(TAG, 0)?;
        tag_file.close()?;
    }
    Ok(dir)
}

/// Makes the directory at the absolute `path`, and those above it that are missing.
fn create_private(path: &Path) -> Result<DirCreation> {
    if let Some(parent_path) = path.parent()
        && !parent_path.exists()
    {
        create_private(parent_path)?;
    }
    let (parent, name) = Dir::open_parent(path)?;
    // Under `sudo`, HOME may still be the user's, who would be locked out of their own cache.
    let parent = parent.keeping_owner()?;
    if parent.gives_away_new_files() {
        return Err(foreign_error(&parent));
    }
    parent.create_dir(name, PRIVATE)
}

fn foreign_error(dir: &Dir) -> Error {
    Error::refused("it belongs to another user").in_file(dir.path())
}
