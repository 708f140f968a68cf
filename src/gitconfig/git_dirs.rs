//! Finds the directories in which a repository keeps its own files.

use std::path::{Path, PathBuf};

use crate::base::text::path_of;

/// A repository's two directories. They are the same one, except in a linked work tree.
#[derive(Debug, Clone)]
pub(crate) struct GitDirs {
    /// Holds this work tree's HEAD and `config.worktree`.
    pub(crate) own: PathBuf,
    /// Holds the objects, the shared refs, `config` and `info/exclude`.
    pub(crate) common: PathBuf,
}

impl GitDirs {
    /// The repository at `path`, which is its directory or a `.git` file that points to it.
    pub(crate) fn at(path: &Path) -> Option<Self> {
        let own = if path.is_file() {
            follow_git_file(path)?
        } else {
            path.to_owned()
        };
        let common = match std::fs::read(own.join("commondir")) {
            Ok(text) => own.join(path_of(text.trim_ascii())),
            Err(_) if own.join("objects").is_dir() => own.clone(),
            Err(_) => return None,
        };
        if !own.join("HEAD").is_file() {
            return None;
        }
        Some(Self { own, common })
    }

    /// The repository of the work tree whose top is `dir`.
    pub(crate) fn of_work_tree(dir: &Path) -> Option<Self> {
        Self::at(&dir.join(".git"))
    }
}

/// The directory that the `.git` file of a submodule or a linked work tree points to.
fn follow_git_file(file: &Path) -> Option<PathBuf> {
    let text = std::fs::read(file).ok()?;
    let target = text.strip_prefix(b"gitdir:")?.trim_ascii();
    Some(file.with_file_name(path_of(target)))
}
