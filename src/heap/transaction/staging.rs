//! The directory in `tmp/` where a transaction prepares everything before it gets a name.
//!
//! | path | holds |
//! | --- | --- |
//! | `tree/` | the future tree. New content is written at its place there, if that is known |
//! | `0/`, `1/`, … | loose files: new content that has no place in the tree yet |
//! | `index` | the future index file |

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};

use super::options::Trees;
use crate::base::error::{Error, Result};
use crate::garidx::Entry;
use crate::heap::handle::Heap;
use crate::heap::store::scratch::SCRATCH_LOCK;
use crate::heap::store::{Guard, Modes, Scratch};
use crate::sys::{Cursor, Dir, ignore_unsupported};

pub(super) const STAGED_TREE: &[u8] = b"tree";
pub(super) const STAGED_INDEX: &[u8] = b"index";
/// How many loose files one directory takes.
pub(super) const LOOSE_PER_DIR: u32 = 4096;

pub(super) const CASE_HINT: &str = "put the heap on a file system that is case-sensitive";

/// It is removed, with all that is still in it, when it is dropped.
pub(super) struct StagingDir {
    pub(super) tree: Dir,
    /// The umask takes bits from the modes that a heap's files must have.
    pub(super) needs_chmod: bool,
    modes: Modes,
    tree_dirs_made: AtomicUsize,
    loose_dirs_made: AtomicU32,
    scratch: Scratch,
}

impl StagingDir {
    pub(super) fn create(heap: &Heap, guard: &Guard, trees: Trees) -> Result<Self> {
        let scratch = heap.new_scratch(guard)?;
        let root = &scratch.dir;
        if trees == Trees::LayOut {
            require_hardlinks(heap, root)?;
        }
        let modes = heap.layout.modes;
        root.create_dir(STAGED_TREE, modes.for_dir())?;
        let tree = root.open_dir(STAGED_TREE)?;
        let needs_chmod =
            modes == Modes::Fixed && tree.stat_self()?.permissions & 0o777 != modes.for_dir();
        if needs_chmod {
            ignore_unsupported(root.set_permissions(STAGED_TREE, modes.for_dir()))?;
        }
        Ok(Self {
            tree,
            needs_chmod,
            modes,
            tree_dirs_made: AtomicUsize::new(0),
            loose_dirs_made: AtomicU32::new(0),
            scratch,
        })
    }

    pub(super) fn root(&self) -> &Dir {
        &self.scratch.dir
    }

    /// A cursor that makes the directories of the tree as it comes to them.
    pub(super) fn tree_cursor(&self) -> Cursor<'_> {
        Cursor::creating(&self.tree, self.modes.for_dir(), &self.tree_dirs_made)
    }

    /// How many directories the tree has, with its top.
    pub(super) fn tree_dir_count(&self) -> usize {
        1 + self.tree_dirs_made.load(Relaxed)
    }

    /// Makes a directory for loose files. Each writer has its own, because threads that create
    /// files in one directory must take turns.
    pub(super) fn create_loose_dir(&self) -> Result<LooseDir> {
        let number = self.loose_dirs_made.fetch_add(1, Relaxed);
        let name = number.to_string();
        self.root()
            .create_dir(name.as_bytes(), self.modes.for_scratch_dir())?;
        Ok(LooseDir {
            dir: self.root().open_dir(name.as_bytes())?,
            next: number * LOOSE_PER_DIR,
            end: (number + 1) * LOOSE_PER_DIR,
        })
    }
}

/// A directory for loose files, which are named by numbers that are unique in the transaction.
pub(super) struct LooseDir {
    pub(super) dir: Dir,
    next: u32,
    end: u32,
}

impl LooseDir {
    pub(super) fn has_room(&self) -> bool {
        self.next < self.end
    }

    pub(super) fn take_number(&mut self) -> u32 {
        let number = self.next;
        self.next += 1;
        number
    }
}

/// The path of a loose file below the staging directory.
pub(super) fn loose_path(number: u32) -> Vec<u8> {
    format!("{}/{number}", number / LOOSE_PER_DIR).into_bytes()
}

/// Explains an error from making `entry` in the staged tree. An index repeats no name, so a name
/// that is taken means that the file system ignores case or normalises Unicode.
pub(super) fn explain_collision(entry: Entry<'_>, error: Error) -> Error {
    if !error.met_non_directory() && !error.already_exists() {
        return error;
    }
    let path = entry.shown();
    let message =
        format!("the heap's file system cannot tell {path} from another name in the snapshot");
    Error::unsupported(message).with_hint(CASE_HINT)
}

fn require_hardlinks(heap: &Heap, scratch: &Dir) -> Result<()> {
    match scratch.hard_link(SCRATCH_LOCK, scratch, b"probe") {
        Err(error) if error.lacks_feature() => {
            let message = "this file system has no hardlinks, which a heap needs";
            let hint = "put the heap elsewhere with --heap; \
                        `gar push` can still copy snapshots to this disk";
            Err(Error::unsupported(message)
                .in_file(heap.path())
                .with_hint(hint))
        }
        result => result,
    }
}
