//! Finds the repositories of submodules, including those that are not checked out.

use std::path::{Path, PathBuf};

use super::open::Repository;
use crate::base::error::{IfExists, Result};
use crate::base::text::path_of;
use crate::gitconfig::parse;
use crate::sys::{Dir, Kind};

impl Repository {
    /// The directories in which git keeps the submodules that were ever cloned here, and theirs.
    pub(crate) fn stored_submodules(&self) -> Result<Vec<PathBuf>> {
        let mut pending = vec![self.path().join("modules")];
        // Each linked work tree clones the submodules for itself.
        for git_dir in subdirs(&self.path().join("worktrees"))? {
            pending.push(git_dir.join("modules"));
        }
        let mut stored = Vec::new();
        while let Some(dir) = pending.pop() {
            for subdir in subdirs(&dir)? {
                if Self::is_at(&subdir) {
                    pending.push(subdir.join("modules"));
                    stored.push(subdir);
                } else {
                    // A submodule's name may contain slashes.
                    pending.push(subdir);
                }
            }
        }
        Ok(stored)
    }

    /// The places of the submodules that the work tree at `top` lists, and that were never cloned.
    pub(crate) fn missing_submodules(&self, top: &Path) -> Result<Vec<PathBuf>> {
        let Some(text) = Dir::open(top)?.read_file(b".gitmodules").if_exists()? else {
            return Ok(Vec::new());
        };
        let stored = self.stored_submodules()?;
        let mut missing = Vec::new();
        for setting in parse(&text).config.settings() {
            if setting.section == "submodule"
                && setting.key == "path"
                && let Some(name) = &setting.subsection
                && let Some(path) = &setting.value
            {
                let place = top.join(path_of(path));
                let is_stored = stored.iter().any(|dir| dir.ends_with(path_of(name)));
                if !is_stored && !Self::is_at(&place) {
                    missing.push(place);
                }
            }
        }
        Ok(missing)
    }
}

/// The directories in `dir`, which may be missing.
fn subdirs(dir: &Path) -> Result<Vec<PathBuf>> {
    let listing = Dir::open(dir).and_then(|dir| dir.list_once());
    let mut paths = Vec::new();
    for (name, kind) in listing.if_exists()?.unwrap_or_default().iter() {
        if kind == Kind::Dir {
            paths.push(dir.join(path_of(name)));
        }
    }
    Ok(paths)
}
