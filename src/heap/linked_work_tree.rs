//! Finds the heap that someone in a linked git work tree probably means.
//!
//! A heap is not under version control, so `git worktree add` makes a work tree without one.

use std::path::{Path, PathBuf};

use crate::gitconfig::GitDirs;

/// The path in the main work tree that corresponds to the absolute path `dir`, if `dir` is in a
/// linked work tree. The result need not exist.
pub(super) fn place_in_main_work_tree(dir: &Path) -> Option<PathBuf> {
    for top in dir.ancestors() {
        let Some(git_dirs) = GitDirs::of_work_tree(top) else {
            continue;
        };
        // The work tree of a submodule is not linked, but the one around it may be.
        if git_dirs.own == git_dirs.common {
            continue;
        }
        let git_dir = git_dirs.common.canonicalize().ok()?;
        let main_top = git_dir.parent()?;
        return Some(main_top.join(dir.strip_prefix(top).ok()?));
    }
    None
}
