//! Writes a file so that its name only ever holds the old content or all of the new.
//!
//! The content goes to a temporary file, which is renamed once it is complete.

use std::io::{self, Write};
use std::path::Path;

use super::dir::Dir;
use super::file::File;
use super::platform::Rename;
use super::sparse::SparseWriter;
use super::stat::Owner;
use super::temp_names::temp_name;
use crate::base::error::{Doing, Result};

/// Writes the file that the user asked for at `path`, whole or not at all.
///
/// A symlink at `path` is followed. A pipe or a device is written to directly.
pub(crate) fn save<T>(
    path: &Path,
    write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
) -> Result<T> {
    let is_special = path.metadata().is_ok_and(|metadata| !metadata.is_file());
    if is_special {
        return write_in_place(path, write);
    }
    let target = if path.is_symlink() {
        path.canonicalize().doing("write", path)?
    } else {
        path.to_owned()
    };
    let mut replacement = Replacement::beside(&target)?;
    inherit_owner_and_mode(replacement.file_so_far()?, &target);
    let value = write(&mut replacement)?;
    replacement.commit(&target)?;
    Ok(value)
}

fn write_in_place<T>(
    path: &Path,
    write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
) -> Result<T> {
    let mut device = std::fs::File::options()
        .write(true)
        .open(path)
        .doing("write", path)?;
    let value = write(&mut device)?;
    // Dropping the file would hide an error from closing it.
    File::new(device.into(), path.to_owned()).close()?;
    Ok(value)
}

/// Keeps a private file private, and a user's file theirs when root replaces it.
///
/// If the file system or the user's rights do not allow that, the result is simply a new file.
fn inherit_owner_and_mode(new: &File, old_path: &Path) {
    let Ok(old) = File::open(old_path) else {
        return;
    };
    let Ok(stat) = old.stat() else {
        return;
    };
    let _ = new.set_owner(Owner::of(&stat));
    let _ = new.set_permissions(stat.permissions & 0o777);
}

/// A new file under a temporary name. It is removed if it is dropped before it is put in place.
#[derive(Debug)]
pub(crate) struct Replacement {
    temp: TempName,
    writer: SparseWriter,
}

impl Replacement {
    /// Starts a file in `dir`. The umask applies to `permissions`.
    pub(crate) fn new(dir: &Dir, permissions: u32) -> Result<Self> {
        let dir = dir.reopen()?;
        let name = temp_name();
        let file = dir.create_file(&name, permissions)?;
        Ok(Self {
            temp: TempName {
                dir,
                name,
                is_renamed: false,
            },
            writer: SparseWriter::new(file),
        })
    }

    /// Starts a file that [`commit`](Self::commit) will put at `path`.
    pub(crate) fn beside(path: &Path) -> Result<Self> {
        let (dir, _name) = Dir::open_parent(path)?;
        Self::new(&dir, 0o666)
    }

    /// The temporary file, with everything that has been appended.
    pub(crate) fn file_so_far(&mut self) -> Result<&File> {
        self.writer.extend_to_length()?;
        Ok(self.writer.file())
    }

    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.writer.append(bytes)
    }

    /// Syncs the file, renames it to `path`, and syncs the new name.
    pub(crate) fn commit(self, path: &Path) -> Result<()> {
        let (dir, name) = Dir::open_parent(path)?;
        self.install(&dir, name, File::sync)?;
        dir.sync_name(name)
    }

    /// Calls `prepare` on the complete file, closes it, and renames it to `name` in `dir`.
    ///
    /// Nothing is synced unless `prepare` does it.
    pub(crate) fn install(
        self,
        dir: &Dir,
        name: &[u8],
        prepare: impl FnOnce(&File) -> Result<()>,
    ) -> Result<()> {
        let Self { temp, writer } = self;
        writer.finish_with(prepare)?;
        temp.rename_to(dir, name)
    }
}

impl Write for Replacement {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The name of a temporary file, which is unlinked when this is dropped.
#[derive(Debug)]
struct TempName {
    dir: Dir,
    name: Vec<u8>,
    is_renamed: bool,
}

impl TempName {
    fn rename_to(mut self, new_dir: &Dir, new_name: &[u8]) -> Result<()> {
        self.dir
            .rename(&self.name, new_dir, new_name, Rename::Replace)?;
        self.is_renamed = true;
        Ok(())
    }
}

impl Drop for TempName {
    fn drop(&mut self) {
        if !self.is_renamed {
            let _ = self.dir.unlink(&self.name);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::os::unix::fs::PermissionsExt;

    use super::{Doing, Result, save};
    use crate::base::error::Error;

    #[test]
    fn a_failed_save_leaves_the_old_file_and_nothing_else() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("out");
        fs::write(&path, "old").unwrap();
        let result: Result<()> = save(&path, |out| {
            out.write_all(b"half").unwrap();
            Err(Error::cancelled())
        });
        assert!(result.is_err());
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(scratch.path()).unwrap().count(), 1);
    }

    #[test]
    fn a_private_file_stays_private() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("out");
        fs::write(&path, "old").unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
        save(&path, |out| out.write_all(b"new").doing("write", "out")).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
}
