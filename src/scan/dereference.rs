//! Detects the symlinks that a scan with `--dereference` cannot follow.
//!
//! Directories are compared by device and inode, so a symlink that leads back up the tree is an
//! error whatever path it takes, and the walk always ends.

use std::path::Path;

use crate::base::error::{Error, Result};
use crate::sys::{Dir, FileId};

/// Identifies the directories above `path`, skipping any that cannot be opened.
pub(super) fn file_ids_above(path: &Path) -> Vec<FileId> {
    let mut file_ids = Vec::new();
    for ancestor in path.ancestors().skip(1) {
        if let Ok(dir) = Dir::open(ancestor)
            && let Ok(stat) = dir.stat_self()
        {
            file_ids.push(stat.file_id());
        }
    }
    file_ids
}

/// Returns `ancestors` followed by `dir`. If `dir` is already among them, a symlink has led back up
/// the tree, which is an error.
pub(super) fn extend_ancestors(ancestors: &[FileId], dir: &Dir) -> Result<Vec<FileId>> {
    let file_id = dir.stat_self()?.file_id();
    if ancestors.contains(&file_id) {
        let problem = "makes a loop, as it leads to a directory above it";
        return Err(cannot_follow(dir.path(), problem));
    }
    Ok([ancestors, &[file_id]].concat())
}

/// Puts the failure to reach a symlink's target in the user's terms, where the cause is known.
pub(super) fn explain_broken_symlink(symlink: &Path, error: Error) -> Error {
    if error.met_symlink() {
        cannot_follow(symlink, "is part of a loop")
    } else if error.is_unreachable() {
        cannot_follow(symlink, "dangles")
    } else {
        error
    }
}

fn cannot_follow(symlink: &Path, problem: &str) -> Error {
    Error::invalid(format!("the symlink {problem}"))
        .in_file(symlink)
        .with_hint("fix it, or leave it out with `gar add --exclude` or a .garignore file")
}
