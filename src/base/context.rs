//! How a long operation runs: its threads, where it reports, and when it stops.

use std::fmt;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::error::{Error, Result};

/// Receives what the library has to say while it works, from any thread.
///
/// The texts are for people, and their wording may change.
pub trait Progress: Send + Sync {
    /// A step begins. A total of 0 means that it is not known.
    fn begin(&self, step: &str, files: u64, bytes: u64) {
        let _ = (step, files, bytes);
    }

    /// That many more files and bytes of the current step are done.
    fn advance(&self, files: u64, bytes: u64) {
        let _ = (files, bytes);
    }

    /// A request to a server has failed because of `cause`, and will be retried. It has made no
    /// progress for the time `waited`. This is called before each retry of each request.
    fn waiting(&self, cause: &str, waited: Duration) {
        let _ = (cause, waited);
    }

    /// Another program, such as `ssh`, may now ask the user something on the terminal. Nothing
    /// should be drawn there until this is called with `false`.
    fn prompting(&self, may_prompt: bool) {
        let _ = may_prompt;
    }

    /// Something worth knowing, such as a wait for a lock.
    fn note(&self, message: &str) {
        let _ = message;
    }

    /// Something that may not be what the user wants.
    fn warn(&self, message: &str) {
        let _ = message;
    }
}

/// The default [`Progress`], which ignores everything.
struct Silent;

impl Progress for Silent {}

/// The threads, the [`Progress`] and the stop signal of an operation.
///
/// The default is silent and uses every core. Clones share one stop signal.
///
/// ```
/// use std::num::NonZeroUsize;
///
/// let context = gar::Context::default().threads(NonZeroUsize::MIN);
///
/// // Another thread can stop whatever runs under `context`.
/// let stopper = context.clone();
/// std::thread::spawn(move || stopper.cancel());
/// ```
#[derive(Clone)]
pub struct Context {
    /// The number of threads that the user asked for.
    threads: Option<NonZeroUsize>,
    cores: usize,
    progress: Arc<dyn Progress>,
    cancelled: Arc<AtomicBool>,
}

impl Default for Context {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        Self {
            threads: None,
            cores: cores.get(),
            progress: Arc::new(Silent),
            cancelled: Arc::default(),
        }
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context")
            .field("threads", &self.threads)
            .finish_non_exhaustive()
    }
}

impl Context {
    /// Uses at most this many worker threads. By default there is one for each core,
    /// and more while they wait for the disk or the network.
    #[must_use]
    pub fn threads(mut self, threads: NonZeroUsize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Reports to `progress`.
    #[must_use]
    pub fn progress(mut self, progress: Arc<dyn Progress>) -> Self {
        self.progress = progress;
        self
    }

    /// Makes every operation under this context clean up and return
    /// [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Fails once the operation is cancelled. Every long loop calls this.
    pub(crate) fn check(&self) -> Result<()> {
        if self.cancelled.load(Ordering::Relaxed) {
            return Err(Error::cancelled());
        }
        Ok(())
    }

    /// The number of threads for work that keeps a core busy.
    pub(crate) fn workers(&self) -> usize {
        self.workers_or(self.cores)
    }

    /// The number of threads that the user asked for, else `default`.
    pub(crate) fn workers_or(&self, default: usize) -> usize {
        match self.threads {
            Some(threads) => threads.get(),
            None => default,
        }
    }

    pub(crate) fn begin(&self, step: &str, files: u64, bytes: u64) {
        self.progress.begin(step, files, bytes);
    }

    pub(crate) fn advance(&self, files: u64, bytes: u64) {
        self.progress.advance(files, bytes);
    }

    pub(crate) fn waiting(&self, cause: &str, waited: Duration) {
        self.progress.waiting(cause, waited);
    }

    pub(crate) fn prompting(&self, may_prompt: bool) {
        self.progress.prompting(may_prompt);
    }

    pub(crate) fn note(&self, message: impl AsRef<str>) {
        self.progress.note(message.as_ref());
    }

    pub(crate) fn warn(&self, message: impl AsRef<str>) {
        self.progress.warn(message.as_ref());
    }
}
