//! Ends child processes, and asks whether a process still runs.
#![allow(unsafe_code)]

use std::process::{Child, Command};

use nix::errno::Errno;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

/// Makes the kernel terminate the child when the thread that starts it ends, even if this process
/// is killed. Only Linux can do that.
#[cfg(target_os = "linux")]
pub(crate) fn end_with_this_thread(command: &mut Command) {
    use std::os::unix::process::CommandExt;

    let set_signal = || {
        let _ = nix::sys::prctl::set_pdeathsig(Signal::SIGTERM);
        Ok(())
    };
    // SAFETY: between `fork` and `exec`, the closure makes one system call and allocates nothing.
    unsafe { command.pre_exec(set_signal) };
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn end_with_this_thread(_command: &mut Command) {}

/// Asks the child to end. Unlike [`Child::kill`], this lets it clean up.
pub(crate) fn terminate(child: &mut Child) {
    // Once it has been waited for, its id may be another process's.
    if let Ok(None) = child.try_wait() {
        let _ = kill(Pid::from_raw(child.id() as i32), Signal::SIGTERM);
    }
}

/// Whether it is certain that no process has this id.
pub(crate) fn has_process_ended(id: i32) -> bool {
    id > 0 && kill(Pid::from_raw(id), None) == Err(Errno::ESRCH)
}
