//! All the ignore rules of one scan, in a form that can be stored and applied later, without the
//! directory that they came from.

use std::path::Path;

use foldhash::HashMap;

use super::ignore_file::IgnoreFile;
use super::rules::{Rules, Verdict};
use crate::base::context::Context;
use crate::base::text::split_path;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct RuleSet {
    /// The patterns of `--exclude`.
    pub(crate) exclude: Vec<String>,
    /// The ignore files, the outer ones first.
    pub(crate) files: Vec<IgnoreFile>,
}

impl RuleSet {
    pub(crate) fn is_empty(&self) -> bool {
        self.exclude.is_empty() && self.files.is_empty()
    }

    /// Compiles the rules.
    ///
    /// A rule that cannot be used matches nothing. There is no warning, because the scan that met
    /// the rule has already given one.
    pub(crate) fn matcher(&self) -> RuleMatcher {
        let mut matcher = RuleMatcher {
            excluded: Rules::from_patterns(&self.exclude).unwrap_or_default(),
            rules_by_dir: HashMap::default(),
        };

        let silent = Context::default();
        for file in &self.files {
            let outer = matcher.rules_in(&file.dir);
            if let Ok(rules) = outer.with_file(file, Path::new(""), &silent) {
                matcher.rules_by_dir.insert(file.dir.clone(), rules);
            }
        }
        matcher
    }
}

/// A compiled [`RuleSet`].
pub(crate) struct RuleMatcher {
    /// The patterns of `--exclude`, which take precedence over ignore files.
    excluded: Rules,
    /// The rules in force in each directory that has an ignore file.
    rules_by_dir: HashMap<Vec<u8>, Rules>,
}

impl RuleMatcher {
    /// Whether the rules leave out `path`, or a directory above it. They never leave out the root.
    pub(crate) fn ignores(&self, path: &[u8], is_dir: bool) -> bool {
        if path.is_empty() {
            return false;
        }
        for slash in memchr::memchr_iter(b'/', path) {
            let ancestor = &path[..slash];
            if self.verdict(ancestor, true) == Verdict::Ignore {
                return true;
            }
        }
        self.verdict(path, is_dir) == Verdict::Ignore
    }

    /// Judges `path` itself, whatever the rules say about the directories above it.
    fn verdict(&self, path: &[u8], is_dir: bool) -> Verdict {
        let verdict = self.excluded.verdict(path, is_dir);
        if verdict != Verdict::NoMatch {
            return verdict;
        }
        let (parent, _name) = split_path(path);
        self.rules_in(parent).verdict(path, is_dir)
    }

    /// The rules of the nearest directory at or above `dir` that has an ignore file.
    fn rules_in(&self, mut dir: &[u8]) -> Rules {
        loop {
            if let Some(rules) = self.rules_by_dir.get(dir) {
                return rules.clone();
            }
            if dir.is_empty() {
                return Rules::default();
            }
            let (parent, _name) = split_path(dir);
            dir = parent;
        }
    }
}
