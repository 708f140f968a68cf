//! Locks between processes. They are `flock` locks, which die with their holder.

use std::time::{Duration, Instant};

use rustix::fs::{FlockOperation, flock};
use rustix::io::Errno;

use super::File;
use super::fault::step;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::text::quote_path;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sharing {
    Shared,
    Exclusive,
}

/// Held until it is dropped.
#[derive(Debug)]
pub(crate) struct Lock(File);

impl Lock {
    /// Locks `file`, unless someone else has.
    pub(crate) fn try_take(file: File, sharing: Sharing) -> Result<Option<Self>> {
        Ok(attempt(&file, sharing)?.then(|| Self(file)))
    }

    /// Locks `file`, and announces a wait that a person would notice. It polls,
    /// because a blocked call could not be cancelled.
    pub(crate) fn take(file: File, sharing: Sharing, cx: &Context) -> Result<Self> {
        let mut unannounced = Some(Instant::now());
        while !attempt(&file, sharing)? {
            cx.check()?;
            if unannounced
                .take_if(|since| since.elapsed() > Duration::from_millis(200))
                .is_some()
            {
                cx.note(format!(
                    "waiting for another gar to release {}",
                    quote_path(file.path())
                ));
            }
            std::thread::sleep(Duration::from_micros(fastrand::u64(500..5000)));
        }
        Ok(Self(file))
    }
}

impl Drop for Lock {
    /// Closing is not enough: a child forked by another thread may hold the descriptor for a moment.
    fn drop(&mut self) {
        let _ = flock(self.0.fd(), FlockOperation::Unlock);
    }
}

fn attempt(file: &File, sharing: Sharing) -> Result<bool> {
    let operation = match sharing {
        Sharing::Shared => FlockOperation::NonBlockingLockShared,
        Sharing::Exclusive => FlockOperation::NonBlockingLockExclusive,
    };
    match step("lock", || flock(file.fd(), operation)) {
        Ok(()) => Ok(true),
        Err(Errno::WOULDBLOCK | Errno::INTR) => Ok(false),
        Err(Errno::NOLCK | Errno::OPNOTSUPP | Errno::NOSYS) => Err(Error::unsupported(
            "this file system has no file locks, which a heap needs",
        )
        .in_file(file.path())
        .with_hint("put the heap elsewhere with --heap; on NFS, mount with locking on")),
        Err(errno) => Err(Error::io("lock", file.path(), errno)),
    }
}
