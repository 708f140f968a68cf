//! Takes the steps of a revision: to a parent, to an ancestor, and through tags.

use super::syntax::{Revision, Step};
use crate::base::error::{Error, Result};
use crate::git::odb::ObjectDatabase;
use crate::object::{ObjectId, ObjectKind};

/// Takes the steps of `revision` from `start`, which is the object that its name stands for.
pub(crate) fn follow(
    odb: &ObjectDatabase,
    start: ObjectId,
    revision: &Revision<'_>,
) -> Result<ObjectId> {
    if let Some(stage @ 1..) = revision.stage {
        let message = format!("stage {stage} exists only in the staging area of a work tree");
        return Err(Error::invalid(message).in_file(odb.path()));
    }
    let mut id = start;
    for &step in &revision.steps {
        id = take_step(odb, id, step)?;
    }
    Ok(id)
}

fn take_step(odb: &ObjectDatabase, id: ObjectId, step: Step) -> Result<ObjectId> {
    match step {
        Step::Exists => peel_tags(odb, id).map(|_| id),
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
