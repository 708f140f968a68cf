//! Ignore rules in gitignore syntax, stacked by directory.

use std::path::Path;
use std::sync::Arc;

use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::text::{decode, join_path, lines, path_of, quote, quote_path};

/// The text of one ignore file, and where in a scan it applies.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct IgnoreFile {
    /// Its rules apply below this directory, which is given from the root of the scan.
    pub(crate) dir: Vec<u8>,
    /// For a file that lies above `dir`, the path from its own directory down to that.
    pub(crate) prefix: Vec<u8>,
    pub(crate) text: Vec<u8>,
    pub(crate) ignores_case: bool,
    /// A git repository starts at `dir`, so no rule from further out applies below it.
    pub(crate) starts_repository: bool,
}

/// The rules in force in one directory. The innermost file that has a match decides.
#[derive(Clone, Default)]
pub(super) struct Rules(Option<Arc<Layer>>);

struct Layer {
    matcher: Gitignore,
    /// The length of [`IgnoreFile::dir`].
    dir_length: usize,
    prefix: Vec<u8>,
    ignores_case: bool,
    outer: Rules,
}

impl Rules {
    /// The patterns of `--exclude`.
    pub(super) fn from_patterns(patterns: &[String]) -> Result<Self> {
        let mut builder = builder();
        for pattern in patterns {
            let anchored = pattern
                .strip_prefix('.')
                .filter(|rest| rest.starts_with('/'))
                .unwrap_or(pattern);
            let literal = if anchored.starts_with('#') {
                format!("\\{anchored}")
            } else {
                anchored.into()
            };
            builder
                .add_line(None, &to_glob(&literal))
                .map_err(|cause| {
                    Error::invalid(format!(
                        "cannot use the pattern {}: {}",
                        quote(pattern.as_bytes()),
                        reason(&cause)
                    ))
                })?;
        }
        Self::default().layered(&builder, &IgnoreFile::default())
    }

    /// These rules, and on top of them those of `file`, which was read from `path`.
    pub(super) fn with_file(&self, file: &IgnoreFile, path: &Path, cx: &Context) -> Result<Self> {
        let outer = if file.starts_repository {
            &Self::default()
        } else {
            self
        };
        outer
            .layered(&parse(file, path, cx), file)
            .map_err(|error| error.in_file(path))
    }

    fn layered(&self, builder: &GitignoreBuilder, file: &IgnoreFile) -> Result<Self> {
        let matcher = builder
            .build()
            .map_err(|cause| Error::invalid(format!("cannot use the patterns: {cause}")))?;
        if matcher.is_empty() && !file.ignores_case {
            return Ok(self.clone());
        }
        let layer = Layer {
            matcher,
            dir_length: file.dir.len(),
            prefix: file.prefix.clone(),
            ignores_case: file.ignores_case,
            outer: self.clone(),
        };
        Ok(Self(Some(Arc::new(layer))))
    }

    /// Whether the repository that these rules are for has `core.ignoreCase`.
    pub(super) fn ignores_case(&self) -> bool {
        self.0.as_ref().is_some_and(|layer| layer.ignores_case)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Whether `path` is ignored, if any rule speaks of it.
    pub(super) fn verdict(&self, path: &[u8], is_dir: bool) -> Option<bool> {
        std::iter::successors(self.0.as_deref(), |layer| layer.outer.0.as_deref()).find_map(
            |layer| {
                let below = if layer.dir_length == 0 {
                    path
                } else {
                    &path[layer.dir_length + 1..]
                };
                let found = if layer.prefix.is_empty() {
                    layer.matcher.matched(path_of(below), is_dir)
                } else {
                    layer
                        .matcher
                        .matched(path_of(&join_path(&layer.prefix, below)), is_dir)
                };
                (!found.is_none()).then(|| found.is_ignore())
            },
        )
    }
}

fn builder() -> GitignoreBuilder {
    let mut builder = GitignoreBuilder::new(".");
    builder.allow_unclosed_class(false);
    builder
}

fn reason(error: &ignore::Error) -> String {
    match error {
        ignore::Error::Glob { err, .. } => err.clone(),
        other => other.to_string(),
    }
}

/// A line that cannot be used matches nothing, as in git: that leaves out less.
fn parse(file: &IgnoreFile, path: &Path, cx: &Context) -> GitignoreBuilder {
    let mut builder = builder();
    // This only sets a flag, and cannot fail.
    let _ = builder.case_insensitive(file.ignores_case);
    for (number, line) in lines(&decode(&file.text))
        .enumerate()
        .filter(|(_, line)| !line.starts_with(b"#"))
    {
        let why = match str::from_utf8(line) {
            Ok(line) => builder
                .add_line(None, &to_glob(line))
                .err()
                .map(|error| reason(&error)),
            Err(_) => Some("it is not UTF-8".into()),
        };
        if let Some(why) = why {
            cx.warn(format!(
                "{}: line {} is skipped: {why}",
                quote_path(path),
                number + 1
            ));
        }
    }
    builder
}

/// Bridges two differences between git's patterns and the matcher's: git takes
/// braces literally, and it knows classes such as `[[:digit:]]`.
fn to_glob(pattern: &str) -> String {
    const CLASSES: [(&str, &str); 8] = [
        ("[:alnum:]", "a-zA-Z0-9"),
        ("[:alpha:]", "a-zA-Z"),
        ("[:blank:]", " \t"),
        ("[:digit:]", "0-9"),
        ("[:lower:]", "a-z"),
        ("[:space:]", " \t\n\r"),
        ("[:upper:]", "A-Z"),
        ("[:xdigit:]", "0-9a-fA-F"),
    ];
    let (mut out, mut rest, mut in_class) = (String::new(), pattern, false);
    while let Some(c) = rest.chars().next() {
        if let Some((name, range)) = CLASSES
            .iter()
            .find(|(name, _)| in_class && rest.starts_with(name))
        {
            out.push_str(range);
            rest = &rest[name.len()..];
            continue;
        }
        let mut length = c.len_utf8();
        match c {
            '\\' if !in_class => length += rest[1..].chars().next().map_or(0, char::len_utf8),
            '{' | '}' if !in_class => out.push('\\'),
            '[' => in_class = true,
            ']' => in_class = false,
            _ => {}
        }
        out.push_str(&rest[..length]);
        rest = &rest[length..];
    }
    out
}
