//! All the ignore rules of one scan, in a form that can be kept and asked later, without the directory.

use std::path::Path;

use foldhash::HashMap;

use super::rules::{IgnoreFile, Rules};
use crate::base::context::Context;
use crate::base::text::split_path;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct RuleSet {
    /// The patterns of `--exclude`.
    pub(crate) exclude: Vec<String>,
    /// The outer ones first.
    pub(crate) files: Vec<IgnoreFile>,
}

impl RuleSet {
    pub(crate) fn is_empty(&self) -> bool {
        self.exclude.is_empty() && self.files.is_empty()
    }

    /// What cannot be used matches nothing. The scan that met it has said so.
    pub(crate) fn matcher(&self) -> RuleMatcher {
        let excluded = Rules::from_patterns(&self.exclude).unwrap_or_default();
        let mut matcher = RuleMatcher {
            excluded,
            by_dir: HashMap::default(),
        };
        let silent = Context::default();
        for file in &self.files {
            if let Ok(rules) = matcher
                .rules_in(&file.dir)
                .with_file(file, Path::new(""), &silent)
            {
                matcher.by_dir.insert(file.dir.clone(), rules);
            }
        }
        matcher
    }
}

pub(crate) struct RuleMatcher {
    excluded: Rules,
    /// The rules in force in each directory that has an ignore file.
    by_dir: HashMap<Vec<u8>, Rules>,
}

impl RuleMatcher {
    /// Whether the rules leave out `path`, or a directory above it.
    pub(crate) fn ignores(&self, path: &[u8], is_dir: bool) -> bool {
        let mut dirs_above = memchr::memchr_iter(b'/', path).map(|end| &path[..end]);
        !path.is_empty()
            && (dirs_above.any(|dir| self.matches(dir, true)) || self.matches(path, is_dir))
    }

    fn matches(&self, path: &[u8], is_dir: bool) -> bool {
        let by_files = || self.rules_in(split_path(path).0).verdict(path, is_dir);
        self.excluded.verdict(path, is_dir).or_else(by_files) == Some(true)
    }

    fn rules_in(&self, mut dir: &[u8]) -> Rules {
        loop {
            match self.by_dir.get(dir) {
                Some(rules) => return rules.clone(),
                None if dir.is_empty() => return Rules::default(),
                None => dir = split_path(dir).0,
            }
        }
    }
}
