//! Finds the object that the name at the start of a revision stands for.

use super::lookups::look_up;
use super::steps::peel;
use super::syntax::{Revision, Step};
use crate::base::error::{Error, Result};
use crate::base::text::{listing, quote};
use crate::git::object::parse_id;
use crate::git::odb::ObjectDatabase;
use crate::git::refs::{Refs, Target};
use crate::object::{ObjectId, ObjectKind};

/// Git takes no fewer hex digits for the start of an id.
const MIN_PREFIX_LENGTH: usize = 4;

/// The object at which the steps of `revision` start.
///
/// As in git, a full id comes first, then a ref, and then the start of an id.
pub(crate) fn start(
    odb: &ObjectDatabase,
    refs: &Refs,
    revision: &Revision<'_>,
) -> Result<ObjectId> {
    let mut name = revision.name.to_owned();
    for &lookup in &revision.lookups {
        name = look_up(refs, &name, lookup).map_err(|error| error.in_file(odb.path()))?;
    }
    if let Some(id) = parse_id(name.as_bytes(), odb.algorithm()) {
        return Ok(id);
    }
    if let Some(id) = refs.find(&name)? {
        return Ok(id);
    }
    if let Some(digits) = abbreviated_id(&name) {
        let is_from_describe = digits != name;
        let needed = if is_from_describe {
            Some(ObjectKind::Commit)
        } else {
            needed_kind(revision)
        };
        if let Some(id) = complete_id(odb, digits, needed)? {
            return Ok(id);
        }
    }
    Err(explain_unknown_name(refs, &name)?.in_file(odb.path()))
}

/// The first digits of an id, if `name` is nothing else or ends in them as `v1-2-g3bee7fb` from
/// `git describe` does.
pub(in crate::git) fn abbreviated_id(name: &str) -> Option<&str> {
    let digits = match name.rsplit_once("-g") {
        Some((tag, digits)) if !tag.is_empty() => digits,
        _ => name,
    };
    let is_hex = digits.bytes().all(|byte| byte.is_ascii_hexdigit());
    (is_hex && digits.len() >= MIN_PREFIX_LENGTH).then_some(digits)
}

/// The kind of object that the name must lead to for the rest of `revision` to apply.
fn needed_kind(revision: &Revision<'_>) -> Option<ObjectKind> {
    match revision.steps.first() {
        Some(Step::Ancestor(_) | Step::Parent(_)) => Some(ObjectKind::Commit),
        Some(&Step::Peel(kind)) => Some(kind),
        None if revision.path.is_some() => Some(ObjectKind::Tree),
        Some(Step::PeelTags | Step::Exists) | None => None,
    }
}

/// The id that starts with `digits`. Of several, it is the only one that leads to the `needed` kind.
fn complete_id(
    odb: &ObjectDatabase,
    digits: &str,
    needed: Option<ObjectKind>,
) -> Result<Option<ObjectId>> {
    let ids = odb.with_prefix(&digits.to_ascii_lowercase())?;
    if ids.len() <= 1 {
        return Ok(ids.first().copied());
    }
    if let Some(kind) = needed {
        let mut fitting = ids.iter().filter(|&&id| peel(odb, id, kind).is_ok());
        if let Some(&id) = fitting.next()
            && fitting.next().is_none()
        {
            return Ok(Some(id));
        }
    }
    let ids = listing(ids.iter().map(ObjectId::to_string));
    Err(Error::invalid(format!("{digits} starts several ids:{ids}")))
}

/// Builds the error for a name that stands for nothing. That fails if the refs cannot be read.
pub(in crate::git) fn explain_unknown_name(refs: &Refs, name: &str) -> Result<Error> {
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
