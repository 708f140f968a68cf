//! Finds out by trial what a share or a FUSE mount under the heap can do.

use super::Heap;
use super::layout::{TMP, allow_modeless};
use crate::base::error::Result;
use crate::sys::{File, FileSystem, Time, temp_name};

/// What the heap's file system was found to do.
#[derive(Debug, Clone, Copy)]
pub(super) struct Abilities {
    /// A file has the mode that it was given.
    pub(super) keeps_modes: bool,
    /// A file's ctime is its own, and not a copy of its mtime.
    pub(super) has_ctime: bool,
}

impl Heap {
    pub(super) fn abilities(&self) -> Abilities {
        *self.abilities.get_or_init(|| {
            if FileSystem::of(&self.root).is_native() {
                return Abilities { keeps_modes: true, has_ctime: true };
            }
            self.probe().unwrap_or_else(|_| self.guess())
        })
    }

    fn probe(&self) -> Result<Abilities> {
        let tmp = self.root.dir(TMP)?;
        let name = temp_name();
        let abilities = try_out(&tmp.create(&name, 0o600)?);
        tmp.unlink(&name)?;
        abilities
    }

    /// For a heap that cannot be written. Gar never makes `format` executable.
    fn guess(&self) -> Abilities {
        let is_executable = self.root.stat(b"format").is_ok_and(|stat| stat.permissions & 0o111 != 0);
        Abilities { keeps_modes: !is_executable, has_ctime: false }
    }
}

fn try_out(file: &File) -> Result<Abilities> {
    let mut keeps_modes = true;
    for permissions in [0o555, 0o444] {
        allow_modeless(file.set_permissions(permissions))?;
        keeps_modes &= file.stat()?.permissions & 0o300 == permissions & 0o300;
    }
    let start_of_2000 = Time { seconds: 946_684_800, nanos: 0 };
    allow_modeless(file.set_modified(start_of_2000))?;
    let stat = file.stat()?;
    Ok(Abilities { keeps_modes, has_ctime: stat.modified == start_of_2000 && stat.changed != stat.modified })
}
