//! The part of git's revision syntax that names one object.

use super::refs::Target;
use super::{ObjectDatabase, Refs, TreeEntry};
use crate::base::error::{Error, Result};
use crate::base::text::{listing, quote};
use crate::object::{Mode, ObjectId, ObjectKind};

/// A revision's name, its `~` and `^` steps, and its path.
pub(crate) fn split(revision: &str) -> (&str, &str, Option<&str>) {
    let (commit, path) = revision
        .split_once(':')
        .map_or((revision, None), |(commit, path)| (commit, Some(path)));
    let (name, steps) = commit.split_at(commit.find(['~', '^']).unwrap_or(commit.len()));
    (
        if matches!(name, "" | "@") {
            "HEAD"
        } else {
            name
        },
        steps,
        path,
    )
}

/// A number of commits from the tip on that is enough to take these steps.
#[cfg(feature = "http")]
pub(crate) fn depth(steps: &str) -> u64 {
    let numbers = steps
        .split(['~', '^'])
        .skip(1)
        .filter(|step| !step.starts_with('{'));
    numbers.fold(1, |sum: u64, number| {
        sum.saturating_add(number.parse().unwrap_or(1))
    })
}

pub(super) fn resolve(odb: &ObjectDatabase, refs: &Refs, revision: &str) -> Result<ObjectId> {
    let (name, steps, path) = split(revision);
    let id = follow(odb, named(odb, refs, name)?, steps)?;
    let Some(path) = path else { return Ok(id) };
    Ok(entry_at(odb, peel(odb, id, ObjectKind::Tree)?, path)?
        .ok_or_else(|| no_path(odb, path))?
        .1)
}

pub(crate) fn no_path(odb: &ObjectDatabase, path: &str) -> Error {
    Error::not_found(format!(
        "the revision has no path {}",
        quote(path.as_bytes())
    ))
    .in_file(odb.path())
}

/// The object that a ref, an id or its first digits stand for.
pub(crate) fn named(odb: &ObjectDatabase, refs: &Refs, name: &str) -> Result<ObjectId> {
    let full = ObjectId::from_hex(name.as_bytes()).filter(|id| id.algorithm() == odb.algorithm());
    if let Some(id) = full.map_or_else(|| refs.find(name), |id| Ok(Some(id)))? {
        return Ok(id);
    }
    let is_prefix = name.len() >= 4 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
    let ids = if is_prefix {
        odb.with_prefix(&name.to_ascii_lowercase())?
    } else {
        Vec::new()
    };
    match ids[..] {
        [] => Err(unknown(refs, name)?.in_file(odb.path())),
        [id] => Ok(id),
        _ => Err(Error::invalid(format!(
            "{name} starts several ids:{}",
            listing(ids.iter().map(ObjectId::to_string))
        ))),
    }
}

pub(crate) fn unknown(refs: &Refs, name: &str) -> Result<Error> {
    let names = refs.names()?;
    let error = Error::not_found(match refs.target(name.as_bytes())? {
        _ if name == "HEAD" && names.is_empty() => "the repository has no commits".into(),
        Some(Target::Ref(unborn)) => {
            format!("{name} points to {}, which has no commit", quote(&unborn))
        }
        _ => format!(
            "there is no branch, tag or object {}",
            quote(name.as_bytes())
        ),
    });
    Ok(if names.is_empty() {
        error
    } else {
        error.with_hint(format!(
            "give one of these as REV:{}",
            listing(names.iter().map(|name| quote(name)))
        ))
    })
}

/// Takes the `~N`, `^N` and `^{kind}` steps from `id`.
pub(crate) fn follow(odb: &ObjectDatabase, mut id: ObjectId, all: &str) -> Result<ObjectId> {
    let malformed = || {
        Error::invalid(format!(
            "{} is not a run of ~N, ^N and ^{{kind}}",
            quote(all.as_bytes())
        ))
    };
    let parent = |id: ObjectId, number: usize| {
        let missing = || {
            Error::not_found(format!(
                "the commit {id} has no parent number {number} here"
            ))
            .in_file(odb.path())
        };
        odb.commit(id)?
            .parents
            .get(number - 1)
            .copied()
            .ok_or_else(missing)
    };
    let mut steps = all;
    while !steps.is_empty() {
        if let Some((kind, rest)) = steps
            .strip_prefix("^{")
            .and_then(|rest| rest.split_once('}'))
        {
            id = match ObjectKind::ALL
                .into_iter()
                .find(|known| known.name() == kind)
            {
                Some(kind) => peel(odb, id, kind)?,
                None if kind.is_empty() => untag(odb, id)?.0,
                None => return Err(malformed()),
            };
            steps = rest;
            continue;
        }
        let rest = steps.strip_prefix(['~', '^']).ok_or_else(malformed)?;
        let (digits, rest) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
        let number = if digits.is_empty() {
            1
        } else {
            digits.parse().map_err(|_| malformed())?
        };
        id = peel(odb, id, ObjectKind::Commit)?;
        if steps.starts_with('~') {
            id = (0..number).try_fold(id, |id, _| parent(id, 1))?;
        } else if number > 0 {
            id = parent(id, number)?;
        }
        steps = rest;
    }
    Ok(id)
}

/// The first object behind any tags.
pub(crate) fn untag(odb: &ObjectDatabase, mut id: ObjectId) -> Result<(ObjectId, ObjectKind)> {
    loop {
        match odb
            .body(id)
            .map(|body| body.kind())
            .or_else(|error| odb.tree(id).map(|tree| tree.kind).map_err(|_| error))?
        {
            ObjectKind::Tag => id = odb.tag(id)?.target,
            kind => return Ok((id, kind)),
        }
    }
}

/// The object of this kind that `id` is or leads to.
pub(crate) fn peel(odb: &ObjectDatabase, id: ObjectId, wanted: ObjectKind) -> Result<ObjectId> {
    match if wanted == ObjectKind::Tag {
        (id, odb.body(id)?.kind())
    } else {
        untag(odb, id)?
    } {
        (id, kind) if kind == wanted => Ok(id),
        (id, ObjectKind::Commit) if wanted == ObjectKind::Tree => Ok(odb.commit(id)?.tree),
        (id, kind) => Err(
            Error::invalid(format!("{id} is a {kind}, where a {wanted} is needed"))
                .in_file(odb.path()),
        ),
    }
}

/// The mode, which a submodule lacks, and the id at a path below a tree.
pub(crate) fn entry_at(
    odb: &ObjectDatabase,
    tree: ObjectId,
    path: &str,
) -> Result<Option<(Option<Mode>, ObjectId)>> {
    let mut found = (Some(Mode::Directory), tree);
    for name in path.split('/').filter(|name| !matches!(*name, "" | ".")) {
        if found.0 != Some(Mode::Directory) {
            return Ok(None);
        }
        let tree = odb.tree(found.1)?;
        let mut entries = TreeEntry::parse_all(&tree.data, odb.algorithm());
        let entry = entries
            .find(|entry| {
                entry
                    .as_ref()
                    .map_or(true, |entry| entry.name == name.as_bytes())
            })
            .transpose();
        let Some(entry) = entry.map_err(|error| odb.about(found.1, error))? else {
            return Ok(None);
        };
        found = (entry.mode, entry.id);
    }
    Ok(Some(found))
}
