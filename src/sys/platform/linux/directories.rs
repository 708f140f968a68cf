//! Opens, lists and renames in directories.
//!
//! Two calls are rustix's. Its `RawDir` lends out names from one buffer, where nix's directory
//! stream allocates for each entry. And nix has `renameat2` only with glibc, from version 2.28 on.

use std::mem::MaybeUninit;
use std::os::fd::{BorrowedFd, OwnedFd};

use nix::errno::Errno;
use nix::fcntl::{OFlag, OpenHow, ResolveFlag, openat2, renameat};
use rustix::fs::{FileType, RawDir, RenameFlags, renameat_with};

use crate::sys::errno::from_rustix;
use crate::sys::platform::types::Rename;
use crate::sys::stat::Kind;

const LISTING_BUFFER_SIZE: usize = 32 << 10;

/// Opens a path of several names in one call, and fails if any of them is a symlink.
///
/// Returns `None` if an old kernel or a sandbox lacks the call. The caller must then open one name
/// at a time.
pub(in crate::sys) fn open_without_symlinks(
    dir: BorrowedFd<'_>,
    path: &[u8],
    flags: OFlag,
) -> nix::Result<Option<OwnedFd>> {
    let how = OpenHow::new()
        .flags(flags)
        .resolve(ResolveFlag::RESOLVE_NO_SYMLINKS);
    match openat2(dir, path, how) {
        Ok(fd) => Ok(Some(fd)),
        Err(Errno::ENOSYS | Errno::EPERM) => Ok(None),
        Err(errno) => Err(errno),
    }
}

/// Calls `each` with the name and the type of every entry, `.` and `..` included.
///
/// The descriptor must not have been read from yet. The type is `None` on a file system that does
/// not store it in the directory.
pub(in crate::sys) fn read_dir(
    dir: BorrowedFd<'_>,
    mut each: impl FnMut(&[u8], Option<Kind>),
) -> nix::Result<()> {
    let mut buffer = [MaybeUninit::uninit(); LISTING_BUFFER_SIZE];
    let mut entries = RawDir::new(dir, &mut buffer);
    while let Some(entry) = entries.next() {
        let entry = entry.map_err(from_rustix)?;
        let kind = match entry.file_type() {
            FileType::RegularFile => Some(Kind::File),
            FileType::Directory => Some(Kind::Dir),
            FileType::Symlink => Some(Kind::Symlink),
            FileType::Unknown => None,
            _ => Some(Kind::Special),
        };
        each(entry.file_name().to_bytes(), kind);
    }
    Ok(())
}

/// Renames a file. Fails with `EINVAL` if the kernel or the file system cannot rename in this way.
pub(in crate::sys) fn rename(
    old_dir: BorrowedFd<'_>,
    old_name: &[u8],
    new_dir: BorrowedFd<'_>,
    new_name: &[u8],
    how: Rename,
) -> nix::Result<()> {
    let flags = match how {
        Rename::Replace => return renameat(old_dir, old_name, new_dir, new_name),
        Rename::NoReplace => RenameFlags::NOREPLACE,
        Rename::Exchange => RenameFlags::EXCHANGE,
    };
    match renameat_with(old_dir, old_name, new_dir, new_name, flags).map_err(from_rustix) {
        Err(Errno::ENOSYS) => Err(Errno::EINVAL),
        result => result,
    }
}
