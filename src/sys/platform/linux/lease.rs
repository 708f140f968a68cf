//! Asks the kernel whether a file is open for writing, by taking a lease on it.
//!
//! Neither nix nor rustix has the `fcntl` commands for leases, so these calls are libc's.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::os::fd::{AsRawFd, BorrowedFd};

use nix::errno::Errno;
use nix::sys::signal::Signal;

/// Chooses the signal that announces a conflict with a lease. The libc crate lacks this constant.
const F_SETSIG: c_int = 10;

/// Takes a read lease on `file` and gives it back. Fails with `EAGAIN` if it is open for writing.
pub(in crate::sys) fn try_read_lease(file: BorrowedFd<'_>) -> nix::Result<()> {
    // If a writer opens the file during the lease, the kernel sends this process a signal. The
    // default, SIGIO, would end the process, whereas SIGURG is ignored.
    fcntl(file, F_SETSIG, Signal::SIGURG as c_int)?;
    fcntl(file, libc::F_SETLEASE, libc::F_RDLCK)?;
    fcntl(file, libc::F_SETLEASE, libc::F_UNLCK)
}

fn fcntl(file: BorrowedFd<'_>, command: c_int, argument: c_int) -> nix::Result<()> {
    // SAFETY: the commands in this file take an integer, and touch no memory of this process.
    let status = unsafe { libc::fcntl(file.as_raw_fd(), command, argument) };
    Errno::result(status)?;
    Ok(())
}
