//! Compares `rustix`'s `RawDir` with `nix::dir::Dir` and `walkdir` for listing a whole tree.
//!
//! Each side runs on one thread, and reports the name of every entry and whether it is a directory.
//! The first two take the type from the listing, so the check of the results fails on a file system
//! that does not give it there.

use std::ffi::CStr;
use std::fs::File;
use std::hint::black_box;
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use nix::fcntl::OFlag;
use rustix::fs::{FileType, OFlags, RawDir};
use walkdir::WalkDir;

use crate::timing::{Result, Timer, require_same};

/// This is the size of gar's own buffer, and of glibc's.
const BUFFER_SIZE: usize = 32 << 10;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Directory,
    Other,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    name: Vec<u8>,
    kind: Kind,
}

#[derive(Clone, Copy)]
enum Lister {
    RawDir,
    Nix,
    Walkdir,
}

pub fn run(dir: &Path, timer: &Timer) -> Result<()> {
    let entries = Lister::RawDir.sorted_entries(dir)?;
    for alternative in [Lister::Nix, Lister::Walkdir] {
        require_same("the entries", &entries, &alternative.sorted_entries(dir)?)?;
    }

    println!("list: {} entries", entries.len());
    timer.compare(
        "warm: rustix's RawDir against nix's Dir",
        || Lister::RawDir.list_and_discard(dir),
        || Lister::Nix.list_and_discard(dir),
    )?;
    timer.compare(
        "warm: rustix's RawDir against walkdir",
        || Lister::RawDir.list_and_discard(dir),
        || Lister::Walkdir.list_and_discard(dir),
    )
}

impl Lister {
    fn sorted_entries(self, dir: &Path) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        self.list(dir, &mut |name, kind| {
            let name = name.to_vec();
            entries.push(Entry { name, kind });
        })?;
        entries.sort_unstable();
        Ok(entries)
    }

    fn list_and_discard(self, dir: &Path) -> Result<()> {
        self.list(dir, &mut |name, kind| {
            black_box(name);
            black_box(kind);
        })
    }

    fn list(self, dir: &Path, visit: &mut impl FnMut(&[u8], Kind)) -> Result<()> {
        match self {
            Self::RawDir => list_with_raw_dir(File::open(dir)?.as_fd(), c".", visit),
            Self::Nix => list_with_nix(File::open(dir)?.as_fd(), c".", visit),
            Self::Walkdir => list_with_walkdir(dir, visit),
        }
    }
}

fn list_with_raw_dir(
    parent: BorrowedFd<'_>,
    dir_name: &CStr,
    visit: &mut impl FnMut(&[u8], Kind),
) -> Result<()> {
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::CLOEXEC;
    let dir = rustix::fs::openat(parent, dir_name, flags, rustix::fs::Mode::empty())?;

    let mut subdirectories = Vec::new();
    let mut buffer = [MaybeUninit::uninit(); BUFFER_SIZE];
    let mut entries = RawDir::new(&dir, &mut buffer);
    while let Some(entry) = entries.next() {
        let entry = entry?;
        let name = entry.file_name();
        if is_self_or_parent(name) {
            continue;
        }
        if entry.file_type() == FileType::Directory {
            visit(name.to_bytes(), Kind::Directory);
            subdirectories.push(name.to_owned());
        } else {
            visit(name.to_bytes(), Kind::Other);
        }
    }

    for name in subdirectories {
        list_with_raw_dir(dir.as_fd(), &name, visit)?;
    }
    Ok(())
}

fn list_with_nix(
    parent: BorrowedFd<'_>,
    dir_name: &CStr,
    visit: &mut impl FnMut(&[u8], Kind),
) -> Result<()> {
    let flags = OFlag::O_RDONLY | OFlag::O_DIRECTORY | OFlag::O_CLOEXEC;
    let mut dir = nix::dir::Dir::openat(parent, dir_name, flags, nix::sys::stat::Mode::empty())?;

    let mut subdirectories = Vec::new();
    for entry in dir.iter() {
        let entry = entry?;
        let name = entry.file_name();
        if is_self_or_parent(name) {
            continue;
        }
        if entry.file_type() == Some(nix::dir::Type::Directory) {
            visit(name.to_bytes(), Kind::Directory);
            subdirectories.push(name.to_owned());
        } else {
            visit(name.to_bytes(), Kind::Other);
        }
    }

    for name in subdirectories {
        list_with_nix(dir.as_fd(), &name, visit)?;
    }
    Ok(())
}

fn list_with_walkdir(dir: &Path, visit: &mut impl FnMut(&[u8], Kind)) -> Result<()> {
    for entry in WalkDir::new(dir).min_depth(1) {
        let entry = entry?;
        let name = entry.file_name().as_bytes();
        if entry.file_type().is_dir() {
            visit(name, Kind::Directory);
        } else {
            visit(name, Kind::Other);
        }
    }
    Ok(())
}

fn is_self_or_parent(name: &CStr) -> bool {
    name == c"." || name == c".."
}
