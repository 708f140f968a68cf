//! A running command's own directory under `tmp/`.
//!
//! Each holds a file called `lock`, which its owner keeps locked. A lock dies with its process, so
//! the next gar can tell what a killed one has left behind, and removes it.

use std::io;

use super::layout::{Layout, TMP};
use super::locks::{Guard, Locks};
use crate::base::context::Context;
use crate::base::error::{Error, IfExists, Result};
use crate::sys::{Dir, DirCreation, File, Kind, Lock, Sharing, temp_name};

/// The name of the lock file in a scratch directory.
pub(crate) const SCRATCH_LOCK: &[u8] = b"lock";

/// A directory that is removed, with all in it, when it is dropped.
pub(crate) struct Scratch {
    pub(crate) dir: Dir,
    tmp: Dir,
    name: Vec<u8>,
    _lock: Lock,
}

impl Scratch {
    pub(crate) fn create(
        layout: &Layout,
        locks: Locks<'_>,
        guard: &Guard,
        cx: &Context,
    ) -> Result<Self> {
        let tmp = layout.ensure_subdir(TMP)?;
        let name = temp_name();
        // Until its own lock is held, the directory looks abandoned. No sweep may see it so.
        let _publish_lock = locks.for_publishing(guard)?;
        if tmp.create_dir(&name, layout.modes.for_scratch_dir())? != DirCreation::Created {
            let path = tmp.path_of(&name);
            return Err(Error::io("create", path, io::ErrorKind::AlreadyExists));
        }
        match create_lock(layout, &tmp, &name, cx) {
            Ok((dir, lock)) => Ok(Self {
                dir,
                tmp,
                name,
                _lock: lock,
            }),
            Err(error) => {
                let _ = tmp.remove_all(&name);
                Err(error)
            }
        }
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // If this fails, a later sweep removes what is left.
        let _ = self.tmp.remove_all(&self.name);
    }
}

/// Opens the new directory `name` in `tmp`, and makes and locks its lock file.
fn create_lock(layout: &Layout, tmp: &Dir, name: &[u8], cx: &Context) -> Result<(Dir, Lock)> {
    let dir = tmp.open_dir(name)?;
    let file = dir.create_file(SCRATCH_LOCK, layout.modes.for_file())?;
    let lock = Lock::take(file, Sharing::Exclusive, cx)?;
    Ok((dir, lock))
}

/// Removes the scratch directories whose owners are gone, as far as this user may.
pub(crate) fn sweep(layout: &Layout, locks: Locks<'_>, guard: &Guard) -> Result<()> {
    let tmp = layout.ensure_subdir(TMP)?;
    let publish_lock = locks.for_publishing(guard)?;
    let abandoned = find_abandoned(&tmp)?;
    drop(publish_lock);
    for name in abandoned {
        match tmp.remove_all(&name) {
            Err(error) if error.is_forbidden() => {}
            result => result?,
        }
    }
    Ok(())
}

/// The names of the directories in `tmp` that no running command owns.
pub(crate) fn find_abandoned(tmp: &Dir) -> Result<Vec<Vec<u8>>> {
    let mut abandoned = Vec::new();
    for (name, kind) in tmp.list()?.iter() {
        if kind == Kind::Dir && !has_owner(tmp, name)? {
            abandoned.push(name.to_vec());
        }
    }
    Ok(abandoned)
}

fn has_owner(tmp: &Dir, name: &[u8]) -> Result<bool> {
    let file = match open_lock_file(tmp, name) {
        Ok(Some(file)) => file,
        Ok(None) => return Ok(false),
        // Another user's private directory may well be in use.
        Err(error) if error.is_access_denied() => return Ok(true),
        Err(error) => return Err(error),
    };
    let lock = Lock::try_take(file, Sharing::Shared)?;
    Ok(lock.is_none())
}

fn open_lock_file(tmp: &Dir, name: &[u8]) -> Result<Option<File>> {
    let Some(dir) = tmp.open_dir(name).if_exists()? else {
        return Ok(None);
    };
    // The tree of a removed snapshot lies in `tmp/` too, and may have anything under this name.
    match dir.stat(SCRATCH_LOCK).if_exists()? {
        Some(stat) if stat.kind == Kind::File => dir.open_file(SCRATCH_LOCK).if_exists(),
        _ => Ok(None),
    }
}
