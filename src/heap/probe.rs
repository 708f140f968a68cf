//! Finds out by trial what a share or a FUSE mount under the heap can do.
//!
//! Many shares show one mode for every file. A wrong x bit is no damage there: the index and the blob's name have the right one.

use super::Heap;
use super::blob::Key;
use super::layout::TMP;
use crate::base::error::Result;
use crate::base::text::quote_path;
use crate::object::Mode;
use crate::sys::{Dir, FileSystem, Kind, Stat, Time, ignore_unsupported, temp_name};

/// What the heap's file system was found to do.
#[derive(Debug, Clone, Copy)]
pub(super) struct Abilities {
    /// A file has the mode that it was given.
    pub(super) keeps_modes: bool,
    /// A file's ctime is its own, and not a copy of its mtime.
    pub(super) has_ctime: bool,
    /// Two names of one file show the same inode number.
    pub(super) shows_hardlinks: bool,
}

impl Heap {
    pub(super) fn abilities(&self) -> Abilities {
        *self.abilities.get_or_init(|| {
            if FileSystem::of(&self.root).is_native() {
                return Abilities {
                    keeps_modes: true,
                    has_ctime: true,
                    shows_hardlinks: true,
                };
            }
            self.probe().unwrap_or_else(|_| self.guess())
        })
    }

    /// Whether a file in the heap has this type and, where the file system keeps one, this x bit.
    pub(super) fn has_mode(&self, stat: &Stat, mode: Mode) -> bool {
        stat.mode() == Some(mode)
            || (stat.kind == Kind::File && mode.is_file() && !self.abilities().keeps_modes)
    }

    /// Whether a file in the heap has write bits that could be taken from it.
    pub(super) fn is_writable(&self, stat: &Stat) -> bool {
        stat.permissions & 0o222 != 0 && self.abilities().keeps_modes
    }

    /// Whether a file's type, size and x bit are those of the blob `key`.
    pub(crate) fn fits(&self, key: Key, size: u64, stat: &Stat) -> bool {
        stat.size == size
            && self.has_mode(
                stat,
                if key.executable {
                    Mode::Executable
                } else {
                    Mode::File
                },
            )
    }

    /// Warns, once, before content is stored where nothing protects it.
    pub(super) fn warn_if_modeless(&self) {
        if !self.abilities().keeps_modes {
            self.modeless_warning.call_once(|| {
                self.cx.warn(format!(
                    "the file system of {} ignores modes, so the files in its trees are not read-only and may show the wrong x bit",
                    quote_path(self.path())
                ));
            });
        }
    }

    fn probe(&self) -> Result<Abilities> {
        let tmp = self.root.dir(TMP)?;
        let name = temp_name();
        let abilities = try_out(&tmp, &name);
        tmp.unlink(&name)?;
        abilities
    }

    /// For a heap that cannot be written. Gar never makes `format` executable.
    fn guess(&self) -> Abilities {
        let is_executable = self
            .root
            .stat(b"format")
            .is_ok_and(|stat| stat.permissions & 0o111 != 0);
        Abilities {
            keeps_modes: !is_executable,
            has_ctime: false,
            shows_hardlinks: false,
        }
    }
}

/// Makes the file `name` in `dir`, and tries each ability on it.
fn try_out(dir: &Dir, name: &[u8]) -> Result<Abilities> {
    let file = dir.create(name, 0o600)?;
    let mut keeps_modes = true;
    for permissions in [0o555, 0o444] {
        ignore_unsupported(file.set_permissions(permissions))?;
        keeps_modes &= file.stat()?.permissions & 0o300 == permissions & 0o300;
    }
    let start_of_2000 = Time {
        seconds: 946_684_800,
        nanos: 0,
    };
    ignore_unsupported(file.set_modified(start_of_2000))?;
    let stat = file.stat()?;
    let has_ctime = stat.modified == start_of_2000 && stat.changed != stat.modified;
    Ok(Abilities {
        keeps_modes,
        has_ctime,
        shows_hardlinks: link_has_same_inode(dir, name).unwrap_or(false),
    })
}

fn link_has_same_inode(dir: &Dir, name: &[u8]) -> Result<bool> {
    let link = temp_name();
    dir.link(name, dir, &link)?;
    let of_link = dir.stat(&link);
    dir.unlink(&link)?;
    Ok(of_link?.file_id() == dir.stat(name)?.file_id())
}
