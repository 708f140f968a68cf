//! Writes a file so that its name only ever holds the old content or all of the new.

use std::io::{self, Write};
use std::path::Path;

use super::stat::Owner;
use super::{Dir, File, Rename, SparseWriter};
use crate::base::error::{Doing, Result};
use crate::object::Id;

const TEMP_PREFIX: &str = ".gar-tmp-";

/// A short name that nothing else uses.
pub(crate) fn temp_name() -> Vec<u8> {
    // The generator's own seed is the time and the thread, which two processes can share.
    format!(
        "{TEMP_PREFIX}{:08x}{:08x}",
        std::process::id(),
        fastrand::u32(..)
    )
    .into_bytes()
}

/// A temporary name that is the same whenever it is made for `id`.
pub(crate) fn temp_name_for(id: Id) -> Vec<u8> {
    [TEMP_PREFIX.as_bytes(), &id.hex()[..16]].concat()
}

pub(crate) fn is_temp_name(name: &[u8]) -> bool {
    name.strip_prefix(TEMP_PREFIX.as_bytes())
        .is_some_and(|rest| rest.len() == 16 && rest.iter().all(u8::is_ascii_hexdigit))
}

/// Writes the file that the user asked for at `path`, whole or not at all. A
/// symlink there is followed, and a pipe or device is written to as it is.
pub(crate) fn save<T>(
    path: &Path,
    write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
) -> Result<T> {
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        let mut device = std::fs::File::options()
            .write(true)
            .open(path)
            .doing("write", path)?;
        let value = write(&mut device)?;
        File::new(device.into(), path.to_owned()).close()?;
        return Ok(value);
    }
    let real = if path.is_symlink() {
        path.canonicalize().doing("write", path)?
    } else {
        path.to_owned()
    };
    let mut new = Replacement::beside(&real)?;
    // A private file stays private, and a user's file that root replaces stays theirs. Where the
    // file system or the user's rights do not allow that, the file is simply a new one.
    if let Ok(old) = File::open(&real).and_then(|old| old.stat()) {
        let _ = new.whole()?.set_owner(Owner::of(&old));
        let _ = new.whole()?.set_permissions(old.permissions & 0o777);
    }
    let value = write(&mut new)?;
    new.commit(&real).map(|()| value)
}

/// A file under a temporary name, which is removed unless it is put in place.
#[derive(Debug)]
pub(crate) struct Replacement {
    dir: Dir,
    temp: Vec<u8>,
    writer: Option<SparseWriter>,
}

impl Replacement {
    /// Starts a file in `dir`. The umask applies to `permissions`.
    pub(crate) fn new(dir: &Dir, permissions: u32) -> Result<Self> {
        let (dir, temp) = (dir.dir(b"")?, temp_name());
        let writer = Some(SparseWriter::new(dir.create(&temp, permissions)?));
        Ok(Self { dir, temp, writer })
    }

    /// Starts a file that [`commit`](Self::commit) will put at `path`.
    pub(crate) fn beside(path: &Path) -> Result<Self> {
        Self::new(&Dir::open_parent(path)?.0, 0o666)
    }

    fn writer(&mut self) -> &mut SparseWriter {
        self.writer
            .as_mut()
            .expect("only the calls that consume `self` take the writer")
    }

    /// The file, with all that was appended.
    pub(crate) fn whole(&mut self) -> Result<&File> {
        self.writer().extend_to_length()?;
        Ok(self.writer().file())
    }

    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.writer().append(bytes)
    }

    /// Syncs the file, renames it to `path`, and syncs that.
    pub(crate) fn commit(self, path: &Path) -> Result<()> {
        let (dir, name) = Dir::open_parent(path)?;
        self.install(&dir, name, File::sync)?;
        dir.sync_name(name)
    }

    /// Calls `prepare` on the whole file, and renames it to `name` in `dir`.
    pub(crate) fn install(
        mut self,
        dir: &Dir,
        name: &[u8],
        prepare: impl FnOnce(&File) -> Result<()>,
    ) -> Result<()> {
        if let Some(writer) = self.writer.take() {
            writer.finish_with(prepare)?;
        }
        self.dir.rename(&self.temp, dir, name, Rename::Replace)?;
        self.temp.clear();
        Ok(())
    }
}

impl Write for Replacement {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Replacement {
    fn drop(&mut self) {
        if !self.temp.is_empty() {
            let _ = self.dir.unlink(&self.temp);
        }
    }
}
