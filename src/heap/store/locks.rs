//! The locks that let many processes use one heap.
//!
//! - `lock` is shared by everything that reads or adds, and exclusive for what deletes. So a blob
//!   that a command has found stays there until that command ends.
//! - `tmp/publish.lock` is held to change a name or the configuration, to put a snapshot in place,
//!   and to create scratch directories or look for abandoned ones. It is only ever taken while
//!   `lock` is held, so the two cannot deadlock.
//! - `tmp/gate.lock` is held by a deletion that waits for `lock`. `flock` has no queue, so a stream
//!   of readers could keep it waiting for ever. Newcomers therefore pause at a closed gate. The
//!   pause is short, since a holder of `lock` may be waiting for the newcomer, as in a pipe.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::layout::{LOCK_FILE, Layout, TMP};
use crate::base::context::Context;
use crate::base::error::{Error, IfExists, Result};
use crate::base::mutex::lock;
use crate::base::text::quote_path;
use crate::protect::is_in_stored_tree;
use crate::sys::{File, Lock, Sharing};

const GATE_FILE: &[u8] = b"gate.lock";
const PUBLISH_LOCK_FILE: &[u8] = b"publish.lock";

/// The longest pause at a closed gate.
const GATE_PAUSE: Duration = Duration::from_secs(2);
/// One open heap pauses at most once in this time, however many calls it makes.
const GATE_PAUSE_INTERVAL: Duration = Duration::from_secs(20);
/// How long [`Locks::try_for_deleting`] waits.
const TRY_TIMEOUT: Duration = Duration::from_millis(500);
const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// Proves that no other process deletes from the heap while it lives.
#[derive(Debug)]
pub(crate) struct Guard {
    /// `None` for a reader of a heap that has no lock file and cannot be given one.
    _lock: Option<Lock>,
}

/// When an open heap last paused at the gate.
#[derive(Debug, Default)]
pub(crate) struct LastPause(Mutex<Option<Instant>>);

/// Takes the locks of one heap.
#[derive(Clone, Copy)]
pub(crate) struct Locks<'h> {
    layout: &'h Layout,
    last_pause: &'h LastPause,
    cx: &'h Context,
}

impl<'h> Locks<'h> {
    pub(crate) fn new(layout: &'h Layout, last_pause: &'h LastPause, cx: &'h Context) -> Self {
        Self {
            layout,
            last_pause,
            cx,
        }
    }

    pub(crate) fn for_reading(self) -> Result<Guard> {
        if let Some(file) = self.layout.root.open_file(LOCK_FILE).if_exists()? {
            return self.take_shared(file);
        }
        match self.open_lock_file() {
            Ok(file) => self.take_shared(file),
            Err(error) if error.is_write_refused() || error.is_disk_full() => {
                Ok(Guard { _lock: None })
            }
            Err(error) => Err(error),
        }
    }

    /// For adding snapshots to a heap. It also makes what is missing of the heap's layout, so a
    /// remote becomes a heap.
    pub(crate) fn for_writing(self) -> Result<Guard> {
        let guard = self.for_writing_to_remote()?;
        let was_remote = self.layout.is_finished_remote()?;
        self.layout.complete()?;
        if was_remote {
            self.cx.warn(format!(
                "the remote {} is now a heap; you can still push and pull, but the modes of new \
                 files there no longer follow the umask or an ACL, which can lock other users out",
                quote_path(self.layout.path())
            ));
        }
        Ok(guard)
    }

    /// Like [`for_writing`](Self::for_writing), but a remote stays a remote.
    pub(crate) fn for_writing_to_heap_or_remote(self) -> Result<Guard> {
        if self.layout.is_finished_remote()? {
            self.for_writing_to_remote()
        } else {
            self.for_writing()
        }
    }

    /// For adding to what may be a remote, which must not be given a heap's layout.
    pub(crate) fn for_writing_to_remote(self) -> Result<Guard> {
        self.refuse_if_part_of_snapshot()?;
        self.take_shared(self.open_lock_file()?)
    }

    /// Waits until no other command uses the heap.
    pub(crate) fn for_deleting(self) -> Result<Guard> {
        self.refuse_if_part_of_snapshot()?;
        let _closed_gate = self.close_gate()?;
        let lock = Lock::take(self.open_lock_file()?, Sharing::Exclusive, self.cx)?;
        Ok(Guard { _lock: Some(lock) })
    }

    /// Returns `None` if other commands keep the heap busy for longer than a moment.
    pub(crate) fn try_for_deleting(self) -> Result<Option<Guard>> {
        let start = Instant::now();
        while start.elapsed() < TRY_TIMEOUT {
            if let Some(lock) = Lock::try_take(self.open_lock_file()?, Sharing::Exclusive)? {
                return Ok(Some(Guard { _lock: Some(lock) }));
            }
            std::thread::sleep(POLL_INTERVAL);
        }
        Ok(None)
    }

    /// Takes `tmp/publish.lock`. The guard is asked for only to prove the order of the two locks.
    pub(crate) fn for_publishing(self, _guard: &Guard) -> Result<Lock> {
        let tmp = self.layout.ensure_subdir(TMP)?;
        let file = tmp.open_or_create(PUBLISH_LOCK_FILE, self.layout.modes.for_file())?;
        Lock::take(file, Sharing::Exclusive, self.cx)
    }

    fn take_shared(self, file: File) -> Result<Guard> {
        self.pause_at_gate()?;
        let lock = Lock::take(file, Sharing::Shared, self.cx)?;
        Ok(Guard { _lock: Some(lock) })
    }

    fn close_gate(self) -> Result<Option<Lock>> {
        let tmp = self.layout.ensure_subdir(TMP);
        let permissions = self.layout.modes.for_file();
        // A full disk may have no room for the gate, and that is when deleting must work.
        let Ok(file) = tmp.and_then(|tmp| tmp.open_or_create(GATE_FILE, permissions)) else {
            return Ok(None);
        };
        Lock::take(file, Sharing::Exclusive, self.cx).map(Some)
    }

    /// Lets a deletion that is waiting go first.
    fn pause_at_gate(self) -> Result<()> {
        let mut last_pause = lock(&self.last_pause.0);
        let has_just_paused = last_pause.is_some_and(|time| time.elapsed() <= GATE_PAUSE_INTERVAL);
        if has_just_paused || !self.is_gate_closed() {
            return Ok(());
        }
        let start = Instant::now();
        *last_pause = Some(start);
        while start.elapsed() < GATE_PAUSE && self.is_gate_closed() {
            self.cx.check()?;
            std::thread::sleep(POLL_INTERVAL);
        }
        Ok(())
    }

    fn is_gate_closed(self) -> bool {
        let tmp = self.layout.root.open_dir(TMP);
        let Ok(gate) = tmp.and_then(|tmp| tmp.open_file(GATE_FILE)) else {
            return false;
        };
        matches!(Lock::try_take(gate, Sharing::Shared), Ok(None))
    }

    fn open_lock_file(self) -> Result<File> {
        let modes = self.layout.modes;
        let file = self
            .layout
            .root
            .open_or_create(LOCK_FILE, modes.for_file())?;
        // The readers of a shared heap must be able to open it, whatever the umask was.
        if file.stat()?.permissions & 0o044 != 0o044 {
            modes.override_umask(&file)?;
        }
        Ok(file)
    }

    /// A heap or remote that was stored in a snapshot may only be read there.
    fn refuse_if_part_of_snapshot(self) -> Result<()> {
        if !is_in_stored_tree(self.layout.path()) {
            return Ok(());
        }
        let message = "this heap or remote is part of a snapshot, which must not change";
        Err(Error::refused(message)
            .in_file(self.layout.path())
            .with_hint("`gar checkout` makes a copy that may"))
    }
}
