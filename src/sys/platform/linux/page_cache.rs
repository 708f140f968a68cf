//! Moves data from the page cache to the disk, and drops it from the cache.
//!
//! Neither nix nor rustix has `sync_file_range`, so that call is libc's.
#![allow(unsafe_code)]

use std::ffi::c_uint;
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd};

use nix::errno::Errno;
use nix::fcntl::{PosixFadviseAdvice, posix_fadvise};
use nix::unistd::{fsync, syncfs};

/// The length that stands for "up to the end of the file".
const TO_THE_END: u64 = 0;

/// Makes everything on the file system that holds `dir` durable.
pub(in crate::sys) fn sync_file_system(dir: BorrowedFd<'_>) -> nix::Result<()> {
    syncfs(dir)
}

/// Writes the changed pages of `file` and waits for them.
///
/// Unlike `fsync`, this does not flush the disk's own cache.
pub(in crate::sys) fn write_back(file: BorrowedFd<'_>) -> nix::Result<()> {
    let flags = libc::SYNC_FILE_RANGE_WAIT_BEFORE
        | libc::SYNC_FILE_RANGE_WRITE
        | libc::SYNC_FILE_RANGE_WAIT_AFTER;
    match sync_file_range(file, 0, TO_THE_END, flags) {
        // A sandbox may lack the call.
        Err(Errno::ENOSYS | Errno::EPERM) => fsync(file),
        result => result,
    }
}

/// Starts writing the changed pages in a range, and does not wait for them.
///
/// This is only a hint. A later sync reports any failure.
pub(in crate::sys) fn start_write_back(file: BorrowedFd<'_>, range: Range<u64>) {
    if range.is_empty() {
        return;
    }
    let length = range.end - range.start;
    let _ = sync_file_range(file, range.start, length, libc::SYNC_FILE_RANGE_WRITE);
}

/// Like [`start_write_back`], for the whole file.
pub(in crate::sys) fn start_write_back_of_all(file: BorrowedFd<'_>) {
    let _ = sync_file_range(file, 0, TO_THE_END, libc::SYNC_FILE_RANGE_WRITE);
}

/// Drops the cached pages in a range that are already on disk. This is only a hint.
pub(in crate::sys) fn drop_clean_pages(file: BorrowedFd<'_>, range: Range<u64>) {
    if range.is_empty() {
        return;
    }
    let length = range.end - range.start;
    let advice = PosixFadviseAdvice::POSIX_FADV_DONTNEED;
    let _ = posix_fadvise(file, range.start as _, length as _, advice);
}

fn sync_file_range(
    file: BorrowedFd<'_>,
    offset: u64,
    length: u64,
    flags: c_uint,
) -> nix::Result<()> {
    // SAFETY: the call takes only integers.
    let status =
        unsafe { libc::sync_file_range(file.as_raw_fd(), offset as _, length as _, flags) };
    Errno::result(status)?;
    Ok(())
}
