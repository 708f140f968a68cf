//! Error numbers on their way from a system call into an [`Error`].
//!
//! All calls in `sys` fail with nix's [`Errno`]. That enum has one variant, `UnknownErrno`, for all
//! the numbers that it does not list, such as the 524 that NFS lets out. The real number is then
//! still in the thread's `errno`. The functions here keep it there and read it back, so that the
//! user sees the number and not the text for 0, which is "Success".

use std::io;
use std::path::Path;

use nix::errno::Errno;

use crate::base::error::Error;

pub(super) const DISK_FULL_HINT: &str =
    "the disk is full: free some space, then run the command again";

/// The error of a call that has just failed. No other call may fail in between.
pub(super) fn to_io_error(errno: Errno) -> io::Error {
    match errno {
        Errno::UnknownErrno => io::Error::last_os_error(),
        known => io::Error::from(known),
    }
}

/// An [`Error`] for a call that has just failed, with advice if the disk is full.
pub(super) fn to_error(action: &str, path: &Path, errno: Errno) -> Error {
    let error = Error::io(action, path, to_io_error(errno));
    if errno == Errno::ENOSPC {
        error.with_hint(DISK_FULL_HINT)
    } else {
        error
    }
}

/// The [`Errno`] for `number`, as if a call through nix had just failed with it.
pub(super) fn from_number(number: i32) -> Errno {
    Errno::set_raw(number);
    Errno::from_raw(number)
}

pub(super) fn from_rustix(errno: rustix::io::Errno) -> Errno {
    from_number(errno.raw_os_error())
}

/// Repeats `call` for as long as a signal interrupts it.
pub(super) fn retry_if_interrupted<T>(mut call: impl FnMut() -> nix::Result<T>) -> nix::Result<T> {
    loop {
        match call() {
            Err(Errno::EINTR) => continue,
            result => return result,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_that_nix_does_not_list_is_kept() {
        assert_eq!(to_io_error(from_number(524)).raw_os_error(), Some(524));
    }

    #[test]
    fn only_a_full_disk_gets_a_hint() {
        let path = Path::new("file");
        let full = to_error("write", path, Errno::ENOSPC);
        assert_eq!(full.hint(), Some(DISK_FULL_HINT));
        assert_eq!(to_error("write", path, Errno::EIO).hint(), None);
    }

    #[test]
    fn an_interrupted_call_is_repeated() {
        let mut results = [Err(Errno::EINTR), Err(Errno::EINTR), Ok(7)].into_iter();
        assert_eq!(retry_if_interrupted(|| results.next().unwrap()), Ok(7));
    }
}
