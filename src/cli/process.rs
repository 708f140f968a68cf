//! Signals and resource limits.

use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering};
use std::time::Duration;

use gar::Context;
use rustix::process::{Resource, getrlimit, setrlimit};
use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

/// How long cleaning up may take after a signal. A kill is always safe.
const GRACE: Duration = Duration::from_secs(3);
const OPEN_FILES: u64 = 4096;

/// The signal that asked the program to stop, if any has.
pub struct Caught(Arc<AtomicI32>);

/// Raises the limit on open files, and lets Ctrl-C cancel `cx`.
pub fn prepare(cx: &Context) -> Caught {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit
        .current
        .map(|current| current.max(limit.maximum.unwrap_or(u64::MAX).min(OPEN_FILES)));
    let _ = setrlimit(Resource::Nofile, limit);

    let caught = Arc::new(AtomicI32::new(0));
    let (cx, seen) = (cx.clone(), Arc::clone(&caught));
    // The handlers are set by the thread that serves them, so without the thread the defaults stay.
    let _ = std::thread::Builder::new().spawn(move || {
        let Ok(mut signals) = Signals::new([SIGINT, SIGTERM, SIGXFSZ]) else {
            return;
        };
        // With a handler for it, a write past `ulimit -f` fails like any other.
        let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) else {
            return;
        };
        seen.store(signal, Ordering::SeqCst);
        cx.cancel();
        let again = std::iter::repeat_with(|| {
            std::thread::sleep(GRACE / 100);
            signals.pending().count() > 0
        });
        let _ = again.take(100).any(|again| again);
        let _ = emulate_default_handler(signal);
    });
    Caught(caught)
}

impl Caught {
    /// Ends the program by the signal that it caught, so that a calling shell stops too.
    pub fn die_if_caught(&self) {
        match self.0.load(Ordering::SeqCst) {
            0 => {}
            signal => drop(emulate_default_handler(signal)),
        }
    }
}
