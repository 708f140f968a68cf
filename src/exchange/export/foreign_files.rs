//! Warns when an export removes or overwrites files that gar did not put in the branch.
//!
//! The files that gar put there are those of the last export. That is the newest commit whose tree is
//! the snapshot that its message names, or one that this heap has or remembers. A message alone
//! proves nothing, since amending, rebasing and squashing keep it.

use super::ancestry::tree_changes;
use super::collector::Collector;
use super::known::heap_knows;
use super::message::{looks_like_plain_export, named_snapshot};
use super::parent::Parent;
use super::prefix::Prefix;
use super::snapshot_reader::SnapshotReader;
use crate::base::error::{ErrorKind, Result};
use crate::base::text::listing;
use crate::exchange::git_tree::GitTree;
use crate::garidx::{Pos, ROOT};
use crate::git::Commit;
use crate::object::ObjectId;

/// How far back the last export is looked for. A project may have a long history and no export.
const MAX_CHANGES: usize = 100;

pub(super) struct ForeignFiles<'a> {
    /// Has the export's last snapshot.
    pub(super) collector: &'a Collector<'a>,
    pub(super) parent: &'a Parent<'a>,
    pub(super) prefix: &'a Prefix,
    /// A tree that is already known to be from an export.
    pub(super) exported_tree: Option<ObjectId>,
    /// Whether the command takes a prefix, so that the warning may suggest one.
    pub(super) can_have_prefix: bool,
}

impl ForeignFiles<'_> {
    pub(super) fn warn(&self) -> Result<()> {
        let cx = &self.collector.heap().cx;
        let files = match self.find() {
            Ok(files) => files,
            Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
            // The new commits do not need the old trees.
            Err(error) => {
                cx.warn(format!(
                    "cannot tell which files the export removes: {error}"
                ));
                return Ok(());
            }
        };
        if files.is_empty() {
            return Ok(());
        }
        let mut warning = format!(
            "the export replaces files that gar did not put there, as far as this heap knows. \
             The commit {} still has them",
            self.parent.id
        );
        if self.can_have_prefix && self.prefix.is_top() {
            warning += ", and with --prefix DIR an export replaces only DIR";
        }
        cx.warn(format!("{warning}:{}", listing(files.iter())));
        Ok(())
    }

    /// Describes each file of the parent that is in neither the new snapshot nor the last export.
    fn find(&self) -> Result<Vec<String>> {
        let (Some(old_tree), Some(new)) = (self.parent.tree, self.collector.last_snapshot()) else {
            return Ok(Vec::new());
        };
        if self.exported_tree == Some(old_tree) {
            return Ok(Vec::new());
        }
        let old = self.read_tree(old_tree)?;
        let mut replaced = files_not_in(&old, new);
        if replaced.is_empty() {
            return Ok(Vec::new());
        }
        match self.find_last_export(old_tree)? {
            Some(tree) if tree == old_tree => replaced.clear(),
            Some(tree) => {
                let foreign = files_not_in(&old, &self.read_tree(tree)?);
                replaced.retain(|pos| foreign.binary_search(pos).is_ok());
            }
            None => {}
        }

        let mut descriptions = Vec::new();
        for pos in replaced {
            let path = old.index.at(pos).path();
            let fate = match new.index.get(&path) {
                Some(entry) if !entry.mode().is_dir() => "overwritten",
                _ => "removed",
            };
            descriptions.push(format!("{} ({fate})", self.prefix.show_below(&path)));
        }
        Ok(descriptions)
    }

    fn read_tree(&self, tree: ObjectId) -> Result<GitTree> {
        GitTree::read(self.parent.odb, tree, &self.collector.heap().cx)
    }

    /// The tree of the last export. `old_tree` is the parent's.
    fn find_last_export(&self, old_tree: ObjectId) -> Result<Option<ObjectId>> {
        let odb = self.parent.odb;
        let mut reader = SnapshotReader::new(self.collector, odb);
        // Usually it is the parent, and the history need not be read.
        if self.is_export(&mut reader, &self.parent.commit, old_tree)? {
            return Ok(Some(old_tree));
        }
        let changes = tree_changes(self.parent, self.prefix, &self.collector.heap().cx)?;
        for change in changes.iter().rev().take(MAX_CHANGES) {
            if let Some(tree) = change.tree
                && change.commit != self.parent.id
                && self.is_export(&mut reader, &odb.commit(change.commit)?, tree)?
            {
                return Ok(Some(tree));
            }
        }
        Ok(self.exported_tree)
    }

    /// Whether `commit`, which has `tree` at the prefix, is an export.
    fn is_export(
        &self,
        reader: &mut SnapshotReader<'_>,
        commit: &Commit,
        tree: ObjectId,
    ) -> Result<bool> {
        if self.exported_tree == Some(tree) {
            return Ok(true);
        }
        let Some(snapshot) = reader.read(tree)? else {
            // A partial clone lacks the files, so the commit is all there is to go by.
            let is_likely = looks_like_plain_export(commit, self.prefix);
            return Ok(is_likely && self.read_tree(tree)?.submodules.is_empty());
        };
        if named_snapshot(commit, self.prefix) == Some(snapshot.id()) {
            return Ok(true);
        }
        heap_knows(self.collector.heap(), &snapshot)
    }
}

/// The positions of the files, symlinks and submodules of `tree` that `other` lacks or has in
/// another form, in ascending order.
fn files_not_in(tree: &GitTree, other: &GitTree) -> Vec<Pos> {
    let mut positions = Vec::new();
    let mut pos = ROOT;
    while pos < tree.index.len() {
        let entry = tree.index.at(pos);
        if let Some(counterpart) = other.index.get(entry.path())
            && counterpart.mode() == entry.mode()
            && other.ids[counterpart.pos] == tree.ids[pos]
        {
            pos = entry.end();
            continue;
        }
        if !entry.mode().is_dir() || tree.submodules.contains(&pos) {
            positions.push(pos);
        }
        pos += 1;
    }
    positions
}
