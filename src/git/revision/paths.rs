//! Looks up the path of a revision in a tree.

use crate::base::error::{Error, Result};
use crate::base::text::quote;
use crate::git::object::TreeEntry;
use crate::git::odb::ObjectDatabase;
use crate::object::{Mode, ObjectId};

/// The error for a path that a revision lacks.
pub(crate) fn no_path(odb: &ObjectDatabase, path: &str) -> Error {
    let message = format!("the revision has no path {}", quote(path.as_bytes()));
    Error::not_found(message).in_file(odb.path())
}

/// What a tree has at a path.
pub(crate) struct PathEntry {
    /// `None` for a submodule.
    pub(crate) mode: Option<Mode>,
    pub(crate) id: ObjectId,
}

impl PathEntry {
    pub(crate) fn is_dir(&self) -> bool {
        self.mode == Some(Mode::Directory)
    }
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
        if !current.is_dir() {
            return Ok(None);
        }
        match find_child(odb, current.id, name.as_bytes())? {
            Some(child) => current = child,
            None => return Ok(None),
        }
    }
    Ok(Some(current))
}

/// The entry of `tree` that is called `name`.
pub(crate) fn find_child(
    odb: &ObjectDatabase,
    tree: ObjectId,
    name: &[u8],
) -> Result<Option<PathEntry>> {
    let object = odb.tree(tree)?;
    for entry in TreeEntry::parse_all(&object.data, odb.algorithm()) {
        let entry = entry.map_err(|error| odb.about(tree, error))?;
        if entry.name == name {
            return Ok(Some(PathEntry {
                mode: entry.mode,
                id: entry.id,
            }));
        }
    }
    Ok(None)
}
