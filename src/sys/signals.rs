//! Catches signals, so that an ordinary thread can act on them.
//!
//! The handler only sets a flag and wakes the thread through a socket. The other way to do this is
//! to block the signals and call `sigwait`, but a child process inherits blocked signals, so git
//! would not react to Ctrl-C. A handler ends at `exec`.
//!
//! This file belongs to the binary, and `main.rs` declares it. The library leaves signals to the
//! program that uses it.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::io::{self, Read};
use std::os::unix::net::UnixStream;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

use nix::errno::Errno;
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, raise, sigaction};

/// Bit N is set if signal N has arrived and has not been taken. Every [`Signal`] is below 32.
static PENDING: AtomicU32 = AtomicU32::new(0);

/// The socket that the handler writes to. It is never closed, because the handler can run at any
/// time.
static WAKE_SENDER: OnceLock<UnixStream> = OnceLock::new();

/// The receiver of caught signals. A signal that arrives twice before it is taken counts once.
pub struct Signals {
    wake_receiver: UnixStream,
}

impl Signals {
    /// Catches `signals` for the rest of the process's life.
    ///
    /// # Errors
    ///
    /// Fails if no socket can be opened, if a signal cannot be caught, or on a second call.
    pub fn catch(signals: &[Signal]) -> io::Result<Self> {
        let (wake_sender, wake_receiver) = UnixStream::pair()?;
        // The handler must never wait. If the socket is full, the reader wakes up anyway.
        wake_sender.set_nonblocking(true)?;
        if WAKE_SENDER.set(wake_sender).is_err() {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        // With `SA_RESTART`, a system call that a signal interrupts goes on instead of failing.
        let handler = SigHandler::Handler(record_signal);
        let action = SigAction::new(handler, SaFlags::SA_RESTART, SigSet::empty());
        for &signal in signals {
            // SAFETY: the handler is async-signal-safe: it uses only atomics, `write` and errno.
            // The previous action is not looked at.
            unsafe { sigaction(signal, &action) }?;
        }
        Ok(Self { wake_receiver })
    }

    /// Takes the pending signal with the lowest number, if there is one.
    pub fn take_pending(&mut self) -> Option<Signal> {
        let pending = PENDING.load(Ordering::SeqCst);
        if pending == 0 {
            return None;
        }
        let number = pending.trailing_zeros();
        PENDING.fetch_and(!(1 << number), Ordering::SeqCst);
        Signal::try_from(number as c_int).ok()
    }

    /// Waits for a signal, and takes it.
    ///
    /// # Errors
    ///
    /// Fails if the socket cannot be read.
    pub fn wait(&mut self) -> io::Result<Signal> {
        loop {
            if let Some(signal) = self.take_pending() {
                return Ok(signal);
            }
            self.wake_receiver.read_exact(&mut [0])?;
        }
    }
}

extern "C" fn record_signal(number: c_int) {
    // The interrupted code may be about to read errno, which `write` can change.
    let saved_errno = Errno::last_raw();
    PENDING.fetch_or(1 << number, Ordering::SeqCst);
    if let Some(wake_sender) = WAKE_SENDER.get() {
        let _ = nix::unistd::write(wake_sender, &[0]);
    }
    Errno::set_raw(saved_errno);
}

/// Ends the process as if `signal` had not been caught, so that its parent sees the signal.
pub fn die_by(signal: Signal) -> ! {
    let action = SigAction::new(SigHandler::SigDfl, SaFlags::empty(), SigSet::empty());
    // SAFETY: the default action runs no code of ours, and the previous action is not looked at.
    let restored = unsafe { sigaction(signal, &action) };
    if restored.is_ok() {
        let _ = SigSet::from(signal).thread_unblock();
        let _ = raise(signal);
    }
    // This is reached only if the signal did not end the process.
    std::process::abort()
}
