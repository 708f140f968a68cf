//! Finds a repository's work trees, and the branches that they are using. Moving such a branch
//! would leave its work tree stale.

use std::path::{Path, PathBuf};

use super::open::{REPOSITORY_NAMES, Repository};
use crate::base::error::{Doing, IfExists, Result};
use crate::base::text::path_of;
use crate::git::refs::{MAX_SYMBOLIC_DEPTH, Refs, Target};
use crate::gitconfig::GitDirs;
use crate::sys::Dir;

/// During a rebase or a bisection HEAD is detached, and one of these files names the branch.
const FILES_THAT_NAME_A_BRANCH: [&str; 3] = [
    "rebase-merge/head-name",
    "rebase-apply/head-name",
    "BISECT_START",
];

/// The top directories of a repository's work trees.
#[derive(Default)]
pub(crate) struct WorkTrees {
    /// Their canonical paths.
    pub(crate) present: Vec<PathBuf>,
    /// Linked work trees that were deleted or moved, or whose disk is not mounted.
    pub(crate) missing: Vec<PathBuf>,
    /// There is a main work tree, and nothing tells where. Git does not record that for a repository
    /// that was made with `--separate-git-dir`.
    pub(crate) is_main_unknown: bool,
}

impl Repository {
    /// The branch that HEAD names.
    pub(crate) fn head_branch(&self) -> Result<Option<String>> {
        match self.refs.target(b"HEAD")? {
            Some(Target::Ref(name)) => Ok(branch_of(&name)),
            _ => Ok(None),
        }
    }

    /// The branches that some work tree has checked out, is rebasing or is bisecting.
    pub(super) fn checked_out_branches(&self) -> Result<Vec<String>> {
        let mut branches = Vec::new();
        for dir in self.work_tree_git_dirs()? {
            branches.extend(self.branches_behind_head(&dir)?);
            for file in FILES_THAT_NAME_A_BRANCH {
                if let Ok(text) = std::fs::read_to_string(dir.join(file)) {
                    branches.push(text.trim().trim_start_matches("refs/heads/").to_owned());
                }
            }
        }
        Ok(branches)
    }

    /// The work trees. `opened_at` is the path that the repository was opened with, which finds a
    /// work tree that it does not record.
    ///
    /// A linked work tree that is missing is an error if it is locked.
    pub(crate) fn work_trees(&self, opened_at: &Path) -> Result<WorkTrees> {
        let mut present = Vec::new();
        let mut missing = Vec::new();
        let mut is_main_unknown = false;
        let has_repository = |name: &&str| opened_at.join(name).exists();
        let was_opened_at_top = REPOSITORY_NAMES.iter().any(has_repository);
        let was_opened_at_main = was_opened_at_top && self.dirs.own == self.dirs.common;
        if was_opened_at_top {
            present.push(opened_at.canonicalize().doing("open", opened_at)?);
        }
        for git_dir in self.work_tree_git_dirs()? {
            if git_dir == self.path() {
                match self.main_work_tree()? {
                    Some(top) => present.push(top),
                    None => is_main_unknown = !was_opened_at_main,
                }
            } else if let Some(top) = recorded_top(&git_dir)? {
                match find_linked_work_tree(&git_dir, &top)? {
                    Some(canonical) => present.push(canonical),
                    None => missing.push(top),
                }
            }
        }
        present.sort();
        present.dedup();
        Ok(WorkTrees {
            present,
            missing,
            is_main_unknown,
        })
    }

    /// `None` for a repository that was made with `--separate-git-dir`.
    fn main_work_tree(&self) -> Result<Option<PathBuf>> {
        if let Some(configured) = self.config.get("core.worktree") {
            let top = self.path().join(path_of(configured));
            return top.canonicalize().doing("open", &top).map(Some);
        }
        let git_dir = self.path().canonicalize().doing("open", self.path())?;
        if REPOSITORY_NAMES.iter().any(|name| git_dir.ends_with(name)) {
            return Ok(git_dir.parent().map(Path::to_owned));
        }
        Ok(None)
    }

    /// For each work tree, the directory that holds its HEAD.
    fn work_tree_git_dirs(&self) -> Result<Vec<PathBuf>> {
        let mut dirs = Vec::new();
        let linked = self.path().join("worktrees");
        let listing = Dir::open(&linked).and_then(|dir| dir.list_once());
        if let Some(listing) = listing.if_exists()? {
            for (name, _) in listing.iter() {
                dirs.push(linked.join(path_of(name)));
            }
        }
        if !self.is_bare() {
            dirs.push(self.path().to_owned());
        }
        Ok(dirs)
    }

    /// Every branch on the chain of symbolic refs that starts at the HEAD in `git_dir`.
    fn branches_behind_head(&self, git_dir: &Path) -> Result<Vec<String>> {
        let work_tree_refs = Refs::of_files(&GitDirs {
            own: git_dir.to_owned(),
            common: self.path().to_owned(),
        })?;
        // A HEAD that cannot be read names no branch.
        let mut target = work_tree_refs.target(b"HEAD").unwrap_or(None);
        let mut branches = Vec::new();
        for _ in 0..=MAX_SYMBOLIC_DEPTH {
            let Some(Target::Ref(name)) = target else {
                break;
            };
            if let Some(branch) = branch_of(&name) {
                branches.push(branch);
            }
            target = self.refs.target(&name)?;
        }
        Ok(branches)
    }
}

/// Where git last saw the linked work tree whose HEAD is in `git_dir`.
fn recorded_top(git_dir: &Path) -> Result<Option<PathBuf>> {
    let record = git_dir.join("gitdir");
    let text = match std::fs::read(&record).doing("read", &record) {
        Ok(text) => text,
        Err(error) if error.is_unreachable() => return Ok(None),
        Err(error) => return Err(error),
    };
    let git_file = git_dir.join(path_of(text.trim_ascii_end()));
    Ok(git_file.parent().map(Path::to_owned))
}

/// The canonical form of `top`, unless that work tree is missing.
fn find_linked_work_tree(git_dir: &Path, top: &Path) -> Result<Option<PathBuf>> {
    let found = top.canonicalize().doing("open", top);
    if git_dir.join("locked").exists() {
        let hint = "this work tree is locked: mount its disk, or run `git worktree unlock`";
        return found.map(Some).map_err(|error| error.with_hint(hint));
    }
    found.if_exists()
}

/// The branch that has this full name, if it is one.
fn branch_of(full_name: &[u8]) -> Option<String> {
    let branch = full_name.strip_prefix(b"refs/heads/")?;
    String::from_utf8(branch.to_vec()).ok()
}
