//! Prepares the process for a command: its limit on open files, and its response to Ctrl-C.
//!
//! The first SIGINT or SIGTERM cancels the command, which then cleans up. A second signal, or a
//! cleanup that takes too long, ends the process at once. That is safe, because a heap survives a
//! kill at any point.

use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

use gar::Context;
use nix::sys::resource::{Resource, getrlimit, rlim_t, setrlimit};
use nix::sys::signal::Signal;

use crate::signals::{Signals, die_by};

const WANTED_OPEN_FILES: rlim_t = 4096;

/// How long cleaning up may take after a signal.
const CLEANUP_TIMEOUT: Duration = Duration::from_secs(3);
/// How often a second signal is looked for during that time.
const CLEANUP_POLLS: u32 = 100;

/// Raises the soft limit on open files, as far as the hard limit allows. A failure is ignored,
/// because gar also works under a lower limit.
pub fn raise_open_file_limit() {
    let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) else {
        return;
    };
    let wanted = WANTED_OPEN_FILES.min(hard);
    if soft < wanted {
        let _ = setrlimit(Resource::RLIMIT_NOFILE, wanted, hard);
    }
}

/// Remembers the signal that asked the program to stop, if one has.
pub struct Interruption {
    signal: Arc<OnceLock<Signal>>,
}

impl Interruption {
    /// Makes SIGINT and SIGTERM cancel `cx`.
    pub fn watch(cx: &Context) -> Self {
        let signal = Arc::new(OnceLock::new());
        let caught = Arc::clone(&signal);
        let cx = cx.clone();
        // The thread installs the handlers itself, so if it cannot start, the signals keep their
        // default actions.
        let _ = thread::Builder::new().spawn(move || serve_signals(&cx, &caught));
        Self { signal }
    }

    /// Ends the program by the signal that it caught, so that a calling shell stops too.
    pub fn die_if_interrupted(&self) {
        if let Some(&signal) = self.signal.get() {
            die_by(signal);
        }
    }
}

fn serve_signals(cx: &Context, caught: &OnceLock<Signal>) {
    let Ok(mut signals) = Signals::catch(&[Signal::SIGINT, Signal::SIGTERM, Signal::SIGXFSZ])
    else {
        return;
    };
    let signal = loop {
        match signals.wait() {
            // This one is caught only so that a write past `ulimit -f` fails like any other.
            Ok(Signal::SIGXFSZ) => {}
            Ok(signal) => break signal,
            Err(_) => return,
        }
    };
    // The signal is recorded first, so that the main thread finds it once the command has stopped.
    let _ = caught.set(signal);
    cx.cancel();
    for _ in 0..CLEANUP_POLLS {
        thread::sleep(CLEANUP_TIMEOUT / CLEANUP_POLLS);
        if signals.take_pending().is_some() {
            break;
        }
    }
    die_by(signal);
}
