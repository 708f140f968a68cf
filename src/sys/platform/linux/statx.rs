//! What `statx` can do and `stat` cannot. nix lacks the call, so it is rustix's.

use std::os::fd::BorrowedFd;

use rustix::fs::{AtFlags, StatxAttributes, StatxFlags, statx};

use crate::sys::errno::from_rustix;

const STATX_MNT_ID_UNIQUE: StatxFlags = StatxFlags::from_bits_retain(0x4000);

/// Makes a network or FUSE file system ask its server for the metadata of `name` again.
///
/// An empty name stands for `at` itself.
pub(in crate::sys) fn refresh_stat_cache(at: BorrowedFd<'_>, name: &[u8]) {
    let flags = AtFlags::STATX_FORCE_SYNC | AtFlags::EMPTY_PATH;
    // If something is wrong with the file, the caller's `stat` will report it.
    let _ = statx(at, name, flags, StatxFlags::BASIC_STATS);
}

/// Why not even root can remove `name` from `dir`, as far as the kernel tells.
pub(in crate::sys) fn why_immovable(dir: BorrowedFd<'_>, name: &[u8]) -> Option<&'static str> {
    let answer = statx(dir, name, AtFlags::SYMLINK_NOFOLLOW, StatxFlags::empty()).ok()?;
    let attributes = answer.stx_attributes;
    if attributes.contains(StatxAttributes::MOUNT_ROOT) {
        Some("it is a mount point")
    } else if attributes.intersects(StatxAttributes::IMMUTABLE | StatxAttributes::APPEND) {
        Some("it is immutable or append-only")
    } else {
        None
    }
}

/// The id of the mount that holds `dir`, or `None` if the kernel has no ids that it never reuses.
pub(in crate::sys) fn unique_mount_id(dir: BorrowedFd<'_>) -> nix::Result<Option<u64>> {
    let answer = statx(dir, "", AtFlags::EMPTY_PATH, STATX_MNT_ID_UNIQUE).map_err(from_rustix)?;
    let answered_fields = StatxFlags::from_bits_retain(answer.stx_mask);
    if answered_fields.contains(STATX_MNT_ID_UNIQUE) {
        Ok(Some(answer.stx_mnt_id))
    } else {
        Ok(None)
    }
}
