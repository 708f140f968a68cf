//! The trees that lead from the top of a commit down to the prefix.
//!
//! They keep all other entries of the parent commit, submodules too. Nothing below those entries
//! is read, so the size of the project does not matter.

use super::collector::Collector;
use super::parent::Parent;
use super::prefix::Prefix;
use crate::base::error::{Error, Result};
use crate::base::text::{join_path, quote};
use crate::garidx::SortKey;
use crate::git::TreeEntry;
use crate::object::{Mode, ObjectId, ObjectKind, push_tree_entry};

pub(super) struct OuterTrees {
    /// The top first. There are none without a prefix.
    trees: Vec<OuterTree>,
}

/// A tree object with a gap for the next directory of the prefix.
#[derive(Default)]
struct OuterTree {
    /// The path of this tree's directory.
    path: Vec<u8>,
    gap_name: Vec<u8>,
    /// The entries that sort before the gap, and those after it, as they stand in a tree's body.
    before_gap: Vec<u8>,
    after_gap: Vec<u8>,
}

impl OuterTrees {
    /// Fails if `parent` has something other than a directory at or above `prefix`.
    pub(super) fn read(parent: Option<&Parent<'_>>, prefix: &Prefix) -> Result<Self> {
        let mut trees = Vec::new();
        let mut path = Vec::new();
        let mut existing = parent.map(|parent| parent.commit.tree);
        for name in prefix.names() {
            let mut tree = OuterTree {
                path: path.clone(),
                gap_name: name.clone(),
                ..OuterTree::default()
            };
            if let Some(parent) = parent
                && let Some(id) = existing
            {
                existing = tree.copy_entries(parent, id)?;
            }
            trees.push(tree);
            path = join_path(&path, name);
        }
        Ok(Self { trees })
    }

    /// Adds the trees that put `snapshot_tree` at the prefix, and returns the id of the top one.
    pub(super) fn add(&self, collector: &mut Collector<'_>, snapshot_tree: ObjectId) -> ObjectId {
        let mut inner = snapshot_tree;
        for tree in self.trees.iter().rev() {
            let mut body = tree.before_gap.clone();
            push_tree_entry(&mut body, Mode::Directory, &tree.gap_name, inner.as_bytes());
            body.extend_from_slice(&tree.after_gap);
            inner = collector.add_in_memory(ObjectKind::Tree, body);
        }
        inner
    }
}

impl OuterTree {
    /// Takes over the entries of the tree `id`, and returns the subtree that was in the gap.
    fn copy_entries(&mut self, parent: &Parent<'_>, id: ObjectId) -> Result<Option<ObjectId>> {
        let odb = parent.odb;
        let object = odb.tree(id)?;
        let parsed: Result<Vec<_>> = TreeEntry::parse_all(&object.data, odb.algorithm()).collect();
        let mut entries = parsed.map_err(|error| odb.about(id, error))?;
        // Verz writes its trees in another order than git's.
        entries.sort_by(|left, right| left.sort_key().compare(right.sort_key()));

        let gap = SortKey::dir(&self.gap_name);
        let mut subtree = None;
        for entry in entries {
            if entry.name == self.gap_name {
                self.check_is_dir(entry, parent)?;
                subtree = Some(entry.id);
            } else if entry.sort_key().compare(gap).is_lt() {
                entry.push_to(&mut self.before_gap);
            } else {
                entry.push_to(&mut self.after_gap);
            }
        }
        Ok(subtree)
    }

    fn check_is_dir(&self, entry: TreeEntry<'_>, parent: &Parent<'_>) -> Result<()> {
        let kind = match entry.mode {
            Some(Mode::Directory) => return Ok(()),
            Some(Mode::File | Mode::Executable) => "file",
            Some(Mode::Symlink) => "symlink",
            None => "submodule",
        };
        let path = join_path(&self.path, entry.name);
        let message = format!(
            "the prefix needs a directory at {}, where the commit {} has a {kind}",
            quote(&path),
            parent.id
        );
        Err(Error::refused(message)
            .in_file(parent.odb.path())
            .with_hint("give another --prefix, or remove that path with git first"))
    }
}
