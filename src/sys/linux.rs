//! The calls that only Linux has. `portable.rs` stands in elsewhere.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};

use rustix::fs::{
    self, AtFlags, FileType, Mode, OFlags, RenameFlags, ResolveFlags, StatxAttributes, StatxFlags,
};
use rustix::io::{Errno, Result};
use rustix::time::{ClockId, clock_gettime};

use super::fault::step;
use super::file::{Extent, from_nix};
use super::{Dir, Rename, Time};

/// Opens a directory several names down in one call, following no symlink.
/// `None` asks the caller to go name by name: an old kernel or a sandbox lacks the call.
pub(super) fn open_beneath(
    dir: BorrowedFd<'_>,
    path: &[u8],
    flags: OFlags,
) -> Option<Result<OwnedFd>> {
    match fs::openat2(dir, path, flags, Mode::empty(), ResolveFlags::NO_SYMLINKS) {
        Err(Errno::NOSYS | Errno::PERM) => None,
        result => Some(result),
    }
}

/// Calls `each` for the entries of a directory that has not been read yet.
pub(super) fn read_dir(dir: BorrowedFd<'_>, mut each: impl FnMut(&[u8], FileType)) -> Result<()> {
    let mut buffer = [MaybeUninit::uninit(); 32 << 10];
    let mut entries = fs::RawDir::new(dir, &mut buffer);
    while let Some(entry) = entries.next() {
        let entry = entry?;
        each(entry.file_name().to_bytes(), entry.file_type());
    }
    Ok(())
}

/// `EINVAL` says that the file system cannot rename in this way.
pub(super) fn rename(
    from: (BorrowedFd<'_>, &[u8]),
    to: (BorrowedFd<'_>, &[u8]),
    how: Rename,
) -> Result<()> {
    let flags = match how {
        Rename::Replace => return fs::renameat(from.0, from.1, to.0, to.1),
        Rename::Keep => RenameFlags::NOREPLACE,
        Rename::Exchange => RenameFlags::EXCHANGE,
    };
    fs::renameat_with(from.0, from.1, to.0, to.1, flags).map_err(|errno| {
        if errno == Errno::NOSYS {
            Errno::INVAL
        } else {
            errno
        }
    })
}

/// Makes all of the file system that holds `dir` durable.
pub(super) fn sync_file_system(dir: BorrowedFd<'_>) -> Result<()> {
    fs::syncfs(dir)
}

/// Before Linux 5.8, `syncfs` succeeds even if writing a file has failed.
pub(super) fn syncfs_reports_errors() -> bool {
    let Ok(system) = nix::sys::utsname::uname() else {
        return false;
    };
    let release = system.release().to_string_lossy();
    let numbers: Vec<u32> = release
        .split(['.', '-'])
        .map_while(|part| part.parse().ok())
        .collect();
    numbers.as_slice() >= [5, 8].as_slice()
}

/// The number that stands for the type of the file system that holds `file`.
pub(super) fn file_system_magic(file: BorrowedFd<'_>) -> Result<u32> {
    let answer = nix::sys::statfs::fstatfs(file).map_err(from_nix)?;
    Ok(answer.filesystem_type().0 as u32)
}

/// Takes a read lease on `file` and gives it back. `EAGAIN` says that the file is open for writing.
pub(super) fn try_read_lease(file: BorrowedFd<'_>) -> Result<()> {
    const F_SETSIG: libc::c_int = 10;
    let fcntl = |command: libc::c_int, argument: libc::c_int| {
        // SAFETY: these commands take an integer, and touch no memory of ours.
        let status = unsafe { libc::fcntl(file.as_raw_fd(), command, argument) };
        nix::errno::Errno::result(status)
            .map(drop)
            .map_err(from_nix)
    };
    // A writer that comes during the lease sends a signal. The usual one would end this process.
    fcntl(F_SETSIG, libc::SIGURG)?;
    fcntl(libc::F_SETLEASE, libc::F_RDLCK)?;
    fcntl(libc::F_SETLEASE, libc::F_UNLCK)
}

/// Makes a network or FUSE file system ask for a file's attributes again. An empty name is `at` itself.
pub(super) fn refresh_attributes(at: BorrowedFd<'_>, name: &[u8]) {
    let flags = AtFlags::STATX_FORCE_SYNC | AtFlags::EMPTY_PATH;
    // The `stat` that follows reports what is wrong with the file.
    let _ = fs::statx(at, name, flags, StatxFlags::BASIC_STATS);
}

/// Why not even root can remove `name` from `dir`, as far as the kernel tells.
pub(super) fn why_immovable(dir: BorrowedFd<'_>, name: &[u8]) -> Option<&'static str> {
    let attributes = fs::statx(dir, name, AtFlags::SYMLINK_NOFOLLOW, StatxFlags::empty())
        .ok()?
        .stx_attributes;
    if attributes.contains(StatxAttributes::MOUNT_ROOT) {
        Some("it is a mount point")
    } else if attributes.intersects(StatxAttributes::IMMUTABLE | StatxAttributes::APPEND) {
        Some("it is immutable or append-only")
    } else {
        None
    }
}

/// Makes `to` share the blocks of `from`.
pub(super) fn clone(to: BorrowedFd<'_>, from: BorrowedFd<'_>) -> Result<()> {
    fs::ioctl_ficlone(to, from)
}

/// Makes a range of `to` share the blocks of `from`, if the kernel finds them
/// equal. Returns the number of bytes done, which is 0 if they differ.
pub(super) fn share_range(
    to: BorrowedFd<'_>,
    from: BorrowedFd<'_>,
    offset: u64,
    length: u64,
) -> Result<u64> {
    /// `struct file_dedupe_range` with one `struct file_dedupe_range_info`.
    #[repr(C)]
    #[derive(Default)]
    struct Request {
        source_offset: u64,
        length: u64,
        count: u16,
        reserved: [u16; 3],
        target: i64,
        target_offset: u64,
        done: u64,
        status: i32,
        padding: u32,
    }
    const FIDEDUPERANGE: rustix::ioctl::Opcode =
        rustix::ioctl::opcode::read_write::<[u64; 3]>(0x94, 54);
    let target = to.as_raw_fd().into();
    let mut request = Request {
        source_offset: offset,
        length,
        count: 1,
        target,
        target_offset: offset,
        ..Request::default()
    };
    // SAFETY: `Request` has the layout that the call reads and writes for a count of one.
    unsafe {
        rustix::ioctl::ioctl(
            from,
            rustix::ioctl::Updater::<FIDEDUPERANGE, _>::new(&mut request),
        )
    }?;
    match request.status {
        0 => Ok(request.done),
        1.. => Ok(0),
        negative => Err(Errno::from_raw_os_error(-negative)),
    }
}

/// The file's extents, as far as the file system tells.
pub(super) fn extents(file: BorrowedFd<'_>) -> impl Iterator<Item = Extent> {
    /// `struct fiemap` with one `struct fiemap_extent`.
    #[repr(C)]
    #[derive(Default)]
    struct Request {
        start: u64,
        most: u64,
        flags: u32,
        found: u32,
        room: u32,
        reserved: u32,
        logical: u64,
        physical: u64,
        length: u64,
        unused: [u64; 2],
        marks: u32,
        padding: [u32; 3],
    }
    const FS_IOC_FIEMAP: rustix::ioctl::Opcode =
        rustix::ioctl::opcode::read_write::<[u64; 4]>(b'f', 11);
    const LAST: u32 = 0x1;
    const SHARED: u32 = 0x2000;
    let mut next = Some(0);
    std::iter::from_fn(move || {
        let mut request = Request {
            start: next?,
            most: u64::MAX,
            room: 1,
            ..Request::default()
        };
        // SAFETY: `Request` has the layout that the call reads and writes for one extent.
        unsafe {
            rustix::ioctl::ioctl(
                file,
                rustix::ioctl::Updater::<FS_IOC_FIEMAP, _>::new(&mut request),
            )
        }
        .ok()?;
        next = Some(request.logical + request.length)
            .filter(|_| request.marks & LAST == 0 && request.length > 0);
        (request.found == 1).then_some(Extent {
            place: request.physical,
            length: request.length,
            shared: request.marks & SHARED != 0,
        })
    })
}

/// Asks the disk to start on a range, without waiting for it.
pub(super) fn start_write_back(file: BorrowedFd<'_>, offset: u64, length: u64) {
    // SAFETY: the call takes only integers. It is a hint, and a later sync reports any failure.
    unsafe {
        libc::sync_file_range(
            file.as_raw_fd(),
            offset as _,
            length as _,
            libc::SYNC_FILE_RANGE_WRITE,
        )
    };
}

/// Writes a file's changed pages and waits for them. Unlike `fsync`, it does not flush the disk's own cache.
pub(super) fn write_back(file: BorrowedFd<'_>) -> Result<()> {
    let flags = libc::SYNC_FILE_RANGE_WAIT_BEFORE
        | libc::SYNC_FILE_RANGE_WRITE
        | libc::SYNC_FILE_RANGE_WAIT_AFTER;
    // SAFETY: the call takes only integers. A length of 0 stands for all of the file.
    let status = unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 0, flags) };
    match nix::errno::Errno::result(status) {
        Ok(_) => Ok(()),
        // A sandbox may lack the call.
        Err(nix::errno::Errno::ENOSYS | nix::errno::Errno::EPERM) => fs::fsync(file),
        Err(errno) => Err(from_nix(errno)),
    }
}

/// Gives back the cached pages of a range that are on disk. It is a hint, and the others stay.
pub(super) fn drop_clean_pages(file: BorrowedFd<'_>, range: std::ops::Range<u64>) {
    if let Some(length) = std::num::NonZeroU64::new(range.end - range.start) {
        let _ = fs::fadvise(file, range.start, Some(length), fs::Advice::DontNeed);
    }
}

/// The extended attributes, ACLs among them, sorted by name.
pub(super) fn attributes(file: BorrowedFd<'_>) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let mut names = match fs::flistxattr_query(file) {
        Ok(0) | Err(Errno::OPNOTSUPP) => return Ok(Vec::new()),
        length => vec![0; length?],
    };
    let length = fs::flistxattr(file, &mut names[..])?;
    let mut all = Vec::new();
    for name in names[..length]
        .split(|&byte| byte == 0)
        .filter(|name| !name.is_empty())
    {
        let mut value = vec![0; fs::fgetxattr_query(file, name)?];
        let length = fs::fgetxattr(file, name, &mut value[..])?;
        value.truncate(length);
        all.push((name.to_vec(), value));
    }
    all.sort();
    Ok(all)
}

pub(super) fn set_attribute(file: BorrowedFd<'_>, name: &[u8], value: &[u8]) -> Result<()> {
    fs::fsetxattr(file, name, value, fs::XattrFlags::empty())
}

/// The clock that file times come from: nothing changed from now on is older.
pub(crate) fn coarse_now() -> Time {
    let now = clock_gettime(ClockId::RealtimeCoarse);
    Time {
        seconds: now.tv_sec,
        nanos: now.tv_nsec as u32,
    }
}

/// Bytes that are different after each boot.
pub(crate) fn boot_id() -> Option<Vec<u8>> {
    std::fs::read("/proc/sys/kernel/random/boot_id").ok()
}

/// A number that no other mount has until the next boot. Linux has it from 6.8 on; earlier
/// kernels give the id of an unmounted file system to the next one.
pub(crate) fn unique_mount_id(dir: &Dir) -> Option<u64> {
    const UNIQUE_MOUNT_ID: StatxFlags = StatxFlags::from_bits_retain(0x4000);
    let asked = step("mount-id", || {
        fs::statx(dir.fd(), "", AtFlags::EMPTY_PATH, UNIQUE_MOUNT_ID).map(Some)
    });
    let found = asked.ok()??;
    let is_unique = StatxFlags::from_bits_retain(found.stx_mask).contains(UNIQUE_MOUNT_ID);
    is_unique.then_some(found.stx_mnt_id)
}
