//! Decides whether the condition of an `[includeIf "condition"]` section holds.
//!
//! As in git, a condition of an unknown kind or with a malformed pattern is false.

use std::path::{Component, Path, PathBuf};

use globset::GlobBuilder;

use super::environment::Environment;
use super::git_dirs::GitDirs;
use crate::base::text::{path_of, split_once};
use crate::protect;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Case {
    Sensitive,
    Insensitive,
}

/// A condition, with the glob pattern that it gives.
pub(super) enum Condition<'a> {
    /// The repository's directory matches.
    GitDir(&'a [u8], Case),
    /// The branch that is checked out matches.
    OnBranch(&'a [u8]),
    /// The URL of some remote matches.
    HasRemoteUrl(&'a [u8]),
}

/// All that a condition can depend on.
pub(super) struct Facts<'a> {
    pub(super) environment: &'a Environment,
    pub(super) repository: Option<&'a GitDirs>,
    /// The branch of a repository that has yet to be created, and so has no HEAD to read.
    pub(super) first_branch: Option<&'a str>,
    pub(super) remote_urls: Vec<Vec<u8>>,
}

impl<'a> Condition<'a> {
    pub(super) fn parse(text: &'a [u8]) -> Option<Self> {
        let (kind, pattern) = split_once(text, b':')?;
        match kind {
            b"gitdir" => Some(Self::GitDir(pattern, Case::Sensitive)),
            b"gitdir/i" => Some(Self::GitDir(pattern, Case::Insensitive)),
            b"onbranch" => Some(Self::OnBranch(pattern)),
            b"hasconfig" => {
                let pattern = pattern.strip_prefix(b"remote.*.url:")?;
                Some(Self::HasRemoteUrl(pattern))
            }
            _ => None,
        }
    }

    /// Whether the condition holds. `file` is the configuration file that it stands in.
    pub(super) fn holds(&self, facts: &Facts<'_>, file: &Path) -> bool {
        match (self, facts.repository) {
            (Self::HasRemoteUrl(pattern), _) => has_matching_url(&facts.remote_urls, pattern),
            (Self::GitDir(pattern, case), Some(repository)) => {
                let pattern = anchor_dir_pattern(pattern, file, facts.environment);
                has_matching_git_dir(repository, &pattern, *case)
            }
            (Self::OnBranch(pattern), Some(repository)) => match facts.first_branch {
                Some(branch) => branch_matches(branch.as_bytes(), pattern),
                None => is_on_branch(repository, pattern),
            },
            (_, None) => false,
        }
    }
}

fn has_matching_url(urls: &[Vec<u8>], pattern: &[u8]) -> bool {
    let pattern = String::from_utf8_lossy(pattern);
    urls.iter()
        .any(|url| glob_matches(&pattern, path_of(url), Case::Sensitive))
}

/// Turns the pattern of a `gitdir:` condition in `file` into one for absolute paths.
fn anchor_dir_pattern(pattern: &[u8], file: &Path, environment: &Environment) -> PathBuf {
    if let Some(rest) = pattern.strip_prefix(b"./") {
        return resolve_symlinks(file).with_file_name(path_of(rest));
    }
    if let Some(rest) = pattern.strip_prefix(b"~/") {
        let home = environment.expand_home(b"~");
        return resolve_symlinks(&home).join(path_of(rest));
    }
    // A relative pattern matches at any depth. For an absolute one, `join` drops the `**`.
    Path::new("**").join(environment.expand_home(pattern))
}

/// Like git, this tries the repository's path both with and without its symlinks resolved.
fn has_matching_git_dir(repository: &GitDirs, pattern: &Path, case: Case) -> bool {
    let pattern = expand_trailing_slash(&pattern.to_string_lossy());
    let as_given = std::path::absolute(&repository.own).unwrap_or_default();
    if glob_matches(&pattern, &resolve_symlinks(&as_given), case) {
        return true;
    }
    // `work/../other` starts with `work`, but does not lie in it.
    let goes_up = as_given
        .components()
        .any(|part| part == Component::ParentDir);
    !goes_up && glob_matches(&pattern, &as_given, case)
}

/// `path` need not exist yet.
fn resolve_symlinks(path: &Path) -> PathBuf {
    protect::resolve(path).unwrap_or_else(|_| path.to_owned())
}

fn is_on_branch(repository: &GitDirs, pattern: &[u8]) -> bool {
    let head = std::fs::read(repository.own.join("HEAD")).unwrap_or_default();
    let Some(branch) = head.trim_ascii().strip_prefix(b"ref: refs/heads/") else {
        return false;
    };
    branch_matches(branch, pattern)
}

fn branch_matches(branch: &[u8], pattern: &[u8]) -> bool {
    let pattern = expand_trailing_slash(&String::from_utf8_lossy(pattern));
    glob_matches(&pattern, path_of(branch), Case::Sensitive)
}

/// A pattern that ends in a slash stands for everything below that directory.
fn expand_trailing_slash(pattern: &str) -> String {
    if pattern.ends_with('/') {
        format!("{pattern}**")
    } else {
        pattern.to_owned()
    }
}

fn glob_matches(pattern: &str, text: &Path, case: Case) -> bool {
    let glob = GlobBuilder::new(pattern)
        .literal_separator(true)
        .case_insensitive(case == Case::Insensitive)
        .build();
    match glob {
        Ok(glob) => glob.compile_matcher().is_match(text),
        Err(_) => false,
    }
}
