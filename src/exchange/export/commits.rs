//! Turns a snapshot, or the history of a name, into commits.

use super::collector::Collector;
use super::message::default_message;
use super::options::{ExportOptions, Selection};
use super::outer_trees::OuterTrees;
use super::parent::Parent;
use super::prefix::Prefix;
use crate::base::error::{Error, Result};
use crate::base::text::quote;
use crate::garidx::Index;
use crate::git::Commit;
use crate::git::identity::Identity;
use crate::heap::{Heap, Version};
use crate::object::{ObjectId, ObjectKind};

/// Where the commits go, and who makes them.
pub(super) struct Destination<'a> {
    /// Without one, the first commit starts a history of its own.
    pub(super) parent: Option<Parent<'a>>,
    pub(super) prefix: Prefix,
    pub(super) identity: &'a Identity,
}

/// The commits that an export has made.
pub(super) struct NewCommits {
    /// The last of them, or the parent if there are none.
    pub(super) tip: ObjectId,
    pub(super) count: u64,
}

/// Adds the commits for `selection`, with their trees and blobs, to `collector`.
pub(super) fn add_commits(
    collector: &mut Collector<'_>,
    selection: Selection<'_>,
    destination: &Destination<'_>,
    options: &ExportOptions,
) -> Result<NewCommits> {
    let parent = destination.parent.as_ref();
    let mut branch = Branch {
        collector,
        destination,
        outer_trees: OuterTrees::read(parent, &destination.prefix)?,
        tip: parent.map(|parent| parent.id),
        tree: parent.and_then(|parent| parent.tree),
        new_commits: 0,
    };
    let selected_path: &[u8] = match selection {
        Selection::Snapshot(index) => {
            branch.commit(index.clone(), None, options.message.as_deref())?;
            b""
        }
        Selection::History { name, path } => {
            branch.commit_history(name, path)?;
            path
        }
    };
    let Some(tip) = branch.tip else {
        let message = format!("no value of the name has {}", quote(selected_path));
        return Err(Error::not_found(message));
    };
    Ok(NewCommits {
        tip,
        count: branch.new_commits,
    })
}

/// A branch that is growing in memory.
struct Branch<'a, 'heap> {
    collector: &'a mut Collector<'heap>,
    destination: &'a Destination<'a>,
    outer_trees: OuterTrees,
    tip: Option<ObjectId>,
    /// The tip's tree at the prefix.
    tree: Option<ObjectId>,
    new_commits: u64,
}

impl Branch<'_, '_> {
    /// Commits a snapshot, unless the tip has the same tree. Without a `time`, the commit is dated
    /// as git would date it.
    fn commit(&mut self, index: Index, time: Option<i64>, message: Option<&str>) -> Result<()> {
        let message = match message {
            // Git forbids NUL in a commit.
            Some(text) => text.trim_end().replace('\0', " "),
            None => default_message(index.id(), &self.destination.prefix),
        };
        let tree = self.collector.add_snapshot(index)?;
        if self.tree == Some(tree) {
            return Ok(());
        }

        let root = self.outer_trees.add(self.collector, tree);
        let signatures = self.destination.identity.signatures(time)?;
        let mut commit = Commit::new(root, signatures.author, message + "\n");
        commit.committer = signatures.committer;
        if let Some(tip) = self.tip {
            commit.parents.push(tip);
        }
        let id = self
            .collector
            .add_in_memory(ObjectKind::Commit, commit.to_bytes());
        self.tip = Some(id);
        self.tree = Some(tree);
        self.new_commits += 1;
        Ok(())
    }

    /// Commits `path` of each value of `name` that the branch does not have yet.
    fn commit_history(&mut self, name: &str, path: &[u8]) -> Result<()> {
        let heap = self.collector.heap();
        let versions = heap.log(name)?;
        let exported = self.count_exported(&versions, path)?;
        for version in &versions[exported..] {
            let Some(index) = load_part(heap, version, path)? else {
                continue;
            };
            // Git cannot store a time before 1970.
            let time = version.timestamp().as_second().max(0);
            self.commit(index, Some(time), version.message.as_deref())?;
        }
        Ok(())
    }

    /// The number of values, counted from the oldest, that an earlier export has committed.
    ///
    /// The last of them has the tip's tree. If several values have it, one with the tip's time is
    /// preferred, and then the newest.
    fn count_exported(&mut self, versions: &[Version], path: &[u8]) -> Result<usize> {
        let Some(parent) = &self.destination.parent else {
            return Ok(0);
        };
        let tip_time = parent.commit.committer.time;
        let has_tip_time = |&number: &usize| versions[number].timestamp().as_second() == tip_time;
        let newest_first = (0..versions.len()).rev();
        let (likely, others): (Vec<usize>, Vec<usize>) = newest_first.partition(has_tip_time);

        for number in likely.into_iter().chain(others) {
            let Some(index) = load_part(self.collector.heap(), &versions[number], path)? else {
                continue;
            };
            if Some(self.collector.tree_id(&index)?) == parent.tree {
                return Ok(number + 1);
            }
        }
        Ok(0)
    }
}

/// The part of a value's snapshot at `path`, or `None` if the snapshot has no such path.
fn load_part(heap: &Heap, version: &Version, path: &[u8]) -> Result<Option<Index>> {
    let index = heap.snapshot_store().load(version.id)?;
    if path.is_empty() {
        return Ok(Some(index));
    }
    Ok(index.get(path).map(|entry| entry.to_index()))
}
