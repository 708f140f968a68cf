//! Guesses the ignore rules that applied when a directory was added by a gar that kept no record.
//!
//! Since they are guesses, they spare only content that would otherwise be lost.

use std::path::Path;

use super::plan::Plan;
use super::remembered_rules::RememberedRules;
use super::sources::{Content, Sources};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::garidx::{Entry, Index};
use crate::gitconfig::GitDirs;
use crate::scan::{
    GARIGNORE, IgnoreFile, RuleMatcher, RuleSet, Scan, garignores_above, git_files_above,
    normalize_rules,
};
use crate::sys::Cursor;

pub(super) struct GuessedRules {
    matchers: Vec<RuleMatcher>,
}

impl GuessedRules {
    pub(super) fn find(
        sources: Sources<'_>,
        plan: &Plan<'_>,
        remembered: &RememberedRules<'_>,
    ) -> Result<Self> {
        let mut guessed = Self {
            matchers: Vec::new(),
        };
        let path = &plan.scan.canonical;
        guessed.add(snapshot_ignore_files(sources, plan.index)?);
        let above = garignores_above(path);
        guessed.add(above.into_iter().map(|(_, file)| file).collect());
        if !remembered.is_complete || is_git_work_tree(path) {
            guessed.add(git_ignore_files(sources.cx, plan.scan)?);
        }
        Ok(guessed)
    }

    fn add(&mut self, files: Vec<IgnoreFile>) {
        if files.is_empty() {
            return;
        }
        let set = RuleSet {
            exclude: Vec::new(),
            files,
        };
        self.matchers.push(set.matcher());
    }

    /// The outermost of `entry` and its directories that the rules match and `snapshot` lacks.
    pub(super) fn topmost_match<'e>(
        &self,
        snapshot: &Index,
        entry: Entry<'e>,
    ) -> Option<Entry<'e>> {
        let mut topmost = None;
        for candidate in std::iter::successors(Some(entry), |entry| entry.parent()) {
            let path = candidate.path();
            let is_dir = candidate.mode().is_dir();
            let is_matched = self.matchers.iter().any(|set| set.ignores(&path, is_dir));
            if !is_matched || snapshot.get(&path).is_some() {
                break;
            }
            topmost = Some(candidate);
        }
        topmost
    }
}

fn is_git_work_tree(path: &Path) -> bool {
    GitDirs::of_work_tree(path).is_some()
}

/// The ignore files of the snapshot `index`.
fn snapshot_ignore_files(sources: Sources<'_>, index: &Index) -> Result<Vec<IgnoreFile>> {
    let read = |entry: Entry<'_>| match sources.read(entry) {
        Ok(text) => Ok(Some(normalize_rules(&text))),
        // The update fails later if it needs a blob that the heap cannot give. A remote may give
        // it at the second try, and the update would then run without these rules.
        Err(_) if matches!(sources.content, Content::Heap(_)) => Ok(None),
        Err(error) => Err(error),
    };
    ignore_files_in(index, GARIGNORE, read)
}

/// The files called `name` in `index`, the outer ones first. Those for which `read` has no text are
/// left out.
fn ignore_files_in(
    index: &Index,
    name: &[u8],
    mut read: impl FnMut(Entry<'_>) -> Result<Option<Vec<u8>>>,
) -> Result<Vec<IgnoreFile>> {
    let mut files = Vec::new();
    for entry in index.entries() {
        if entry.name() != name || !entry.mode().is_file() {
            continue;
        }
        if let Some(parent) = entry.parent()
            && let Some(text) = read(entry)?
        {
            files.push(IgnoreFile {
                dir: parent.path(),
                text,
                ..IgnoreFile::default()
            });
        }
    }
    files.sort_by(|left, right| left.dir.cmp(&right.dir));
    Ok(files)
}

/// What `add --git` would go by, if there is any sign of git in or above the directory.
fn git_ignore_files(cx: &Context, scan: &Scan) -> Result<Vec<IgnoreFile>> {
    let mut cursor = Cursor::new(&scan.root);
    let read_file = |entry: Entry<'_>| {
        let dir = cursor.dir_of(entry);
        Ok(dir.and_then(|dir| dir.read_file(entry.name())).ok())
    };
    let inside = ignore_files_in(&scan.index, b".gitignore", read_file)?;
    if inside.is_empty() && !scan.canonical.ancestors().any(is_git_work_tree) {
        return Ok(Vec::new());
    }
    let above = git_files_above(&scan.canonical, b"", cx);
    let mut files: Vec<IgnoreFile> = above.into_iter().map(|(_, file)| file).collect();
    files.extend(inside);
    Ok(files)
}
