//! Makes many files durable at once, in the way that works on their file system.
//!
//! The kernel reports a failed write to each descriptor only once, and then counts the pages as
//! clean. A second sync would succeed without having written anything. So a [`Syncer`] has a
//! descriptor of its own, and once it has failed, it keeps failing.

use std::io;
use std::sync::{Mutex, OnceLock};

use nix::errno::Errno;

use super::dir::Dir;
use super::file_system::FileSystem;
use super::sync_policy::{SyncMethod, choose_method};
use super::{errno, platform};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::io_pool::for_each;
use crate::base::mutex::lock;

/// The result of [`Syncer::try_sync_all`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SyncAll {
    Done,
    /// Nothing was synced. The caller must sync its files one by one.
    Unsupported,
}

/// Syncs the files of one operation on one file system.
///
/// Make it before the first write that it is to cover: it learns only of failures from then on.
pub(crate) struct Syncer {
    dir: Dir,
    file_system: FileSystem,
    /// Held during a sync. Otherwise one thread could collect an error that concerns the files of
    /// two, and the other would succeed before that error is recorded.
    sync_lock: Mutex<()>,
    /// The error number of the first sync that failed.
    failure: OnceLock<i32>,
    on_failure: Option<Box<dyn Fn() + Send + Sync>>,
}

impl Syncer {
    /// A syncer for the file system that holds `dir`.
    pub(crate) fn new(dir: &Dir) -> Result<Self> {
        Ok(Self {
            dir: dir.reopen()?,
            file_system: FileSystem::of(dir),
            sync_lock: Mutex::new(()),
            failure: OnceLock::new(),
            on_failure: None,
        })
    }

    /// Arranges for `report` to be called when the syncer is dropped, if a sync has failed by then.
    pub(crate) fn on_failure(mut self, report: impl Fn() + Send + Sync + 'static) -> Self {
        self.on_failure = Some(Box::new(report));
        self
    }

    pub(crate) fn file_system(&self) -> FileSystem {
        self.file_system
    }

    /// Makes `count` files or directories durable.
    ///
    /// If they are many and `syncfs` is reliable here, one call covers them all. Otherwise several
    /// threads call `sync_one` for each number below `count`, with state that `init` makes.
    pub(crate) fn sync_each<S>(
        &self,
        cx: &Context,
        count: usize,
        init: impl Fn() -> S + Sync,
        sync_one: impl Fn(&mut S, usize) -> Result<()> + Sync,
    ) -> Result<()> {
        match choose_method(self.file_system.family, platform::syncfs_errors(), count) {
            SyncMethod::Syncfs => self.sync_with(|| self.dir.sync_file_system()),
            SyncMethod::FsyncEach => self.sync_with(|| for_each(cx, count, init, sync_one)),
        }
    }

    /// Makes everything on the file system durable, if `syncfs` is reliable here.
    pub(crate) fn try_sync_all(&self) -> Result<SyncAll> {
        if !self.file_system.has_reliable_syncfs() {
            return Ok(SyncAll::Unsupported);
        }
        self.sync_with(|| self.dir.sync_file_system())?;
        Ok(SyncAll::Done)
    }

    /// Runs the `fsync` calls in `sync`, unless an earlier sync has failed.
    pub(crate) fn sync_with(&self, sync: impl FnOnce() -> Result<()>) -> Result<()> {
        let _guard = lock(&self.sync_lock);
        self.check()?;
        let result = sync();
        if let Err(error) = &result {
            self.record_failure(error);
        }
        result
    }

    fn record_failure(&self, error: &Error) {
        // A sync that was cancelled has not used up any error report.
        if error.kind() == ErrorKind::Cancelled {
            return;
        }
        let number = error.io_error().and_then(io::Error::raw_os_error);
        let _ = self.failure.set(number.unwrap_or(Errno::EIO as i32));
    }

    /// Fails if a sync has failed.
    pub(crate) fn check(&self) -> Result<()> {
        match self.failure.get() {
            Some(&number) => Err(self.dir.error("sync", b"", errno::from_number(number))),
            None => Ok(()),
        }
    }
}

impl Drop for Syncer {
    fn drop(&mut self) {
        let has_failed = self.failure.get().is_some();
        if has_failed && let Some(report) = &self.on_failure {
            report();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;
    use crate::sys::family::Family;
    use crate::sys::sync_policy::FEW_TO_SYNC;

    fn syncer_on(family: Family) -> Syncer {
        let dir = Dir::open(&std::env::temp_dir()).unwrap();
        let mut syncer = Syncer::new(&dir).unwrap();
        syncer.file_system.family = family;
        syncer
    }

    fn count_single_syncs(syncer: &Syncer, count: usize) -> usize {
        let calls = AtomicUsize::new(0);
        let sync_one = |_: &mut (), _| {
            calls.fetch_add(1, Ordering::Relaxed);
            Ok(())
        };
        let cx = Context::default();
        syncer.sync_each(&cx, count, || (), sync_one).unwrap();
        calls.into_inner()
    }

    fn fail_with_full_disk(syncer: &Syncer) {
        let result = syncer.sync_with(|| Err(Error::io("sync", "file", Errno::ENOSPC)));
        assert!(result.is_err());
    }

    #[test]
    fn each_of_a_few_files_is_synced() {
        let syncer = syncer_on(Family::Ext4);
        assert_eq!(count_single_syncs(&syncer, FEW_TO_SYNC), FEW_TO_SYNC);
    }

    #[test]
    fn each_of_many_files_is_synced_behind_fuse() {
        assert_eq!(count_single_syncs(&syncer_on(Family::Fuse), 1000), 1000);
    }

    #[test]
    fn syncing_everything_is_unsupported_on_overlayfs() {
        let result = syncer_on(Family::Overlay).try_sync_all();
        assert_eq!(result.unwrap(), SyncAll::Unsupported);
    }

    #[test]
    fn after_a_failure_every_sync_fails_with_the_same_cause() {
        let syncer = syncer_on(Family::Ext4);
        fail_with_full_disk(&syncer);
        assert!(syncer.sync_with(|| Ok(())).unwrap_err().is_disk_full());
        assert!(syncer.check().unwrap_err().is_disk_full());
    }

    #[test]
    fn a_cancelled_sync_is_not_a_failure() {
        let syncer = syncer_on(Family::Ext4);
        assert!(syncer.sync_with(|| Err(Error::cancelled())).is_err());
        assert!(syncer.check().is_ok());
    }

    #[test]
    fn only_a_syncer_that_failed_reports_when_it_is_dropped() {
        let reports = Arc::new(AtomicUsize::new(0));
        let reporting_syncer = || {
            let reports = Arc::clone(&reports);
            syncer_on(Family::Ext4).on_failure(move || {
                reports.fetch_add(1, Ordering::Relaxed);
            })
        };
        drop(reporting_syncer());
        assert_eq!(reports.load(Ordering::Relaxed), 0);
        fail_with_full_disk(&reporting_syncer());
        assert_eq!(reports.load(Ordering::Relaxed), 1);
    }
}
