//! Holds a remote's lock, if its storage has one, and gives the way to write there.

use super::files::Files;
use crate::base::error::{Error, ErrorKind, Result};
use crate::storage::{Locking, WritableStorage};
use crate::sys::Sharing;

/// A remote that can be written, and is locked as far as its storage allows.
pub(super) struct Locked<'a> {
    pub(super) files: Files<'a>,
    pub(super) storage: &'a dyn WritableStorage,
    locking: Locking,
}

impl<'a> Locked<'a> {
    /// For reading and adding.
    pub(super) fn shared(files: Files<'a>) -> Result<Self> {
        Self::take(files, Sharing::Shared)
    }

    /// For deleting. A dry run only reads, and so lets other commands go on.
    pub(super) fn for_deleting(files: Files<'a>, dry_run: bool) -> Result<Self> {
        files.check_deletable()?;
        if dry_run {
            Self::take(files, Sharing::Shared)
        } else {
            Self::take(files, Sharing::Exclusive)
        }
    }

    fn take(files: Files<'a>, sharing: Sharing) -> Result<Self> {
        let storage = files.writable()?;
        Ok(Self {
            files,
            storage,
            locking: storage.lock(sharing)?,
        })
    }

    /// Why the remote is not locked, or `None` if it is.
    pub(super) fn why_unlocked(&self) -> Option<String> {
        match &self.locking {
            Locking::Held(_) => None,
            Locking::Unsupported => Some("a bucket has no lock".to_owned()),
            Locking::Unavailable(reason) => Some(format!("it cannot be locked ({reason})")),
        }
    }

    /// Fails if the lock was taken and has been lost. What was read under it may then be outdated.
    pub(super) fn check(&self) -> Result<()> {
        self.files.cx.check()?;
        if let Locking::Held(lock) = &self.locking
            && !lock.is_held()
        {
            let message = "the connection that held the lock has ended";
            let error = Error::new(ErrorKind::Network, message).with_hint("run the command again");
            return Err(self.files.locate(error));
        }
        Ok(())
    }
}
