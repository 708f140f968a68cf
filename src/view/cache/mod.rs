//! Keeps what was fetched from remotes, for one user and within a limit on its size.
//!
//! The cache promises nothing about its files, so whoever opens one must check all of it. That is
//! why it needs no syncs and no temporary names, and may be deleted at any moment. Two rules let
//! any number of threads and processes share it:
//!
//! - A file is locked while it is written, and whoever opens it waits for that. So content that many
//!   want at once is fetched once.
//! - A file is never written again, but only removed. So one that has been checked stays right for as
//!   long as it is open.

mod budget;
mod directory;
mod key;
mod settings;
#[cfg(test)]
mod tests;

use std::sync::{Mutex, Once};

pub(super) use budget::cost_of;
pub(super) use key::CacheKey;
pub(super) use settings::SIZE_VARIABLE;
use settings::Settings;

use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::mutex::lock;
use crate::heap::checkout::Sink;
use crate::sys::{Dir, File, Lock, Sharing, SparseWriter, coarse_now};

pub(super) struct Cache {
    settings: Settings,
    /// Lets this process's threads queue for the budget, where its file lock would make them poll.
    budget_queue: Mutex<()>,
    failure_note: Once,
    cx: Context,
}

/// The result of [`Cache::claim`].
pub(super) enum Claim {
    /// The caller is to fill this file.
    Granted(NewFile),
    /// Someone else has just made the file.
    Taken,
}

impl Cache {
    /// The user's cache. Nothing is made on disk before the first claim.
    pub(super) fn from_environment(cx: &Context) -> Result<Self> {
        Ok(Self::new(Settings::from_environment()?, cx))
    }

    fn new(settings: Settings, cx: &Context) -> Self {
        Self {
            settings,
            budget_queue: Mutex::default(),
            failure_note: Once::new(),
            cx: cx.clone(),
        }
    }

    /// The most bytes that its files may take.
    pub(super) fn limit(&self) -> u64 {
        self.settings.limit
    }

    /// Whether a file of this size is within the limit.
    pub(super) fn can_hold(&self, size: u64) -> bool {
        cost_of(size) <= self.limit()
    }

    /// Whether its directory is there or can be made.
    pub(super) fn is_usable(&self) -> bool {
        self.ensure_dir().is_ok()
    }

    /// Opens a file once nobody writes it, and marks it as recently used. A file that cannot be
    /// opened counts as missing.
    pub(super) fn open(&self, key: &CacheKey) -> Result<Option<File>> {
        match self.try_open(key) {
            Ok(file) => Ok(Some(file)),
            Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
            Err(_) => Ok(None),
        }
    }

    fn try_open(&self, key: &CacheKey) -> Result<File> {
        let file = directory::open(self.settings.dir()?)?.open_file(key.name())?;
        let _writer_is_done = Lock::take(file.duplicate()?, Sharing::Shared, &self.cx)?;
        // Its writer has yet to lock it, or was killed before that. A claim tells which.
        if file.stat()?.size == 0 {
            return Err(Error::not_found("it is empty"));
        }
        // The time only decides what is evicted first.
        let _ = file.set_modified(coarse_now());
        Ok(file)
    }

    /// Removes a file that has turned out wrong, if that is possible.
    pub(super) fn remove(&self, key: &CacheKey) {
        if let Ok(dir) = self.settings.dir().and_then(directory::open) {
            let _ = dir.unlink(key.name());
        }
    }

    /// Makes room for a file of `size` bytes, and creates it. The size must be above zero, and one
    /// that the cache [can hold](Self::can_hold).
    pub(super) fn claim(&self, key: &CacheKey, size: u64) -> Result<Claim> {
        let dir = self.ensure_dir()?;
        let _turn = lock(&self.budget_queue);
        // The budget stays locked until the file has its full length, so that no count misses it.
        let budget = budget::Budget::lock(&dir, self.limit(), &self.cx)?;
        match dir.stat_if_exists(key.name())? {
            Some(stat) if stat.size > 0 => return Ok(Claim::Taken),
            Some(_) => dir.unlink(key.name())?,
            None => {}
        }
        budget.reserve(size)?;
        let file = dir.create_file(key.name(), 0o600)?;
        let write_lock = Lock::take(file.duplicate()?, Sharing::Exclusive, &self.cx)?;
        let mut new_file = NewFile {
            writer: SparseWriter::new(file),
            size,
            has_failed: false,
            is_finished: false,
            dir: dir.reopen()?,
            key: key.clone(),
            _write_lock: write_lock,
        };
        new_file.restart()?;
        Ok(Claim::Granted(new_file))
    }

    /// Tells the user, once, why a command goes on without the cache.
    pub(super) fn note_failure(&self, error: &Error) {
        self.failure_note.call_once(|| {
            self.cx.note(format!("the cache cannot be used: {error}"));
        });
    }

    /// The directory is opened anew each time, since the user may have deleted it.
    fn ensure_dir(&self) -> Result<Dir> {
        directory::ensure(self.settings.dir()?)
    }
}

/// A file of the cache that is being written. It is removed if it is dropped unfinished.
pub(super) struct NewFile {
    writer: SparseWriter,
    size: u64,
    has_failed: bool,
    is_finished: bool,
    dir: Dir,
    key: CacheKey,
    _write_lock: Lock,
}

impl NewFile {
    /// Whether a write has failed, which is the cache's fault and not that of the content's source.
    pub(super) fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// Keeps the file, and returns it for reading.
    pub(super) fn finish(mut self) -> Result<File> {
        let file = self.writer.file().duplicate()?;
        // NFS may report a failed write only when a descriptor is closed.
        file.duplicate()?.close()?;
        self.is_finished = true;
        Ok(file)
    }

    fn note_outcome(&mut self, result: Result<()>) -> Result<()> {
        if result.is_err() {
            self.has_failed = true;
        }
        result
    }
}

impl Sink for NewFile {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        let appended = self.writer.append(bytes);
        self.note_outcome(appended)
    }

    fn restart(&mut self) -> Result<()> {
        let emptied = self.writer.restart();
        let extended = emptied.and_then(|()| self.writer.file().set_len(self.size));
        self.note_outcome(extended)
    }
}

impl Drop for NewFile {
    fn drop(&mut self) {
        if !self.is_finished {
            let _ = self.dir.unlink(self.key.name());
        }
    }
}
