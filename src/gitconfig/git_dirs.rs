//! Finds the directories in which a repository keeps its own files.

use std::path::{Path, PathBuf};

use crate::base::text::path_of;

/// The two are the same, except in a linked work tree.
#[derive(Debug, Clone)]
pub(crate) struct GitDirs {
    /// Has this work tree's HEAD and `config.worktree`.
    pub(crate) own: PathBuf,
    /// Has the objects, the shared refs, `config` and `info/exclude`.
    pub(crate) common: PathBuf,
}

impl GitDirs {
    /// The repository at `place`, which is its directory, or a `.git` file that points to it.
    pub(crate) fn at(place: &Path) -> Option<Self> {
        let own = if place.is_file() {
            let text = std::fs::read(place).ok()?;
            let target = text.strip_prefix(b"gitdir:")?.trim_ascii();
            place.with_file_name(path_of(target))
        } else {
            place.to_owned()
        };
        let common = match std::fs::read(own.join("commondir")) {
            Ok(text) => own.join(path_of(text.trim_ascii())),
            Err(_) if own.join("objects").is_dir() => own.clone(),
            Err(_) => return None,
        };
        own.join("HEAD").is_file().then_some(Self { own, common })
    }

    /// The repository of the work tree whose top is `dir`.
    pub(crate) fn of_work_tree(dir: &Path) -> Option<Self> {
        Self::at(&dir.join(".git"))
    }
}
