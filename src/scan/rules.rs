//! Ignore rules in gitignore syntax, stacked by directory.

use std::path::Path;
use std::sync::Arc;

use ignore::gitignore::{Gitignore, GitignoreBuilder, gitconfig_excludes_path};

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::text::{bytes_of, decode, join_path, lines, path_of, quote, quote_path};

/// The rules in force in one directory. The innermost file that has a match decides.
#[derive(Clone, Default)]
pub(super) struct Rules(Option<Arc<Layer>>);

struct Layer {
    matcher: Gitignore,
    base: Base,
    outer: Rules,
}

/// Where an ignore file lies.
enum Base {
    /// In the directory whose path below the root has this many bytes.
    Inside(usize),
    /// Above the root, which has this path from there.
    Above(Vec<u8>),
}

impl Rules {
    /// The patterns of `--exclude`.
    pub(super) fn from_patterns(patterns: &[String]) -> Result<Self> {
        let mut builder = builder();
        for pattern in patterns {
            let anchored = pattern.strip_prefix('.').filter(|rest| rest.starts_with('/')).unwrap_or(pattern);
            let literal = if anchored.starts_with('#') { format!("\\{anchored}") } else { anchored.into() };
            builder.add_line(None, &to_glob(&literal)).map_err(|cause| {
                Error::invalid(format!("cannot use the pattern {}: {}", quote(pattern.as_bytes()), reason(&cause)))
            })?;
        }
        Self::default().layered(&builder, Base::Inside(0))
    }

    /// What git would apply at `root` from outside it: the user's own list, the
    /// repository's, and each `.gitignore` on the way down from the work tree's top.
    pub(super) fn of_git_above(root: &Path, cx: &Context) -> Result<Self> {
        let top = root.ancestors().find(|dir| dir.join(".git").exists()).unwrap_or(root);
        let mut files = Vec::from_iter(gitconfig_excludes_path().map(|file| (file, top)));
        files.push((common_dir(top).join("info/exclude"), top));
        let above: Vec<_> = root.ancestors().skip(1).take_while(|dir| dir.starts_with(top)).collect();
        files.extend(above.into_iter().rev().map(|dir| (dir.join(".gitignore"), dir)));
        files.into_iter().try_fold(Self::default(), |rules, (file, dir)| match std::fs::read(&file) {
            Ok(text) => {
                let way = bytes_of(root.strip_prefix(dir).unwrap_or(Path::new(""))).to_vec();
                rules.layered(&parse(&text, &file, cx), Base::Above(way))
            }
            Err(_) => Ok(rules),
        })
    }

    /// These rules, and on top of them those of the `file` in the directory `dir`.
    pub(super) fn with_file(&self, dir: &[u8], file: &Path, text: &[u8], cx: &Context) -> Result<Self> {
        self.layered(&parse(text, file, cx), Base::Inside(dir.len())).map_err(|error| error.in_file(file))
    }

    fn layered(&self, builder: &GitignoreBuilder, base: Base) -> Result<Self> {
        let matcher = builder.build().map_err(|cause| Error::invalid(format!("cannot use the patterns: {cause}")))?;
        if matcher.is_empty() {
            return Ok(self.clone());
        }
        Ok(Self(Some(Arc::new(Layer { matcher, base, outer: self.clone() }))))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Whether `path` is ignored, if any rule speaks of it.
    pub(super) fn verdict(&self, path: &[u8], is_dir: bool) -> Option<bool> {
        std::iter::successors(self.0.as_deref(), |layer| layer.outer.0.as_deref()).find_map(|layer| {
            let found = match &layer.base {
                Base::Inside(0) => layer.matcher.matched(path_of(path), is_dir),
                Base::Inside(length) => layer.matcher.matched(path_of(&path[length + 1..]), is_dir),
                Base::Above(way) => layer.matcher.matched(path_of(&join_path(way, path)), is_dir),
            };
            (!found.is_none()).then(|| found.is_ignore())
        })
    }
}

/// The directory with the repository's `info/`, which a linked work tree points to.
fn common_dir(top: &Path) -> std::path::PathBuf {
    let read = |file: &Path| std::fs::read(file).ok();
    let dot_git = top.join(".git");
    let pointed = read(&dot_git).and_then(|text| Some(top.join(path_of(text.strip_prefix(b"gitdir:")?.trim_ascii()))));
    let dir = pointed.unwrap_or(dot_git);
    read(&dir.join("commondir")).map(|text| dir.join(path_of(text.trim_ascii()))).unwrap_or(dir)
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
fn parse(text: &[u8], file: &Path, cx: &Context) -> GitignoreBuilder {
    let mut builder = builder();
    for (number, line) in lines(&decode(text)).enumerate().filter(|(_, line)| !line.starts_with(b"#")) {
        let why = match str::from_utf8(line) {
            Ok(line) => builder.add_line(None, &to_glob(line)).err().map(|error| reason(&error)),
            Err(_) => Some("it is not UTF-8".into()),
        };
        if let Some(why) = why {
            cx.warn(format!("{}: line {} is skipped: {why}", quote_path(file), number + 1));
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
        if let Some((name, range)) = CLASSES.iter().find(|(name, _)| in_class && rest.starts_with(name)) {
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
