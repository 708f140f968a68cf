//! Finds the values of a name that a branch does not have yet.
//!
//! It goes by the branch's commits, and needs no record of an earlier export. So it does not
//! matter which heap made that, or what was committed, merged or pruned since. Values from before
//! the last two exported ones are not read.

use std::ops::Range;

use foldhash::HashSet;

use super::ancestry::{TreeChange, tree_changes};
use super::collector::Collector;
use super::matching::{Match, Value, count_held, last_match};
use super::parent::Parent;
use super::prefix::Prefix;
use super::snapshot_reader::SnapshotReader;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::{listing, quote};
use crate::garidx::Index;
use crate::heap::{Heap, Version};
use crate::object::ObjectId;

/// The history of one path in a name's snapshots.
pub(super) struct History<'a> {
    heap: &'a Heap,
    name: &'a str,
    /// Empty for the whole snapshots.
    path: &'a [u8],
    pub(super) versions: Vec<Version>,
}

/// How far a branch has got in a history.
pub(super) struct Backlog {
    /// The positions in the history of the values to commit.
    pub(super) numbers: Vec<usize>,
    /// The tree of the last value that the branch has.
    pub(super) exported_tree: Option<ObjectId>,
}

impl<'a> History<'a> {
    pub(super) fn read(heap: &'a Heap, name: &'a str, path: &'a [u8]) -> Result<Self> {
        Ok(Self {
            heap,
            name,
            path,
            versions: heap.log(name)?,
        })
    }

    /// The part of a value's snapshot at the path, or `None` if the snapshot has no such path.
    pub(super) fn load_part(&self, version: &Version) -> Result<Option<Index>> {
        let index = self.heap.snapshot_store().load(version.id)?;
        if self.path.is_empty() {
            return Ok(Some(index));
        }
        Ok(index.get(self.path).map(|entry| entry.to_index()))
    }

    pub(super) fn no_such_path_error(&self) -> Error {
        Error::not_found(format!("no value of the name has {}", quote(self.path)))
    }

    /// The values that come after those which `parent` and its ancestors have at `prefix`.
    pub(super) fn backlog(
        &self,
        collector: &mut Collector<'_>,
        parent: Option<&Parent<'_>>,
        prefix: &Prefix,
    ) -> Result<Backlog> {
        let Some(parent) = parent else {
            return Ok(Backlog {
                numbers: (0..self.versions.len()).collect(),
                exported_tree: None,
            });
        };
        let all_changes = tree_changes(parent, prefix, &self.heap.cx)?;
        let last_export = self.find_last_export(collector, &all_changes)?;

        let first_number = last_export.map_or(0, |found| found.value.number);
        let mut values = self.values(collector, first_number..self.versions.len())?;
        let Some(&current) = values.last() else {
            return Err(self.no_such_path_error());
        };
        let mut exported_tree = None;
        let mut later_changes = &all_changes[..];
        if let Some(found) = last_export {
            exported_tree = Some(values.remove(0).tree);
            later_changes = &all_changes[found.change + 1..];
        }

        if let Some(position) = self.find_last_pruned(collector, parent, later_changes)? {
            // The branch got as far as a value that this heap no longer has, or never had. That
            // came before the current one, even within the same second.
            let pruned = later_changes[position];
            values.pop();
            values.retain(|value| value.time >= pruned.author_time);
            values.push(current);
            exported_tree = pruned.tree;
            later_changes = &later_changes[position + 1..];
        }

        let (held, new) = values.split_at(count_held(&values, later_changes));
        if let Some(value) = held.last() {
            exported_tree = Some(value.tree);
        }
        if exported_tree.is_none() && parent.tree.is_some() && parent.odb.is_shallow() {
            self.heap.cx.warn(
                "this shallow clone shows no earlier export, so every value is committed; \
                 if there was one, `git fetch --unshallow` lets gar continue from it",
            );
        }
        if new.is_empty() && parent.tree != Some(current.tree) {
            self.heap.cx.note(
                "the branch has every value already, and was changed since; \
                 an export without --history commits the current value again",
            );
        }
        let first_new = new
            .first()
            .map_or(self.versions.len(), |value| value.number);
        let passed_over = self.after_previous_export(first_number, &all_changes)..first_new;
        self.warn_of_missing_values(collector, passed_over, &all_changes)?;
        Ok(Backlog {
            numbers: new.iter().map(|value| value.number).collect(),
            exported_tree,
        })
    }

    /// The position after the last value before `number` that has the time of a commit, or else
    /// 0. Earlier exports have dealt with the values before that position.
    fn after_previous_export(&self, number: usize, changes: &[TreeChange]) -> usize {
        let times = times_of(changes);
        // A value from the same second would borrow the time of the export at `number`.
        let own_time = commit_time(&self.versions[number]);
        let is_exported = |version| {
            let time = commit_time(version);
            time != own_time && times.contains(&time)
        };
        let previous = self.versions[..number].iter().rposition(is_exported);
        previous.map_or(0, |position| position + 1)
    }

    /// Warns of the values at `numbers` that no commit has. They get no commit, and a user who
    /// takes the branch for the whole history might prune them.
    fn warn_of_missing_values(
        &self,
        collector: &mut Collector<'_>,
        numbers: Range<usize>,
        changes: &[TreeChange],
    ) -> Result<()> {
        let trees: HashSet<_> = changes.iter().filter_map(|change| change.tree).collect();
        let mut missing = Vec::new();
        for number in numbers {
            let is_missing = match self.value(collector, number) {
                Ok(value) => value.is_some_and(|value| !trees.contains(&value.tree)),
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                // The export does not need this value, so damage in it is no reason to stop.
                Err(_) => true,
            };
            if is_missing {
                let steps_back = self.versions.len() - 1 - number;
                missing.push(format!("{}~{steps_back}", quote(self.name.as_bytes())));
            }
        }
        if !missing.is_empty() {
            self.heap.cx.warn(format!(
                "the branch lacks these values, and they get no commit because it has a later one; \
                 an export to a new repository has them all:{}",
                listing(missing.iter())
            ));
        }
        Ok(())
    }

    /// The newest value that one of `changes` was exported from.
    fn find_last_export(
        &self,
        collector: &mut Collector<'_>,
        changes: &[TreeChange],
    ) -> Result<Option<Match>> {
        let mut untried_times = times_of(changes);
        for time in self.versions.iter().rev().map(commit_time) {
            if !untried_times.remove(&time) {
                continue;
            }
            let has_time = |&number: &usize| commit_time(&self.versions[number]) == time;
            let values = self.values(collector, (0..self.versions.len()).filter(has_time))?;
            if let Some(found) = last_match(&values, changes) {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// The position of the last of `changes` that was exported from a value which the heap
    /// remembers, but which is not in the history: it was pruned here, or a pull skipped it.
    fn find_last_pruned(
        &self,
        collector: &Collector<'_>,
        parent: &Parent<'_>,
        changes: &[TreeChange],
    ) -> Result<Option<usize>> {
        // The record has only the ids of whole snapshots.
        if !self.path.is_empty() {
            return Ok(None);
        }
        let mut times = HashSet::default();
        let mut ids = HashSet::default();
        for value in self.heap.state().name_record(self.name).earlier {
            let is_live = |live: &Version| live.time == value.time && live.id == value.id;
            if let Ok(timestamp) = jiff::Timestamp::try_from(value.time)
                && !self.versions.iter().any(is_live)
            {
                times.insert(timestamp.as_second());
                ids.insert(value.id);
            }
        }

        let mut reader = SnapshotReader::new(collector, parent.odb);
        for (position, change) in changes.iter().enumerate().rev() {
            if times.contains(&change.author_time)
                && let Some(tree) = change.tree
                && let Some(index) = reader.read(tree)?
                && ids.contains(&index.id())
            {
                return Ok(Some(position));
            }
        }
        Ok(None)
    }

    /// The values at `numbers`, without those that lack the path or leave it unchanged.
    fn values(
        &self,
        collector: &mut Collector<'_>,
        numbers: impl Iterator<Item = usize>,
    ) -> Result<Vec<Value>> {
        let mut values = Vec::new();
        for number in numbers {
            values.extend(self.value(collector, number)?);
        }
        values.dedup_by_key(|value| value.tree);
        Ok(values)
    }

    /// The value at `number`, or `None` if it lacks the path.
    fn value(&self, collector: &mut Collector<'_>, number: usize) -> Result<Option<Value>> {
        let version = &self.versions[number];
        let Some(index) = self.load_part(version)? else {
            return Ok(None);
        };
        Ok(Some(Value {
            number,
            time: commit_time(version),
            tree: collector.tree_id(&index)?,
        }))
    }
}

/// Every time that one of `changes` has, as its author's or as its committer's.
fn times_of(changes: &[TreeChange]) -> HashSet<i64> {
    let mut times = HashSet::default();
    for change in changes {
        times.extend([change.author_time, change.commit_time]);
    }
    times
}

/// The time of a value's commit. Git cannot store one before 1970.
pub(super) fn commit_time(version: &Version) -> i64 {
    version.timestamp().as_second().max(0)
}
