//! The commit that an export builds on.

use super::prefix::Prefix;
use crate::base::error::Result;
use crate::git::{Commit, ObjectDatabase};
use crate::object::ObjectId;

pub(super) struct Parent<'a> {
    /// The objects of the repository that has the commit.
    pub(super) odb: &'a ObjectDatabase,
    pub(super) id: ObjectId,
    pub(super) commit: Commit,
    /// The commit's tree at the prefix, which the export replaces.
    pub(super) tree: Option<ObjectId>,
}

impl<'a> Parent<'a> {
    pub(super) fn read(odb: &'a ObjectDatabase, id: ObjectId, prefix: &Prefix) -> Result<Self> {
        let commit = odb.commit(id)?;
        let tree = prefix.find(odb, commit.tree)?;
        Ok(Self {
            odb,
            id,
            commit,
            tree,
        })
    }
}
