//! The heap's locks.
//!
//! `lock` is shared by everything that reads or adds, and exclusive for what
//! deletes. `tmp/publish.lock` is held for a moment, to change a name or to put
//! a snapshot in place; it is only ever taken second.
//!
//! `flock` has no queue, so a stream of readers could keep a deletion waiting for
//! ever. One that waits holds `tmp/gate.lock`, and newcomers pause at that. The
//! pause is short, since a holder of `lock` may be waiting for the newcomer, as in a pipe.

use std::time::{Duration, Instant};

use super::Heap;
use super::layout::TMP;
use crate::base::error::{Error, IfExists, Result};
use crate::base::mutex::lock;
use crate::protect::is_in_stored_tree;
use crate::sys::{File, Lock, Sharing, ignore_unsupported};

const GATE: &[u8] = b"gate.lock";
const PAUSE: Duration = Duration::from_secs(2);

/// Proves that no other process deletes from the heap while it lives.
#[derive(Debug)]
pub(crate) struct Guard {
    _lock: Option<Lock>,
}

impl Heap {
    /// For reading. A heap that has no lock file and cannot be given one goes without.
    pub(crate) fn read_guard(&self) -> Result<Guard> {
        match self
            .root
            .file(b"lock")
            .if_exists()?
            .map_or_else(|| self.lock_file(), Ok)
        {
            Err(error) if error.is_write_refused() || error.is_disk_full() => {
                Ok(Guard { _lock: None })
            }
            file => self.share(file?),
        }
    }

    /// For adding snapshots.
    pub(crate) fn write_guard(&self) -> Result<Guard> {
        let guard = self.plain_guard()?;
        self.prepare().map(|()| guard)
    }

    /// For adding to a heap that may be a remote, whose layout stays as it is.
    pub(crate) fn plain_guard(&self) -> Result<Guard> {
        self.require_outside_trees()?;
        self.share(self.lock_file()?)
    }

    /// A heap or remote that was stored in a snapshot may only be read there.
    fn require_outside_trees(&self) -> Result<()> {
        if !is_in_stored_tree(self.path()) {
            return Ok(());
        }
        Err(
            Error::refused("this heap or remote is part of a snapshot, which must not change")
                .in_file(self.path())
                .with_hint("`gar checkout` makes a copy that may"),
        )
    }

    /// For deleting.
    pub(super) fn sole_guard(&self) -> Result<Guard> {
        self.require_outside_trees()?;
        // A full disk may have no room for the gate, and that is when deleting must work.
        let gate = self
            .make_store(TMP)
            .and_then(|tmp| tmp.open_or_create(GATE, 0o644));
        let _gate = gate
            .ok()
            .map(|file| Lock::take(file, Sharing::Exclusive, &self.cx))
            .transpose()?;
        Ok(Guard {
            _lock: Some(Lock::take(self.lock_file()?, Sharing::Exclusive, &self.cx)?),
        })
    }

    /// For deleting, unless other commands keep the heap busy for longer than a moment.
    pub(super) fn try_sole_guard(&self) -> Result<Option<Guard>> {
        let since = Instant::now();
        while since.elapsed() < PAUSE / 4 {
            if let Some(lock) = Lock::try_take(self.lock_file()?, Sharing::Exclusive)? {
                return Ok(Some(Guard { _lock: Some(lock) }));
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        Ok(None)
    }

    pub(super) fn publish_lock(&self, _: &Guard) -> Result<Lock> {
        Lock::take(
            self.make_store(TMP)?
                .open_or_create(b"publish.lock", 0o644)?,
            Sharing::Exclusive,
            &self.cx,
        )
    }

    fn share(&self, file: File) -> Result<Guard> {
        let is_closed = || {
            let gate = self.root.dir(TMP).and_then(|tmp| tmp.file(GATE));
            matches!(
                gate.and_then(|gate| Lock::try_take(gate, Sharing::Shared)),
                Ok(None)
            )
        };
        let mut paused = lock(&self.paused);
        if paused.is_none_or(|since| since.elapsed() > 10 * PAUSE) && is_closed() {
            let since = *paused.insert(Instant::now());
            while since.elapsed() < PAUSE && is_closed() {
                self.cx.check()?;
                std::thread::sleep(Duration::from_millis(5));
            }
        }
        drop(paused);
        Ok(Guard {
            _lock: Some(Lock::take(file, Sharing::Shared, &self.cx)?),
        })
    }

    fn lock_file(&self) -> Result<File> {
        let file = self.root.open_or_create(b"lock", 0o644)?;
        if file.stat()?.permissions & 0o044 != 0o044 {
            ignore_unsupported(file.set_permissions(0o644))?;
        }
        Ok(file)
    }
}
