//! Git's rules for the names of refs.

use std::path::Path;

use crate::base::error::{Error, Result};
use crate::base::text::{path_of, quote, split_once};
use crate::gitconfig::GitDirs;

/// Each work tree has refs of its own below these.
const PER_WORK_TREE: [&[u8]; 3] = [b"refs/worktree/", b"refs/bisect/", b"refs/rewritten/"];

/// The full names that a short name can stand for, in git's order of preference.
pub(in crate::git) fn full_names(short: &str) -> [String; 6] {
    [
        short.to_owned(),
        format!("refs/{short}"),
        format!("refs/tags/{short}"),
        format!("refs/heads/{short}"),
        format!("refs/remotes/{short}"),
        format!("refs/remotes/{short}/HEAD"),
    ]
}

/// Whether all work trees of a repository see the same ref under this name.
pub(super) fn is_shared(name: &[u8]) -> bool {
    let is_per_work_tree = PER_WORK_TREE.iter().any(|dir| name.starts_with(dir));
    name.starts_with(b"refs/") && !is_per_work_tree
}

/// The directory that has the file and the reflog of the ref with this full name.
pub(super) fn dir_of<'a>(dirs: &'a GitDirs, name: &[u8]) -> &'a Path {
    if is_shared(name) {
        &dirs.common
    } else {
        &dirs.own
    }
}

/// For `main-worktree/NAME` and `worktrees/ID/NAME`, the directories of that work tree and the full
/// name of its ref.
pub(super) fn in_other_work_tree<'a>(
    dirs: &GitDirs,
    name: &'a [u8],
) -> Option<(GitDirs, &'a [u8])> {
    if why_invalid(name).is_some() {
        return None;
    }
    let common = dirs.common.clone();
    let (own, its_name) = match split_once(name, b'/')? {
        (b"main-worktree", its_name) => (common.clone(), its_name),
        (b"worktrees", rest) => {
            let (id, its_name) = split_once(rest, b'/')?;
            (common.join("worktrees").join(path_of(id)), its_name)
        }
        _ => return None,
    };
    if !own.is_dir() || !is_full_name(its_name) || is_shared(its_name) {
        return None;
    }
    Some((GitDirs { own, common }, its_name))
}

/// Whether a ref can have this full name: a valid one below `refs/`, or one like `FETCH_HEAD`.
pub(super) fn is_full_name(name: &[u8]) -> bool {
    let is_like_head = name
        .iter()
        .all(|&byte| byte.is_ascii_uppercase() || byte == b'_');
    why_invalid(name).is_none() && (is_like_head || name.starts_with(b"refs/"))
}

/// The rule of `git check-ref-format` that `name` breaks, if any.
fn why_invalid(name: &[u8]) -> Option<&'static str> {
    let is_forbidden = |byte: &u8| byte.is_ascii_control() || b" ~^:?*[\\".contains(byte);
    if name.iter().any(is_forbidden) {
        return Some("it has a space, a control character or one of ~ ^ : ? * [ \\ in it");
    }
    let has_forbidden_pair = name.windows(2).any(|pair| pair == b".." || pair == b"@{");
    if has_forbidden_pair || name.ends_with(b".") {
        return Some("it has `..` or `@{` in it, or ends in a dot");
    }
    for part in name.split(|&byte| byte == b'/') {
        if part.is_empty() || part.starts_with(b".") || part.ends_with(b".lock") {
            return Some("a part of it is empty, starts with a dot or ends in .lock");
        }
    }
    None
}

/// Fails unless git allows a branch of this name.
pub(crate) fn check_branch(branch: &str) -> Result<()> {
    let is_reserved = branch.starts_with('-') || matches!(branch, "HEAD" | "@");
    let why = match why_invalid(branch.as_bytes()) {
        Some(why) => why,
        None if is_reserved => "git reserves it",
        None => return Ok(()),
    };
    let shown = quote(branch.as_bytes());
    Err(Error::invalid(format!("{shown} cannot be a branch: {why}")))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gitconfig::sandbox::Sandbox;

    #[test]
    fn branch_names_are_judged_as_git_judges_them() {
        let sandbox = Sandbox::new();
        let names = [
            "main", "a/b", "café", "a.b", "a@b", "a.locked", "a-", "", "a b", "a~", "a^", "a:b",
            "a?", "a*", "a[", "a\\b", "a\tb", "a..b", "a@{b", "a.", "a//b", "a/", "/a", ".a",
            "a/.b", "a.lock", "a.lock/b", "-a", "HEAD",
        ];
        for name in names {
            let by_git = sandbox.run_git(&["check-ref-format", "--branch", name]);
            let by_gar = check_branch(name);
            assert_eq!(by_gar.is_ok(), by_git.status.success(), "{name:?}");
        }
    }

    #[test]
    fn other_files_of_a_repository_are_no_refs() {
        assert!(is_full_name(b"FETCH_HEAD"));
        assert!(is_full_name(b"refs/heads/main"));
        assert!(!is_full_name(b"config"));
        assert!(!is_full_name(b"refs/../config"));
    }
}
