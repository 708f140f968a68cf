//! Resolves the part of git's revision syntax that names one object.
//!
//! A revision such as `main~2^{tree}:docs/a.md` has a name, steps from the object of that name to
//! other objects, and a path. Each part is optional.

use super::object::{TreeEntry, parse_id};
use super::odb::ObjectDatabase;
use super::refs::{Refs, Target};
use crate::base::error::{Error, Result};
use crate::base::text::{listing, quote};
use crate::object::{Mode, ObjectId, ObjectKind};

/// Git takes no fewer hex digits for the start of an id.
const MIN_PREFIX_LENGTH: usize = 4;

/// The three parts of a revision.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Revision<'a> {
    /// A ref, an id or the first digits of an id.
    pub(crate) name: &'a str,
    /// Any number of `~N`, `^N` and `^{kind}`.
    pub(crate) steps: &'a str,
    /// What follows the colon.
    pub(crate) path: Option<&'a str>,
}

impl<'a> Revision<'a> {
    /// Splits a revision. An empty name and `@` both mean HEAD.
    pub(crate) fn split(text: &'a str) -> Self {
        let (object, path) = match text.split_once(':') {
            Some((object, path)) => (object, Some(path)),
            None => (text, None),
        };
        let name_length = object.find(['~', '^']).unwrap_or(object.len());
        let (name, steps) = object.split_at(name_length);
        let name = match name {
            "" | "@" => "HEAD",
            name => name,
        };
        Self { name, steps, path }
    }
}

/// A number of commits, counted from the tip, that is enough to take these steps.
#[cfg(feature = "http")]
pub(crate) fn depth(steps: &str) -> u64 {
    let mut depth: u64 = 1;
    for argument in steps.split(['~', '^']).skip(1) {
        if !argument.starts_with('{') {
            depth = depth.saturating_add(argument.parse().unwrap_or(1));
        }
    }
    depth
}

/// The object that a whole revision names.
pub(super) fn resolve(odb: &ObjectDatabase, refs: &Refs, text: &str) -> Result<ObjectId> {
    let revision = Revision::split(text);
    let start = named(odb, refs, revision.name)?;
    let id = follow(odb, start, revision.steps)?;
    let Some(path) = revision.path else {
        return Ok(id);
    };
    let tree = peel(odb, id, ObjectKind::Tree)?;
    match find_path(odb, tree, path)? {
        Some(entry) => Ok(entry.id),
        None => Err(no_path(odb, path)),
    }
}

/// The error for a path that a revision lacks.
pub(crate) fn no_path(odb: &ObjectDatabase, path: &str) -> Error {
    let message = format!("the revision has no path {}", quote(path.as_bytes()));
    Error::not_found(message).in_file(odb.path())
}

/// Whether `name` could be the first digits of an id.
pub(super) fn is_id_prefix(name: &str) -> bool {
    name.len() >= MIN_PREFIX_LENGTH && name.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// The object that a name stands for. A full id comes first, then a ref, then the start of an id.
pub(crate) fn named(odb: &ObjectDatabase, refs: &Refs, name: &str) -> Result<ObjectId> {
    if let Some(id) = parse_id(name.as_bytes(), odb.algorithm()) {
        return Ok(id);
    }
    if let Some(id) = refs.find(name)? {
        return Ok(id);
    }
    let mut ids = Vec::new();
    if is_id_prefix(name) {
        ids = odb.with_prefix(&name.to_ascii_lowercase())?;
    }
    match ids[..] {
        [] => Err(explain_unknown_name(refs, name)?.in_file(odb.path())),
        [id] => Ok(id),
        _ => {
            let ids = listing(ids.iter().map(ObjectId::to_string));
            Err(Error::invalid(format!("{name} starts several ids:{ids}")))
        }
    }
}

/// Builds the error for a name that stands for nothing. That fails if the refs cannot be read.
pub(super) fn explain_unknown_name(refs: &Refs, name: &str) -> Result<Error> {
    let known_names = refs.names()?;
    let target = refs.target(name.as_bytes())?;
    let message = if name == "HEAD" && known_names.is_empty() {
        "the repository has no commits".to_owned()
    } else if let Some(Target::Ref(unborn)) = target {
        format!("{name} points to {}, which has no commit", quote(&unborn))
    } else {
        let name = quote(name.as_bytes());
        format!("there is no branch, tag or object {name}")
    };
    let error = Error::not_found(message);
    if known_names.is_empty() {
        return Ok(error);
    }
    let choices = listing(known_names.iter().map(|name| quote(name)));
    Ok(error.with_hint(format!("give one of these as REV:{choices}")))
}

#[derive(Debug, PartialEq, Eq)]
enum Step {
    /// `~N` goes back N generations, by first parents.
    Ancestor(usize),
    /// `^N` goes to parent number N. Number 0 is the commit itself.
    Parent(usize),
    /// `^{kind}`
    Peel(ObjectKind),
    /// `^{}`
    PeelTags,
}

/// The first step of `steps`, and the rest. `None` if it is malformed.
fn split_first_step(steps: &str) -> Option<(Step, &str)> {
    if let Some(after_brace) = steps.strip_prefix("^{")
        && let Some((kind_name, rest)) = after_brace.split_once('}')
    {
        if kind_name.is_empty() {
            return Some((Step::PeelTags, rest));
        }
        let mut kinds = ObjectKind::ALL.into_iter();
        let kind = kinds.find(|kind| kind.name() == kind_name)?;
        return Some((Step::Peel(kind), rest));
    }
    let after_sign = steps.strip_prefix(['~', '^'])?;
    let digit_count = after_sign.bytes().take_while(u8::is_ascii_digit).count();
    let (digits, rest) = after_sign.split_at(digit_count);
    let number = match digits {
        "" => 1,
        digits => digits.parse().ok()?,
    };
    if steps.starts_with('~') {
        Some((Step::Ancestor(number), rest))
    } else {
        Some((Step::Parent(number), rest))
    }
}

/// Takes the `~N`, `^N` and `^{kind}` steps from `id`.
pub(crate) fn follow(odb: &ObjectDatabase, mut id: ObjectId, steps: &str) -> Result<ObjectId> {
    let mut remaining = steps;
    while !remaining.is_empty() {
        let Some((step, rest)) = split_first_step(remaining) else {
            let steps = quote(steps.as_bytes());
            let message = format!("{steps} is not a run of ~N, ^N and ^{{kind}}");
            return Err(Error::invalid(message));
        };
        id = take_step(odb, id, step)?;
        remaining = rest;
    }
    Ok(id)
}

fn take_step(odb: &ObjectDatabase, id: ObjectId, step: Step) -> Result<ObjectId> {
    match step {
        Step::PeelTags => Ok(peel_tags(odb, id)?.id),
        Step::Peel(kind) => peel(odb, id, kind),
        Step::Parent(number) => {
            let commit = peel(odb, id, ObjectKind::Commit)?;
            parent(odb, commit, number)
        }
        Step::Ancestor(generations) => {
            let mut commit = peel(odb, id, ObjectKind::Commit)?;
            for _ in 0..generations {
                commit = parent(odb, commit, 1)?;
            }
            Ok(commit)
        }
    }
}

/// A commit's parent, counted from 1. Number 0 is the commit itself.
fn parent(odb: &ObjectDatabase, commit: ObjectId, number: usize) -> Result<ObjectId> {
    if number == 0 {
        return Ok(commit);
    }
    if let Some(&parent) = odb.commit(commit)?.parents.get(number - 1) {
        return Ok(parent);
    }
    let message = format!("the commit {commit} has no parent number {number} here");
    Err(Error::not_found(message).in_file(odb.path()))
}

/// An object's id, and what it is.
pub(crate) struct Peeled {
    pub(crate) id: ObjectId,
    pub(crate) kind: ObjectKind,
}

/// The first object that is no tag, starting from `id`.
pub(crate) fn peel_tags(odb: &ObjectDatabase, mut id: ObjectId) -> Result<Peeled> {
    loop {
        let kind = match odb.body(id) {
            Ok(body) => body.kind(),
            // The empty tree exists even where it is not stored.
            Err(_) if odb.tree(id).is_ok() => ObjectKind::Tree,
            Err(error) => return Err(error),
        };
        if kind != ObjectKind::Tag {
            return Ok(Peeled { id, kind });
        }
        id = odb.tag(id)?.target;
    }
}

/// The object of the kind `wanted` that `id` is, or leads to through tags and a commit.
pub(crate) fn peel(odb: &ObjectDatabase, id: ObjectId, wanted: ObjectKind) -> Result<ObjectId> {
    let Peeled { id, kind } = if wanted == ObjectKind::Tag {
        let kind = odb.body(id)?.kind();
        Peeled { id, kind }
    } else {
        peel_tags(odb, id)?
    };
    if kind == wanted {
        return Ok(id);
    }
    if kind == ObjectKind::Commit && wanted == ObjectKind::Tree {
        return Ok(odb.commit(id)?.tree);
    }
    let message = format!("{id} is a {kind}, where a {wanted} is needed");
    Err(Error::invalid(message).in_file(odb.path()))
}

/// What a tree has at a path.
pub(crate) struct PathEntry {
    /// `None` for a submodule.
    pub(crate) mode: Option<Mode>,
    pub(crate) id: ObjectId,
}

/// Looks `path` up below `tree`. An empty path gives the tree itself.
pub(crate) fn find_path(
    odb: &ObjectDatabase,
    tree: ObjectId,
    path: &str,
) -> Result<Option<PathEntry>> {
    let mut current = PathEntry {
        mode: Some(Mode::Directory),
        id: tree,
    };
    for name in path.split('/') {
        if matches!(name, "" | ".") {
            continue;
        }
        if current.mode != Some(Mode::Directory) {
            return Ok(None);
        }
        match find_child(odb, current.id, name)? {
            Some(child) => current = child,
            None => return Ok(None),
        }
    }
    Ok(Some(current))
}

fn find_child(odb: &ObjectDatabase, tree: ObjectId, name: &str) -> Result<Option<PathEntry>> {
    let object = odb.tree(tree)?;
    for entry in TreeEntry::parse_all(&object.data, odb.algorithm()) {
        let entry = entry.map_err(|error| odb.about(tree, error))?;
        if entry.name == name.as_bytes() {
            return Ok(Some(PathEntry {
                mode: entry.mode,
                id: entry.id,
            }));
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_first_colon_starts_the_path() {
        let expected = Revision {
            name: "main",
            steps: "~2^{tree}",
            path: Some("a:b~1"),
        };
        assert_eq!(Revision::split("main~2^{tree}:a:b~1"), expected);
    }

    #[test]
    fn a_missing_name_is_head() {
        assert_eq!(Revision::split("~1").name, "HEAD");
        assert_eq!(Revision::split("@").name, "HEAD");
    }

    #[test]
    fn a_step_without_a_number_has_the_number_1() {
        assert_eq!(split_first_step("~^2"), Some((Step::Ancestor(1), "^2")));
        assert_eq!(split_first_step("^~"), Some((Step::Parent(1), "~")));
    }

    #[test]
    fn unknown_kinds_and_huge_numbers_are_malformed() {
        assert_eq!(split_first_step("^{branch}"), None);
        assert_eq!(split_first_step("~99999999999999999999"), None);
    }
}
