//! Keeps the first error of a job's workers, and tells the other workers to stop.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use super::error::{Error, Result};
use super::mutex::lock;

/// Shared by the workers of one job.
#[derive(Default)]
pub(super) struct FirstError {
    error: Mutex<Option<Error>>,
    /// Workers poll this for every file, so it can be read without the mutex.
    has_failed: AtomicBool,
}

impl FirstError {
    /// Records the result of one worker.
    pub(super) fn record(&self, result: Result<()>) {
        if let Err(error) = result {
            // The error is stored before the flag is set. Otherwise a worker that stops because of
            // the flag could get its "interrupted" in first.
            lock(&self.error).get_or_insert(error);
            self.has_failed.store(true, Ordering::Relaxed);
        }
    }

    /// Fails, as if the job were cancelled, once a worker has failed.
    pub(super) fn check(&self) -> Result<()> {
        if self.has_failed.load(Ordering::Relaxed) {
            return Err(Error::cancelled());
        }
        Ok(())
    }

    /// The result of the job. Call it once, when all workers have ended.
    pub(super) fn take(&self) -> Result<()> {
        let error = lock(&self.error).take();
        match error {
            Some(error) => Err(error),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Error, FirstError};

    #[test]
    fn workers_that_stop_do_not_hide_the_error_that_stopped_them() {
        let first_error = FirstError::default();
        first_error.record(Err(Error::corrupt("the cause")));
        let stop = first_error.check();
        assert!(stop.is_err());
        first_error.record(stop);
        assert_eq!(first_error.take().unwrap_err().to_string(), "the cause");
    }
}
