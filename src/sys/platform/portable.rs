//! Stand-ins for the calls in `linux/`, where each is documented.

use std::ops::Range;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::time::{SystemTime, UNIX_EPOCH};

use nix::Result;
use nix::dir::{Dir, Type};
use nix::errno::Errno;
use nix::fcntl::{OFlag, renameat};
use nix::sys::stat::Mode;
use nix::unistd::fsync;

use super::types::{Attribute, Extent, Rename, SyncfsErrors};
use crate::sys::family::Family;
use crate::sys::stat::{Kind, Time};

pub(in crate::sys) fn open_without_symlinks(
    _dir: BorrowedFd<'_>,
    _path: &[u8],
    _flags: OFlag,
) -> Result<Option<OwnedFd>> {
    Ok(None)
}

pub(in crate::sys) fn read_dir(
    dir: BorrowedFd<'_>,
    mut each: impl FnMut(&[u8], Option<Kind>),
) -> Result<()> {
    let flags = OFlag::O_RDONLY | OFlag::O_DIRECTORY | OFlag::O_CLOEXEC;
    for entry in Dir::openat(dir, ".", flags, Mode::empty())? {
        let entry = entry?;
        let kind = match entry.file_type() {
            Some(Type::File) => Some(Kind::File),
            Some(Type::Directory) => Some(Kind::Dir),
            Some(Type::Symlink) => Some(Kind::Symlink),
            Some(_) => Some(Kind::Special),
            None => None,
        };
        each(entry.file_name().to_bytes(), kind);
    }
    Ok(())
}

pub(in crate::sys) fn rename(
    old_dir: BorrowedFd<'_>,
    old_name: &[u8],
    new_dir: BorrowedFd<'_>,
    new_name: &[u8],
    how: Rename,
) -> Result<()> {
    match how {
        Rename::Replace => renameat(old_dir, old_name, new_dir, new_name),
        Rename::NoReplace | Rename::Exchange => Err(Errno::EINVAL),
    }
}

pub(in crate::sys) fn refresh_stat_cache(_at: BorrowedFd<'_>, _name: &[u8]) {}

pub(in crate::sys) fn why_immovable(_dir: BorrowedFd<'_>, _name: &[u8]) -> Option<&'static str> {
    None
}

pub(in crate::sys) fn unique_mount_id(_dir: BorrowedFd<'_>) -> Result<Option<u64>> {
    Ok(None)
}

pub(in crate::sys) fn file_system_family(_file: BorrowedFd<'_>) -> Result<Family> {
    Ok(Family::Unknown)
}

pub(in crate::sys) fn sync_file_system(_dir: BorrowedFd<'_>) -> Result<()> {
    Err(Errno::ENOSYS)
}

pub(in crate::sys) fn syncfs_errors() -> SyncfsErrors {
    SyncfsErrors::Hidden
}

pub(in crate::sys) fn write_back(file: BorrowedFd<'_>) -> Result<()> {
    fsync(file)
}

pub(in crate::sys) fn start_write_back(_file: BorrowedFd<'_>, _range: Range<u64>) {}

pub(in crate::sys) fn start_write_back_of_all(_file: BorrowedFd<'_>) {}

pub(in crate::sys) fn drop_clean_pages(_file: BorrowedFd<'_>, _range: Range<u64>) {}

pub(in crate::sys) fn try_read_lease(_file: BorrowedFd<'_>) -> Result<()> {
    Err(Errno::EINVAL)
}

pub(in crate::sys) fn reflink(_target: BorrowedFd<'_>, _source: BorrowedFd<'_>) -> Result<()> {
    Err(Errno::EOPNOTSUPP)
}

pub(in crate::sys) fn dedupe_range(
    _target: BorrowedFd<'_>,
    _source: BorrowedFd<'_>,
    _offset: u64,
    _length: u64,
) -> Result<u64> {
    Err(Errno::EOPNOTSUPP)
}

pub(in crate::sys) fn extents(_file: BorrowedFd<'_>) -> impl Iterator<Item = Extent> {
    std::iter::empty()
}

/// Unknown attributes count as different ones, so no file is replaced by a link.
pub(in crate::sys) fn attributes(_file: BorrowedFd<'_>) -> Result<Vec<Attribute>> {
    Err(Errno::EOPNOTSUPP)
}

pub(in crate::sys) fn set_attribute(_file: BorrowedFd<'_>, _attribute: &Attribute) -> Result<()> {
    Err(Errno::EOPNOTSUPP)
}

pub(in crate::sys) fn remove_attribute(_file: BorrowedFd<'_>, _name: &[u8]) -> Result<()> {
    Err(Errno::EOPNOTSUPP)
}

pub(in crate::sys) fn next_data(_file: BorrowedFd<'_>, offset: u64) -> Option<u64> {
    Some(offset)
}

/// A second ago, since the clock that file times come from may lag behind the precise one.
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
