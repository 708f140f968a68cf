//! Finds out by trial what the file system under a heap can do.
//!
//! Local file systems can do everything. A share or a FUSE mount may show one mode for every file,
//! fake its ctimes, or give each name of a file its own inode number, and its type does not tell.

use super::format::FORMAT_FILE;
use crate::base::error::Result;
use crate::sys::{Dir, File, FileSystem, Time, ignore_unsupported, temp_name};

/// What the heap's file system was found to do.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Abilities {
    /// A file has the mode that it was given.
    pub(crate) keeps_modes: bool,
    /// A file's ctime is its own, and not a copy of its mtime.
    pub(crate) has_ctime: bool,
    /// Two names of one file show the same inode number.
    pub(crate) shows_hardlinks: bool,
}

impl Abilities {
    /// Finds the abilities of the heap at `root`. A trial makes a file in its subdirectory `tmp`.
    pub(super) fn detect(root: &Dir, tmp: &[u8]) -> Self {
        if FileSystem::of(root).is_native() {
            return Self {
                keeps_modes: true,
                has_ctime: true,
                shows_hardlinks: true,
            };
        }
        let tried = root.open_dir(tmp).and_then(|tmp| Self::try_out(&tmp));
        tried.unwrap_or_else(|_| Self::guess(root))
    }

    fn try_out(dir: &Dir) -> Result<Self> {
        let name = temp_name();
        let abilities = Self::try_on_new_file(dir, &name);
        dir.unlink(&name)?;
        abilities
    }

    fn try_on_new_file(dir: &Dir, name: &[u8]) -> Result<Self> {
        let file = dir.create_file(name, 0o600)?;
        Ok(Self {
            keeps_modes: keeps_modes(&file)?,
            has_ctime: has_own_ctime(&file)?,
            shows_hardlinks: link_has_same_inode(dir, name).unwrap_or(false),
        })
    }

    /// For a heap that cannot be written. Gar never makes `format` executable, so an x bit on it
    /// comes from the file system.
    fn guess(root: &Dir) -> Self {
        let format = root.stat(FORMAT_FILE);
        let is_executable = format.is_ok_and(|stat| stat.permissions & 0o111 != 0);
        Self {
            keeps_modes: !is_executable,
            has_ctime: false,
            shows_hardlinks: false,
        }
    }
}

fn keeps_modes(file: &File) -> Result<bool> {
    const OWNER_WRITE_AND_EXECUTE: u32 = 0o300;
    let mut keeps_all = true;
    for wanted in [0o555, 0o444] {
        ignore_unsupported(file.set_permissions(wanted))?;
        let shown = file.stat()?.permissions;
        if shown & OWNER_WRITE_AND_EXECUTE != wanted & OWNER_WRITE_AND_EXECUTE {
            keeps_all = false;
        }
    }
    Ok(keeps_all)
}

fn has_own_ctime(file: &File) -> Result<bool> {
    const START_OF_2000: Time = Time {
        seconds: 946_684_800,
        nanos: 0,
    };
    ignore_unsupported(file.set_modified(START_OF_2000))?;
    let stat = file.stat()?;
    Ok(stat.modified == START_OF_2000 && stat.changed != stat.modified)
}

fn link_has_same_inode(dir: &Dir, name: &[u8]) -> Result<bool> {
    let link = temp_name();
    dir.hard_link(name, dir, &link)?;
    let link_stat = dir.stat(&link);
    dir.unlink(&link)?;
    Ok(link_stat?.file_id() == dir.stat(name)?.file_id())
}
