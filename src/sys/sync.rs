//! Makes many files durable at once, in the way that works on their file system.
//!
//! The kernel reports a failed write to each descriptor only once, and then counts the pages as
//! clean. A second sync would succeed without having written anything. So a [`Syncer`] has a
//! descriptor of its own, and once it has failed, it keeps failing.

use std::sync::{Mutex, OnceLock};

use rustix::io::Errno;

use super::{Dir, FileSystem};
use crate::base::context::Context;
use crate::base::error::{ErrorKind, Result};
use crate::base::io_pool::for_each;
use crate::base::mutex::lock;

/// Up to this many files and directories are synced one by one everywhere, since `syncfs` also
/// waits for what other programs have written.
pub(crate) const FEW_TO_SYNC: usize = 64;

/// Syncs the files of one operation on one file system.
///
/// Make it before the first write that it is to cover: it learns only of failures from then on.
pub(crate) struct Syncer {
    dir: Dir,
    file_system: FileSystem,
    /// Held during a sync, so that no thread succeeds while another holds an error that covers both.
    turn: Mutex<()>,
    failure: OnceLock<Errno>,
    on_failure: Option<Box<dyn Fn() + Send + Sync>>,
}

impl Syncer {
    /// For the file system that holds `dir`.
    pub(crate) fn new(dir: &Dir) -> Result<Self> {
        Ok(Self {
            dir: dir.dir(b"")?,
            file_system: FileSystem::of(dir),
            turn: Mutex::new(()),
            failure: OnceLock::new(),
            on_failure: None,
        })
    }

    /// Has `report` called when the syncer is dropped, if a sync has failed by then.
    pub(crate) fn on_failure(mut self, report: impl Fn() + Send + Sync + 'static) -> Self {
        self.on_failure = Some(Box::new(report));
        self
    }

    pub(crate) fn file_system(&self) -> FileSystem {
        self.file_system
    }

    /// Makes `count` things durable: by one `syncfs` if they are many and that works here, and
    /// else by calling `sync_one` for each number below `count`, on several threads.
    pub(crate) fn sync_each<S>(
        &self,
        cx: &Context,
        count: usize,
        init: impl Fn() -> S + Sync,
        sync_one: impl Fn(&mut S, usize) -> Result<()> + Sync,
    ) -> Result<()> {
        if count > FEW_TO_SYNC && self.try_sync_all()? == SyncAll::Done {
            return Ok(());
        }
        self.sync_with(|| for_each(cx, count, init, sync_one))
    }

    /// Makes everything on the file system durable, if there is a call for that.
    pub(crate) fn try_sync_all(&self) -> Result<SyncAll> {
        if !self.file_system.has_reliable_syncfs() {
            return Ok(SyncAll::Unsupported);
        }
        self.sync_with(|| self.dir.sync_file_system())?;
        Ok(SyncAll::Done)
    }

    /// Runs the `fsync` calls in `sync`, unless an earlier sync has failed.
    pub(crate) fn sync_with(&self, sync: impl FnOnce() -> Result<()>) -> Result<()> {
        let _turn = lock(&self.turn);
        self.check()?;
        let result = sync();
        if let Err(error) = &result
            && error.kind() != ErrorKind::Cancelled
        {
            let errno = error.io_error().and_then(Errno::from_io_error);
            self.failure.get_or_init(|| errno.unwrap_or(Errno::IO));
        }
        result
    }

    /// Fails if a sync has failed.
    pub(crate) fn check(&self) -> Result<()> {
        match self.failure.get() {
            Some(&errno) => Err(self.dir.failed("sync", b"", errno)),
            None => Ok(()),
        }
    }
}

impl Drop for Syncer {
    fn drop(&mut self) {
        if let Some(report) = &self.on_failure
            && self.failure.get().is_some()
        {
            report();
        }
    }
}

/// What became of a request to sync a whole file system.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SyncAll {
    Done,
    /// Nothing was synced. The caller must sync its files one by one.
    Unsupported,
}
