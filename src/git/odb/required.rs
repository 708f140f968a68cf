//! Reads objects that must exist and be of a certain kind, and explains it if they are not.

use std::sync::Arc;

use super::database::ObjectDatabase;
use crate::base::error::{Error, Result};
use crate::git::body::Body;
use crate::git::object::{Commit, Object, Tag};
use crate::object::{ObjectId, ObjectKind};

impl ObjectDatabase {
    /// The content of an object of any kind.
    pub(crate) fn body(&self, id: ObjectId) -> Result<Body> {
        self.find(id)?.ok_or_else(|| self.explain_missing(id))
    }

    /// The content of an object that must be of the kind `expected`.
    pub(crate) fn body_of_kind(&self, id: ObjectId, expected: ObjectKind) -> Result<Body> {
        let body = self.body(id)?;
        let kind = body.kind();
        if kind != expected {
            let why = format!("{id} is a {kind}, where a {expected} is needed");
            return Err(Error::corrupt(why).in_file(self.path()));
        }
        Ok(body)
    }

    pub(crate) fn tree(&self, id: ObjectId) -> Result<Arc<Object>> {
        match self.body_of_kind(id, ObjectKind::Tree) {
            Ok(body) => body.into_whole(),
            // Git takes the empty tree for granted, and does not always store it.
            Err(_) if is_empty_tree(id) => Ok(Arc::new(Object {
                kind: ObjectKind::Tree,
                data: Vec::new(),
            })),
            Err(error) => Err(error),
        }
    }

    /// A commit. At the edge of a shallow clone, it comes without its parents.
    pub(crate) fn commit(&self, id: ObjectId) -> Result<Commit> {
        let mut commit = self.commit_as_stored(id)?;
        if self.stores.shallow.contains(&id) {
            commit.parents.clear();
        }
        Ok(commit)
    }

    /// Whether the commit has parents that a shallow clone has left out.
    pub(crate) fn lacks_parents_of(&self, id: ObjectId) -> Result<bool> {
        Ok(self.stores.shallow.contains(&id) && !self.commit_as_stored(id)?.parents.is_empty())
    }

    fn commit_as_stored(&self, id: ObjectId) -> Result<Commit> {
        let object = self.body_of_kind(id, ObjectKind::Commit)?.into_whole()?;
        Commit::parse(&object.data, self.algorithm()).map_err(|error| self.about(id, error))
    }

    pub(crate) fn tag(&self, id: ObjectId) -> Result<Tag> {
        let object = self.body_of_kind(id, ObjectKind::Tag)?.into_whole()?;
        Tag::parse(&object.data, self.algorithm()).map_err(|error| self.about(id, error))
    }

    /// Puts the repository and the object in front of an error's message.
    pub(crate) fn about(&self, id: ObjectId, error: Error) -> Error {
        error
            .within(format_args!("object {id}"))
            .in_file(self.path())
    }

    fn explain_missing(&self, id: ObjectId) -> Error {
        // A damaged index can hide an object that its pack does have.
        for pack in self.packs() {
            if let Err(damage) = pack.index().verify() {
                return damage;
            }
        }
        let error = if self.stores.packs.has_promisor {
            let why = format!("this is a partial clone, which lacks the object {id}");
            Error::not_found(why)
                .with_hint("fetch what it lacks, for example by checking the commit out with git")
        } else if self.stores.dirs.is_empty() {
            Error::not_found(format!("the pack lacks the object {id}"))
                .with_hint("--from REPO supplies what a pack or bundle leaves out")
        } else {
            Error::not_found(format!("the repository lacks the object {id}"))
                .with_hint("`git fsck` shows what else is missing")
        };
        error.in_file(self.path())
    }
}

fn is_empty_tree(id: ObjectId) -> bool {
    id == ObjectId::of(id.algorithm(), ObjectKind::Tree, b"")
}
