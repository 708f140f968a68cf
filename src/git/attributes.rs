//! Reads `.gitattributes` files, and finds the attributes of a path as `git check-attr` does.
//!
//! A line that cannot be used is skipped, as it is by git.

use foldhash::HashMap;
use globset::{Glob, GlobBuilder, GlobSet};

use crate::base::text::{lines, path_below, path_of, split_once, split_path};
use crate::scan::to_glob;

/// The one macro that git defines by itself, without the attributes that only concern diffs.
const BUILT_IN_MACRO: &[u8] = b"[attr]binary -text";

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// What a line says about an attribute.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum State {
    /// `name`
    Set,
    /// `-name`
    Unset,
    /// `name=value`
    Value(Vec<u8>),
    /// `!name`, which is the same as if no line had matched.
    Unspecified,
}

struct Assignment {
    name: Vec<u8>,
    state: State,
}

/// One `.gitattributes`.
struct RuleFile {
    patterns: GlobSet,
    /// The assignments of each pattern.
    assignments: Vec<Vec<Assignment>>,
}

/// The `.gitattributes` files of a tree.
#[derive(Default)]
pub(crate) struct AttributeRules {
    file_by_dir: HashMap<Vec<u8>, RuleFile>,
    macros: HashMap<Vec<u8>, Vec<Assignment>>,
}

/// The attributes of one path.
#[derive(Default)]
pub(crate) struct Attributes<'a> {
    states: HashMap<&'a [u8], &'a State>,
}

impl Attributes<'_> {
    pub(crate) fn get(&self, name: &str) -> &State {
        match self.states.get(name.as_bytes()) {
            Some(state) => state,
            None => &State::Unspecified,
        }
    }
}

impl AttributeRules {
    pub(crate) fn is_empty(&self) -> bool {
        self.file_by_dir.is_empty()
    }

    /// Adds the `.gitattributes` of the directory `dir`, which is empty for the top.
    pub(crate) fn add_file(&mut self, dir: &[u8], text: &[u8]) {
        if self.macros.is_empty() {
            self.define_macro(BUILT_IN_MACRO);
        }
        let mut globs = Vec::new();
        let mut assignments = Vec::new();
        for line in lines(text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text)) {
            let line = line.trim_ascii();
            if line.starts_with(b"[attr]") {
                // Only the file at the top may define macros.
                if dir.is_empty() {
                    self.define_macro(line);
                }
            } else if !line.starts_with(b"#")
                && let Some((pattern, rest)) = split_pattern(line)
                && let Some(glob) = compile(&pattern)
            {
                globs.push(glob);
                assignments.push(parse_assignments(rest));
            }
        }
        if let Ok(patterns) = GlobSet::new(globs) {
            let file = RuleFile {
                patterns,
                assignments,
            };
            self.file_by_dir.insert(dir.to_vec(), file);
        }
    }

    fn define_macro(&mut self, line: &[u8]) {
        let (name, rest) = split_word(&line["[attr]".len()..]);
        self.macros.insert(name.to_vec(), parse_assignments(rest));
    }

    /// The attributes of the file at `path`.
    pub(crate) fn attributes_of(&self, path: &[u8]) -> Attributes<'_> {
        // An inner file wins over an outer one, and a later line over an earlier one. So they are
        // visited backwards, and the first word on each attribute stands.
        let mut attributes = Attributes::default();
        let mut dir = path;
        while !dir.is_empty() {
            (dir, _) = split_path(dir);
            let Some(file) = self.file_by_dir.get(dir) else {
                continue;
            };
            let relative = path_below(dir, path).unwrap_or(path);
            for line in file.patterns.matches(path_of(relative)).into_iter().rev() {
                self.fill(&mut attributes, &file.assignments[line]);
            }
        }
        attributes
    }

    /// Applies those of a line's assignments whose attributes are still open, the last one first.
    fn fill<'a>(&'a self, attributes: &mut Attributes<'a>, line: &'a [Assignment]) {
        let mut pending: Vec<&Assignment> = line.iter().collect();
        while let Some(Assignment { name, state }) = pending.pop() {
            if attributes.states.contains_key(&name[..]) {
                continue;
            }
            attributes.states.insert(name, state);
            if *state == State::Set
                && let Some(expansion) = self.macros.get(name)
            {
                pending.extend(expansion);
            }
        }
    }
}

/// Splits `text` at its first white space.
fn split_word(text: &[u8]) -> (&[u8], &[u8]) {
    let end = text.iter().position(u8::is_ascii_whitespace);
    text.split_at(end.unwrap_or(text.len()))
}

/// Splits a line into its pattern, which may be quoted as in C, and the rest.
fn split_pattern(line: &[u8]) -> Option<(Vec<u8>, &[u8])> {
    let Some(mut rest) = line.strip_prefix(b"\"") else {
        let (pattern, rest) = split_word(line);
        return Some((pattern.to_vec(), rest));
    };
    let mut pattern = Vec::new();
    loop {
        let (byte, after) = match rest {
            [b'"', after @ ..] => return Some((pattern, after)),
            [b'\\', b'0'..=b'3', ..] => {
                let (digits, after) = rest[1..].split_at_checked(3)?;
                let digits = str::from_utf8(digits).ok()?;
                (u8::from_str_radix(digits, 8).ok()?, after)
            }
            [b'\\', b'n', after @ ..] => (b'\n', after),
            [b'\\', b'r', after @ ..] => (b'\r', after),
            [b'\\', b't', after @ ..] => (b'\t', after),
            [b'\\', byte, after @ ..] | [byte, after @ ..] => (*byte, after),
            [] => return None,
        };
        pattern.push(byte);
        rest = after;
    }
}

/// Patterns are as in a `.gitignore`, except that they cannot be negated and match only files.
fn compile(pattern: &[u8]) -> Option<Glob> {
    let pattern = str::from_utf8(pattern).ok()?;
    if pattern.is_empty() || pattern.starts_with('!') || pattern.ends_with('/') {
        return None;
    }
    let anchored = if pattern.contains('/') {
        pattern.strip_prefix('/').unwrap_or(pattern).to_owned()
    } else {
        format!("**/{pattern}")
    };
    GlobBuilder::new(&to_glob(&anchored))
        .literal_separator(true)
        .build()
        .ok()
}

fn parse_assignments(text: &[u8]) -> Vec<Assignment> {
    let words = text.split(u8::is_ascii_whitespace);
    let words = words.filter(|word| !word.is_empty());
    words.map(parse_assignment).collect()
}

fn parse_assignment(word: &[u8]) -> Assignment {
    let (name, state) = match word {
        [b'-', name @ ..] => (name, State::Unset),
        [b'!', name @ ..] => (name, State::Unspecified),
        _ => match split_once(word, b'=') {
            Some((name, value)) => (name, State::Value(value.to_vec())),
            None => (word, State::Set),
        },
    };
    Assignment {
        name: name.to_vec(),
        state,
    }
}
