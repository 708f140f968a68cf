//! Matches paths against ignore rules in gitignore syntax.
//!
//! Each ignore file adds a layer on top of the rules from the directories above it, and the
//! innermost layer that has a matching pattern decides. Layers are shared, so it is cheap to clone
//! the rules for each subdirectory.

use std::path::Path;
use std::sync::Arc;

use ignore::Match;
use ignore::gitignore::{Gitignore, GitignoreBuilder};

use super::glob::to_glob;
use super::ignore_file::IgnoreFile;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::text::{decode, join_path, lines, path_of, quote, quote_path};

/// What a set of rules says about a path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Ignore,
    /// A pattern that starts with `!` matches the path.
    Include,
    NoMatch,
}

/// The rules in force in one directory.
#[derive(Clone, Default)]
pub(super) struct Rules {
    innermost: Option<Arc<Layer>>,
}

/// The rules of one ignore file.
struct Layer {
    matcher: Gitignore,
    /// The length of [`IgnoreFile::dir`].
    dir_len: usize,
    /// See [`IgnoreFile::prefix`].
    prefix: Vec<u8>,
    ignores_case: bool,
    outer: Rules,
}

impl Rules {
    /// Makes rules from the patterns of `--exclude`. An invalid pattern is an error.
    pub(super) fn from_patterns(patterns: &[String]) -> Result<Self> {
        let mut builder = new_builder();
        for pattern in patterns {
            add_pattern(&mut builder, pattern)?;
        }
        Self::default().with_layer(&builder, &IgnoreFile::default())
    }

    /// Returns these rules with those of `file` on top. `path` names the file in messages.
    pub(super) fn with_file(&self, file: &IgnoreFile, path: &Path, cx: &Context) -> Result<Self> {
        let builder = parse(file, path, cx);
        let layered = if file.starts_repository {
            Self::default().with_layer(&builder, file)
        } else {
            self.with_layer(&builder, file)
        };
        layered.map_err(|error| error.in_file(path))
    }

    fn with_layer(&self, builder: &GitignoreBuilder, file: &IgnoreFile) -> Result<Self> {
        let matcher = builder
            .build()
            .map_err(|cause| Error::invalid(format!("cannot use the patterns: {cause}")))?;
        // A layer without patterns is needed only to pass `ignores_case` on to the files below it.
        if matcher.is_empty() && !file.ignores_case {
            return Ok(self.clone());
        }

        let layer = Layer {
            matcher,
            dir_len: file.dir.len(),
            prefix: file.prefix.clone(),
            ignores_case: file.ignores_case,
            outer: self.clone(),
        };
        Ok(Self {
            innermost: Some(Arc::new(layer)),
        })
    }

    /// Whether the repository that these rules belong to has `core.ignoreCase` set.
    pub(super) fn ignores_case(&self) -> bool {
        match &self.innermost {
            Some(layer) => layer.ignores_case,
            None => false,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.innermost.is_none()
    }

    /// Judges `path`, which is relative to the root of the scan and lies below the directory that
    /// these rules are for.
    pub(super) fn verdict(&self, path: &[u8], is_dir: bool) -> Verdict {
        let mut rules = self;
        while let Some(layer) = &rules.innermost {
            let verdict = layer.verdict(path, is_dir);
            if verdict != Verdict::NoMatch {
                return verdict;
            }
            rules = &layer.outer;
        }
        Verdict::NoMatch
    }
}

impl Layer {
    fn verdict(&self, path: &[u8], is_dir: bool) -> Verdict {
        // Patterns are relative to the directory of their own file.
        let below_dir = if self.dir_len == 0 {
            path
        } else {
            &path[self.dir_len + "/".len()..]
        };
        let found = if self.prefix.is_empty() {
            self.matcher.matched(path_of(below_dir), is_dir)
        } else {
            let below_file = join_path(&self.prefix, below_dir);
            self.matcher.matched(path_of(&below_file), is_dir)
        };

        match found {
            Match::Ignore(_) => Verdict::Ignore,
            Match::Whitelist(_) => Verdict::Include,
            Match::None => Verdict::NoMatch,
        }
    }
}

fn new_builder() -> GitignoreBuilder {
    let mut builder = GitignoreBuilder::new(".");
    builder.allow_unclosed_class(false);
    builder
}

/// Fails if [`Rules::from_patterns`] would refuse `pattern`.
pub(super) fn check_pattern(pattern: &str) -> Result<()> {
    add_pattern(&mut new_builder(), pattern)
}

fn add_pattern(builder: &mut GitignoreBuilder, pattern: &str) -> Result<()> {
    let line = line_for_pattern(pattern);
    match builder.add_line(None, &to_glob(&line)) {
        Ok(_) => Ok(()),
        Err(cause) => Err(Error::invalid(format!(
            "cannot use the pattern {}: {}",
            quote(pattern.as_bytes()),
            describe(&cause)
        ))),
    }
}

/// Turns a pattern from the command line into a line of an ignore file.
///
/// On the command line, a leading `./` anchors the pattern at the root, and a leading `#` does not
/// start a comment.
fn line_for_pattern(pattern: &str) -> String {
    if let Some(rest) = pattern.strip_prefix("./") {
        format!("/{rest}")
    } else if pattern.starts_with('#') {
        format!("\\{pattern}")
    } else {
        pattern.to_owned()
    }
}

/// Reads the patterns of `file`.
///
/// A line that cannot be used gets a warning and matches nothing, as in git. That errs on the side
/// of leaving out less.
fn parse(file: &IgnoreFile, path: &Path, cx: &Context) -> GitignoreBuilder {
    let mut builder = new_builder();
    // This only sets a flag, and cannot fail.
    let _ = builder.case_insensitive(file.ignores_case);

    let text = decode(&file.text);
    for (index, line) in lines(&text).enumerate() {
        if line.starts_with(b"#") {
            continue;
        }
        if let Err(problem) = add_line(&mut builder, line) {
            let line_number = index + 1;
            let path = quote_path(path);
            cx.warn(format!("{path}: line {line_number} is skipped: {problem}"));
        }
    }
    builder
}

/// Adds one line of an ignore file, or says what is wrong with it.
fn add_line(builder: &mut GitignoreBuilder, line: &[u8]) -> Result<(), String> {
    let Ok(line) = str::from_utf8(line) else {
        return Err("it is not UTF-8".to_owned());
    };
    match builder.add_line(None, &to_glob(line)) {
        Ok(_) => Ok(()),
        Err(error) => Err(describe(&error)),
    }
}

/// Says what is wrong with a pattern, without quoting its translated form.
fn describe(error: &ignore::Error) -> String {
    match error {
        ignore::Error::Glob { err, .. } => err.clone(),
        other => other.to_string(),
    }
}
