//! Stand-ins for the calls in `linux.rs`, where each is documented.

use std::os::fd::{BorrowedFd, OwnedFd};
use std::time::{SystemTime, UNIX_EPOCH};

use rustix::fs::{self, FileType, OFlags};
use rustix::io::{Errno, Result};

use super::{Dir, Rename, Time};

pub(super) fn open_beneath(_: BorrowedFd<'_>, _: &[u8], _: OFlags) -> Option<Result<OwnedFd>> {
    None
}

pub(super) fn read_dir(dir: BorrowedFd<'_>, mut each: impl FnMut(&[u8], FileType)) -> Result<()> {
    for entry in fs::Dir::read_from(dir)? {
        let entry = entry?;
        each(entry.file_name().to_bytes(), entry.file_type());
    }
    Ok(())
}

pub(super) fn rename(
    from: (BorrowedFd<'_>, &[u8]),
    to: (BorrowedFd<'_>, &[u8]),
    how: Rename,
) -> Result<()> {
    if how == Rename::Replace {
        fs::renameat(from.0, from.1, to.0, to.1)
    } else {
        Err(Errno::INVAL)
    }
}

pub(super) fn sync_file_system(_: BorrowedFd<'_>) -> Result<()> {
    Err(Errno::NOSYS)
}

pub(super) fn syncfs_reports_errors() -> bool {
    false
}

pub(super) fn file_system_magic(_: BorrowedFd<'_>) -> Result<u32> {
    Err(Errno::NOSYS)
}

pub(super) fn write_back(file: BorrowedFd<'_>) -> Result<()> {
    fs::fsync(file)
}

pub(super) fn try_read_lease(_: BorrowedFd<'_>) -> Result<()> {
    Err(Errno::INVAL)
}

pub(super) fn refresh_attributes(_: BorrowedFd<'_>, _: &[u8]) {}

pub(super) fn why_immovable(_: BorrowedFd<'_>, _: &[u8]) -> Option<&'static str> {
    None
}

pub(super) fn clone(_: BorrowedFd<'_>, _: BorrowedFd<'_>) -> Result<()> {
    Err(Errno::OPNOTSUPP)
}

pub(super) fn share_range(_: BorrowedFd<'_>, _: BorrowedFd<'_>, _: u64, _: u64) -> Result<u64> {
    Err(Errno::OPNOTSUPP)
}

pub(super) fn extents(_: BorrowedFd<'_>) -> impl Iterator<Item = super::file::Extent> {
    std::iter::empty()
}

pub(super) fn start_write_back(_: BorrowedFd<'_>, _: u64, _: u64) {}

pub(super) fn drop_clean_pages(_: BorrowedFd<'_>, _: std::ops::Range<u64>) {}

/// Unknown attributes count as different ones, so no file is replaced by a link.
pub(super) fn attributes(_: BorrowedFd<'_>) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    Err(Errno::OPNOTSUPP)
}

pub(super) fn set_attribute(_: BorrowedFd<'_>, _: &[u8], _: &[u8]) -> Result<()> {
    Err(Errno::OPNOTSUPP)
}

pub(crate) fn coarse_now() -> Time {
    let now = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap_or_default();
    Time {
        seconds: now.as_secs().cast_signed() - 1,
        nanos: now.subsec_nanos(),
    }
}

pub(crate) fn boot_id() -> Option<Vec<u8>> {
    None
}

pub(crate) fn unique_mount_id(_: &Dir) -> Option<u64> {
    None
}
