//! Finds the ignore files that git applies beside a directory's own `.gitignore`.

use std::path::{Path, PathBuf};

use super::rules::IgnoreFile;
use crate::base::context::Context;
use crate::base::error::Error;
use crate::base::text::bytes_of;
use crate::gitconfig::{Config, GitDirs, expand_home, user_git_file};

/// The files whose rules are in force at the canonical path `here`, each with its own path: the user's list, the
/// repository's, and each `.gitignore` on the way down from the top of the work tree. `dir` is `here` as the scan calls it.
///
/// The first file is always there, though it may be empty, and says that a repository starts.
pub(crate) fn files_above(here: &Path, dir: &[u8], cx: &Context) -> Vec<(PathBuf, IgnoreFile)> {
    let found = here
        .ancestors()
        .find_map(|top| Some((top, GitDirs::of_work_tree(top)?)));
    let top = found.as_ref().map_or(here, |(top, _)| *top);
    let repository = found.as_ref().map(|(_, repository)| repository);
    let config = Config::whole(repository).unwrap_or_else(|error| {
        cx.warn(format!(
            "git's configuration does not apply, since it cannot be read: {error}"
        ));
        Config::default()
    });
    let read = |path: PathBuf, base: &Path| {
        let file = IgnoreFile {
            dir: dir.to_vec(),
            prefix: bytes_of(here.strip_prefix(base).unwrap_or(Path::new(""))).to_vec(),
            text: read_rules(&path, cx),
            ignores_case: config.flag("core.ignorecase") == Some(true),
            starts_repository: false,
        };
        (path, file)
    };
    let own_list = match config.get("core.excludesfile") {
        Some(path) => top.join(expand_home(path)),
        None => user_git_file("ignore"),
    };
    let (path, first) = read(own_list, top);
    let mut files = vec![(
        path,
        IgnoreFile {
            starts_repository: true,
            ..first
        },
    )];
    if let Some(repository) = repository {
        files.push(read(repository.common.join("info/exclude"), top));
    }
    let above: Vec<_> = here
        .ancestors()
        .skip(1)
        .take_while(|parent| parent.starts_with(top))
        .collect();
    for parent in above.into_iter().rev() {
        files.push(read(parent.join(".gitignore"), parent));
    }
    files
}

/// Like git, this warns of a file that cannot be read, and goes on without its rules.
fn read_rules(path: &Path, cx: &Context) -> Vec<u8> {
    if !path.is_file() {
        return Vec::new();
    }
    std::fs::read(path).unwrap_or_else(|cause| {
        cx.warn(format!(
            "some of git's ignore rules do not apply: {}",
            Error::io("read", path, cause)
        ));
        Vec::new()
    })
}
