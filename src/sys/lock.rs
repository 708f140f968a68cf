//! Locks between processes. They are `flock` locks, which the kernel releases if the holder dies.

use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::fcntl::FlockArg;

use super::errno::to_io_error;
use super::fault;
use super::file::File;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::text::quote_path;

/// A wait that is longer than this is announced to the user.
const NOTICEABLE_WAIT: Duration = Duration::from_millis(200);

/// Whether others may hold a lock at the same time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sharing {
    Shared,
    Exclusive,
}

/// A lock on a file, which is held until this value is dropped.
#[derive(Debug)]
pub(crate) struct Lock {
    file: File,
}

/// The result of one try to take a lock.
enum Attempt {
    Locked,
    Busy,
}

impl Lock {
    /// Locks `file`, or returns `None` if someone else's lock is in the way.
    pub(crate) fn try_take(file: File, sharing: Sharing) -> Result<Option<Self>> {
        match attempt(&file, sharing)? {
            Attempt::Locked => Ok(Some(Self { file })),
            Attempt::Busy => Ok(None),
        }
    }

    /// Locks `file`, and waits for that as long as it takes.
    ///
    /// It polls, because a blocking call could not be cancelled.
    pub(crate) fn take(file: File, sharing: Sharing, cx: &Context) -> Result<Self> {
        let start = Instant::now();
        let mut is_announced = false;
        loop {
            match attempt(&file, sharing)? {
                Attempt::Locked => return Ok(Self { file }),
                Attempt::Busy => cx.check()?,
            }
            if !is_announced && start.elapsed() > NOTICEABLE_WAIT {
                let path = quote_path(file.path());
                cx.note(format!("waiting for another gar to release {path}"));
                is_announced = true;
            }
            // A random pause keeps several waiting processes from polling in step.
            std::thread::sleep(Duration::from_micros(fastrand::u64(500..5000)));
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing the file is not enough. A child that another thread has just forked shares the
        // descriptor for a moment, and would keep the lock alive.
        let _ = flock(&self.file, Operation::Unlock);
    }
}

fn attempt(file: &File, sharing: Sharing) -> Result<Attempt> {
    match fault::step("lock", || flock(file, Operation::TryLock(sharing))) {
        Ok(()) => Ok(Attempt::Locked),
        Err(Errno::EWOULDBLOCK | Errno::EINTR) => Ok(Attempt::Busy),
        Err(Errno::ENOLCK | Errno::EOPNOTSUPP | Errno::ENOSYS) => Err(no_locks_error(file)),
        Err(errno) => Err(Error::io("lock", file.path(), to_io_error(errno))),
    }
}

fn no_locks_error(file: &File) -> Error {
    Error::unsupported("this file system has no file locks, which a heap needs")
        .in_file(file.path())
        .with_hint("put the heap elsewhere with --heap; on NFS, mount with locking on")
}

enum Operation {
    TryLock(Sharing),
    Unlock,
}

#[allow(
    deprecated,
    reason = "its successor, nix's `Flock`, panics if unlocking fails, as it can on a network"
)]
fn flock(file: &File, operation: Operation) -> nix::Result<()> {
    let argument = match operation {
        Operation::TryLock(Sharing::Shared) => FlockArg::LockSharedNonblock,
        Operation::TryLock(Sharing::Exclusive) => FlockArg::LockExclusiveNonblock,
        Operation::Unlock => FlockArg::Unlock,
    };
    nix::fcntl::flock(file.fd().as_raw_fd(), argument)
}

#[cfg(test)]
mod tests {
    use tempfile::NamedTempFile;

    use super::{File, Lock, Sharing};

    fn try_take(file: &NamedTempFile, sharing: Sharing) -> Option<Lock> {
        Lock::try_take(File::open(file.path()).unwrap(), sharing).unwrap()
    }

    #[test]
    fn a_shared_lock_admits_only_shared_locks() {
        let file = NamedTempFile::new().unwrap();
        let _held = try_take(&file, Sharing::Shared).unwrap();
        assert!(try_take(&file, Sharing::Shared).is_some());
        assert!(try_take(&file, Sharing::Exclusive).is_none());
    }

    #[test]
    fn dropping_a_lock_releases_it_while_a_duplicate_descriptor_is_open() {
        let file = NamedTempFile::new().unwrap();
        let held = try_take(&file, Sharing::Exclusive).unwrap();
        let _duplicate = held.file.duplicate().unwrap();
        assert!(try_take(&file, Sharing::Shared).is_none());
        drop(held);
        assert!(try_take(&file, Sharing::Exclusive).is_some());
    }
}
