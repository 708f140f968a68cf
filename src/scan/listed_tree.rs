//! Collects the listings of a walk, which arrive in any order, and puts them into index order.

use crate::base::error::Result;
use crate::base::limits::{self, MAX_ENTRIES};
use crate::garidx::{Builder, Index};
use crate::object::{Id, Mode};
use crate::sys::{Kind, Listing};

/// Identifies a directory in a [`ListedTree`].
pub(super) type DirNumber = usize;

pub(super) const ROOT_DIR: DirNumber = 0;

/// What becomes of directories that have no entries.
#[derive(Clone, Copy)]
pub(super) enum EmptyDirs {
    Keep,
    Drop,
}

pub(super) struct ListedTree {
    /// The directories by number. One that has not been listed counts as empty.
    dirs: Vec<ListedDir>,
    entry_count: usize,
}

#[derive(Default)]
struct ListedDir {
    listing: Listing,
    /// The number of its first subdirectory. The others have the numbers that follow.
    first_subdir: DirNumber,
    /// It turned out to be a heap that the scan leaves out.
    is_left_out: bool,
}

/// A directory whose entries are being added to the index.
struct OpenDir {
    listing: Listing,
    next_entry: usize,
    next_subdir: DirNumber,
}

impl From<ListedDir> for OpenDir {
    fn from(dir: ListedDir) -> Self {
        Self {
            listing: dir.listing,
            next_entry: 0,
            next_subdir: dir.first_subdir,
        }
    }
}

impl ListedTree {
    /// Makes a tree that has only a root, which is not listed yet.
    pub(super) fn new() -> Self {
        Self {
            dirs: vec![ListedDir::default()],
            entry_count: 0,
        }
    }

    /// Stores the listing of a directory, and gives consecutive numbers to its subdirectories.
    /// Returns the first of those.
    pub(super) fn set_listing(
        &mut self,
        number: DirNumber,
        listing: Listing,
        subdir_count: usize,
    ) -> Result<DirNumber> {
        self.entry_count += listing.len();
        if self.entry_count > MAX_ENTRIES {
            return Err(limits::too_many());
        }

        let first_subdir = self.dirs.len();
        self.dirs[number] = ListedDir {
            listing,
            first_subdir,
            is_left_out: false,
        };
        self.dirs
            .resize_with(first_subdir + subdir_count, ListedDir::default);
        Ok(first_subdir)
    }

    /// Keeps a directory out of the index, although its parent's listing has it.
    pub(super) fn leave_out(&mut self, number: DirNumber) {
        self.dirs[number].is_left_out = true;
    }

    /// Builds an index without sizes or ids. Each listing is freed once its entries are in it.
    pub(super) fn into_index(mut self, empty_dirs: EmptyDirs) -> Result<Index> {
        let mut builder = Builder::new();
        builder.reserve(self.entry_count)?;

        let root = self.take(ROOT_DIR);
        let mut open_dirs = vec![OpenDir::from(root)];
        while let Some(dir) = open_dirs.last_mut() {
            if dir.next_entry == dir.listing.len() {
                open_dirs.pop();
                match empty_dirs {
                    EmptyDirs::Keep => builder.close(),
                    EmptyDirs::Drop => builder.close_or_drop(),
                }
                continue;
            }

            let (name, kind) = dir.listing.get(dir.next_entry);
            dir.next_entry += 1;
            if kind != Kind::Dir {
                builder.push(name, provisional_mode(kind), 0, Id::UNKNOWN)?;
                continue;
            }

            let subdir = self.take(dir.next_subdir);
            dir.next_subdir += 1;
            if !subdir.is_left_out {
                builder.push_dir(name)?;
                open_dirs.push(OpenDir::from(subdir));
            }
        }
        Ok(builder.finish_unsealed())
    }

    fn take(&mut self, number: DirNumber) -> ListedDir {
        std::mem::take(&mut self.dirs[number])
    }
}

/// The mode of a file or symlink until it is inspected. A listing does not show executable bits.
fn provisional_mode(kind: Kind) -> Mode {
    if kind == Kind::Symlink {
        Mode::Symlink
    } else {
        Mode::File
    }
}
