//! The heap's two locks.
//!
//! `lock` is shared by everything that reads or adds, and exclusive for what
//! deletes. `tmp/publish.lock` is held for a moment, to change a name or to put
//! a snapshot in place; it is only ever taken second.

use super::Heap;
use super::layout::{TMP, allow_modeless};
use crate::base::error::{IfExists, Result};
use crate::sys::{File, Lock, Sharing};

/// Proves that nothing is deleted from the heap while it lives.
#[derive(Debug)]
pub(crate) struct Guard {
    _lock: Option<Lock>,
}

impl Heap {
    /// For reading. A heap that has no lock file and cannot be given one goes without.
    pub(crate) fn read_guard(&self) -> Result<Guard> {
        let file = match self.root.file(b"lock").if_exists()?.map_or_else(|| self.lock_file(), Ok) {
            Err(error) if error.is(&[libc::EROFS, libc::EACCES, libc::EPERM, libc::ENOSPC]) => {
                return Ok(Guard { _lock: None });
            }
            file => file?,
        };
        Ok(Guard { _lock: Some(Lock::take(file, Sharing::Shared, &self.cx)?) })
    }

    /// For adding.
    pub(crate) fn write_guard(&self) -> Result<Guard> {
        let lock = Lock::take(self.lock_file()?, Sharing::Shared, &self.cx)?;
        self.prepare()?;
        Ok(Guard { _lock: Some(lock) })
    }

    pub(super) fn publish_lock(&self, _: &Guard) -> Result<Lock> {
        Lock::take(self.make_store(TMP)?.open_or_create(b"publish.lock", 0o644)?, Sharing::Exclusive, &self.cx)
    }

    fn lock_file(&self) -> Result<File> {
        let file = self.root.open_or_create(b"lock", 0o644)?;
        if file.stat()?.permissions & 0o044 != 0o044 {
            allow_modeless(file.set_permissions(0o644))?;
        }
        Ok(file)
    }
}
