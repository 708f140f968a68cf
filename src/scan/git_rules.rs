//! Finds the ignore files that git applies in a directory, apart from its own `.gitignore`.
//!
//! A file that cannot be read gets a warning, and its rules do not apply, as in git.

use std::path::{Path, PathBuf};

use super::ignore_file::IgnoreFile;
use crate::base::context::Context;
use crate::base::error::Error;
use crate::base::text::bytes_of;
use crate::gitconfig::{Config, GitDirs, expand_home, user_git_file};

/// Reads the ignore files that are in force at the canonical path `here`, and returns each with
/// its own path. `dir` is `here` relative to the root of the scan.
///
/// The files come in the order in which git applies them: the user's, the repository's, and then
/// each `.gitignore` on the way down from the top of the work tree. The first is always present,
/// though it may be empty, and it is marked as the start of a repository.
pub(crate) fn git_files_above(here: &Path, dir: &[u8], cx: &Context) -> Vec<(PathBuf, IgnoreFile)> {
    let work_tree = WorkTree::around(here);
    let config = load_config(work_tree.git_dirs.as_ref(), cx);
    let ignores_case = config.flag("core.ignorecase") == Some(true);

    let mut files = Vec::new();
    for location in work_tree.ignore_file_locations(here, &config) {
        let prefix = here.strip_prefix(location.base).unwrap_or(Path::new(""));
        let file = IgnoreFile {
            dir: dir.to_vec(),
            prefix: bytes_of(prefix).to_vec(),
            text: read_or_warn(&location.path, cx),
            ignores_case,
            starts_repository: files.is_empty(),
        };
        files.push((location.path, file));
    }
    files
}

struct WorkTree<'a> {
    top: &'a Path,
    /// `None` outside any repository.
    git_dirs: Option<GitDirs>,
}

/// Where an ignore file may be.
struct Location<'a> {
    path: PathBuf,
    /// The directory that its patterns are relative to.
    base: &'a Path,
}

impl<'a> WorkTree<'a> {
    /// Finds the innermost work tree that holds `here`. If there is none, `here` counts as the top.
    fn around(here: &'a Path) -> Self {
        for top in here.ancestors() {
            let git_dirs = GitDirs::of_work_tree(top);
            if git_dirs.is_some() {
                return Self { top, git_dirs };
            }
        }
        Self {
            top: here,
            git_dirs: None,
        }
    }

    fn ignore_file_locations(&self, here: &'a Path, config: &Config) -> Vec<Location<'a>> {
        let user_file = match config.get("core.excludesfile") {
            Some(path) => self.top.join(expand_home(path)),
            None => user_git_file("ignore"),
        };
        let mut locations = vec![Location {
            path: user_file,
            base: self.top,
        }];

        if let Some(git_dirs) = &self.git_dirs {
            locations.push(Location {
                path: git_dirs.common.join("info/exclude"),
                base: self.top,
            });
        }

        let ancestors: Vec<&Path> = here.ancestors().skip(1).collect();
        for ancestor in ancestors.into_iter().rev() {
            if ancestor.starts_with(self.top) {
                locations.push(Location {
                    path: ancestor.join(".gitignore"),
                    base: ancestor,
                });
            }
        }
        locations
    }
}

fn load_config(git_dirs: Option<&GitDirs>, cx: &Context) -> Config {
    match Config::whole(git_dirs) {
        Ok(config) => config,
        Err(error) => {
            cx.warn(format!(
                "git's configuration does not apply, since it cannot be read: {error}"
            ));
            Config::default()
        }
    }
}

/// Returns the text of an ignore file, which is empty if the file is missing or unreadable.
fn read_or_warn(path: &Path, cx: &Context) -> Vec<u8> {
    if !path.is_file() {
        return Vec::new();
    }
    match std::fs::read(path) {
        Ok(text) => text,
        Err(cause) => {
            let error = Error::io("read", path, cause);
            cx.warn(format!("some of git's ignore rules do not apply: {error}"));
            Vec::new()
        }
    }
}
