//! The ioctls that make files share blocks, and that tell where a file's blocks are.
//!
//! nix has only macros to declare an ioctl with. rustix has a safe function for `FICLONE`, so that
//! one needs no `unsafe` here.
#![allow(unsafe_code)]

use std::os::fd::{AsRawFd, BorrowedFd};

use nix::errno::Errno;
use nix::unistd::{Whence, lseek};
use nix::{ioctl_readwrite_bad, request_code_readwrite};

use crate::sys::errno::{from_number, from_rustix};
use crate::sys::platform::types::Extent;

/// Makes `target` share all blocks of `source`.
pub(in crate::sys) fn reflink(target: BorrowedFd<'_>, source: BorrowedFd<'_>) -> nix::Result<()> {
    rustix::fs::ioctl_ficlone(target, source).map_err(from_rustix)
}

/// Where the first data at or after `offset` starts, or `None` if only a hole follows. If the file
/// system cannot tell, everything counts as data.
pub(in crate::sys) fn next_data(file: BorrowedFd<'_>, offset: u64) -> Option<u64> {
    match lseek(file, offset as libc::off_t, Whence::SeekData) {
        Ok(start) => Some(offset.max(start as u64)),
        Err(Errno::ENXIO) => None,
        Err(_) => Some(offset),
    }
}

/// The kernel's `struct file_dedupe_range`, followed by one `struct file_dedupe_range_info`.
#[repr(C)]
#[derive(Default)]
struct DedupeRequest {
    source_offset: u64,
    length: u64,
    target_count: u16,
    reserved: [u16; 3],
    target_fd: i64,
    target_offset: u64,
    bytes_deduped: u64,
    /// 0 if the ranges are equal, 1 if they differ, or a negated error number.
    status: i32,
    padding: u32,
}

// A request code includes the size of the first structure alone. nix's macro for that has "bad" in
// its name because it takes the code as given.
ioctl_readwrite_bad!(
    fideduperange,
    request_code_readwrite!(0x94, 54, std::mem::offset_of!(DedupeRequest, target_fd)),
    DedupeRequest
);

/// Makes a range of `target` share the blocks of `source`, if the kernel finds them equal.
///
/// Returns the number of bytes that are now shared, which is 0 if the ranges differ.
pub(in crate::sys) fn dedupe_range(
    target: BorrowedFd<'_>,
    source: BorrowedFd<'_>,
    offset: u64,
    length: u64,
) -> nix::Result<u64> {
    let mut request = DedupeRequest {
        source_offset: offset,
        length,
        target_count: 1,
        target_fd: target.as_raw_fd().into(),
        target_offset: offset,
        ..DedupeRequest::default()
    };
    // SAFETY: `DedupeRequest` has the layout that the call reads and writes for one target.
    unsafe { fideduperange(source.as_raw_fd(), &mut request) }?;
    match request.status {
        0 => Ok(request.bytes_deduped),
        1.. => Ok(0),
        negated_errno => Err(from_number(-negated_errno)),
    }
}

/// The kernel's `struct fiemap`, followed by one `struct fiemap_extent`.
#[repr(C)]
#[derive(Default)]
struct FiemapRequest {
    start: u64,
    length: u64,
    flags: u32,
    extents_found: u32,
    extents_wanted: u32,
    reserved: u32,
    extent: FiemapExtent,
}

#[repr(C)]
#[derive(Default)]
struct FiemapExtent {
    file_offset: u64,
    /// It is 0 until the file system has chosen a place for the data.
    device_offset: u64,
    length: u64,
    reserved: [u64; 2],
    flags: u32,
    padding: [u32; 3],
}

const FIEMAP_EXTENT_LAST: u32 = 0x1;
const FIEMAP_EXTENT_SHARED: u32 = 0x2000;

ioctl_readwrite_bad!(
    fs_ioc_fiemap,
    request_code_readwrite!(b'f', 11, std::mem::offset_of!(FiemapRequest, extent)),
    FiemapRequest
);

/// The extents of `file`. The list ends early if the file system cannot tell.
pub(in crate::sys) fn extents(file: BorrowedFd<'_>) -> impl Iterator<Item = Extent> {
    Extents {
        file,
        next_offset: Some(0),
    }
}

struct Extents<'a> {
    file: BorrowedFd<'a>,
    /// `None` after the last extent.
    next_offset: Option<u64>,
}

impl Iterator for Extents<'_> {
    type Item = Extent;

    fn next(&mut self) -> Option<Extent> {
        let offset = self.next_offset.take()?;
        let extent = first_extent_from(self.file, offset)?;
        let is_last = extent.flags & FIEMAP_EXTENT_LAST != 0;
        if !is_last && extent.length > 0 {
            self.next_offset = extent.file_offset.checked_add(extent.length);
        }
        let device_offset = match extent.device_offset {
            0 => None,
            offset => Some(offset),
        };
        Some(Extent {
            device_offset,
            length: extent.length,
            is_shared: extent.flags & FIEMAP_EXTENT_SHARED != 0,
        })
    }
}

fn first_extent_from(file: BorrowedFd<'_>, offset: u64) -> Option<FiemapExtent> {
    let mut request = FiemapRequest {
        start: offset,
        length: u64::MAX,
        extents_wanted: 1,
        ..FiemapRequest::default()
    };
    // SAFETY: `FiemapRequest` has the layout that the call reads and writes for one extent.
    unsafe { fs_ioc_fiemap(file.as_raw_fd(), &mut request) }.ok()?;
    if request.extents_found == 1 {
        Some(request.extent)
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use std::mem::offset_of;

    use super::{DedupeRequest, FiemapRequest};

    #[test]
    fn the_requests_have_the_sizes_of_the_kernels_structures() {
        assert_eq!(offset_of!(DedupeRequest, target_fd), 24);
        assert_eq!(size_of::<DedupeRequest>(), 24 + 32);
        assert_eq!(offset_of!(FiemapRequest, extent), 32);
        assert_eq!(size_of::<FiemapRequest>(), 32 + 56);
    }
}
