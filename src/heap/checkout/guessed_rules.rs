//! Guesses the ignore rules that applied when a directory was added by a gar that kept no record.
//!
//! Since they are guesses, they spare only content that would otherwise be lost.

use std::path::Path;

use super::plan::Plan;
use super::remembered_rules::RememberedRules;
use crate::base::error::Result;
use crate::garidx::{Entry, Index};
use crate::gitconfig::GitDirs;
use crate::heap::handle::Heap;
use crate::scan::{
    GARIGNORE, IgnoreFile, RuleMatcher, RuleSet, Scan, garignores_above, git_files_above,
    normalize_rules,
};
use crate::sys::Cursor;

pub(super) struct GuessedRules {
    matchers: Vec<RuleMatcher>,
}

impl GuessedRules {
    pub(super) fn find(heap: &Heap, plan: &Plan<'_>, remembered: &RememberedRules<'_>) -> Self {
        let mut guessed = Self {
            matchers: Vec::new(),
        };
        let path = &plan.scan.canonical;
        let read_blob = |entry: Entry<'_>| Ok(normalize_rules(&heap.blobs().read(entry)?));
        guessed.add(ignore_files_in(plan.index, GARIGNORE, read_blob));
        let above = garignores_above(path);
        guessed.add(above.into_iter().map(|(_, file)| file).collect());
        if !remembered.is_complete || is_git_work_tree(path) {
            guessed.add(git_ignore_files(heap, plan.scan));
        }
        guessed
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

/// The files called `name` in `index`, the outer ones first. Those that `read` fails on are left out.
fn ignore_files_in(
    index: &Index,
    name: &[u8],
    mut read: impl FnMut(Entry<'_>) -> Result<Vec<u8>>,
) -> Vec<IgnoreFile> {
    let mut files = Vec::new();
    for entry in index.entries() {
        if entry.name() != name || !entry.mode().is_file() {
            continue;
        }
        if let Some(parent) = entry.parent()
            && let Ok(text) = read(entry)
        {
            files.push(IgnoreFile {
                dir: parent.path(),
                text,
                ..IgnoreFile::default()
            });
        }
    }
    files.sort_by(|left, right| left.dir.cmp(&right.dir));
    files
}

/// What `add --git` would go by, if there is any sign of git in or above the directory.
fn git_ignore_files(heap: &Heap, scan: &Scan) -> Vec<IgnoreFile> {
    let mut cursor = Cursor::new(&scan.root);
    let read_file = |entry: Entry<'_>| cursor.dir_of(entry)?.read_file(entry.name());
    let inside = ignore_files_in(&scan.index, b".gitignore", read_file);
    if inside.is_empty() && !scan.canonical.ancestors().any(is_git_work_tree) {
        return Vec::new();
    }
    let above = git_files_above(&scan.canonical, b"", &heap.cx);
    let mut files: Vec<IgnoreFile> = above.into_iter().map(|(_, file)| file).collect();
    files.extend(inside);
    files
}
