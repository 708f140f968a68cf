//! Walks the commits that lead to a branch's tip, through every parent of a merge.

use foldhash::{HashMap, HashSet};

use super::parent::Parent;
use super::prefix::Prefix;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::git::ObjectDatabase;
use crate::object::ObjectId;

/// A commit whose tree at the prefix differs from that of each of its parents.
#[derive(Clone, Copy)]
pub(super) struct TreeChange {
    pub(super) commit: ObjectId,
    /// `None` if the commit removed the directory.
    pub(super) tree: Option<ObjectId>,
    /// In seconds since 1970. A rebase keeps this time, and changes `commit_time`.
    pub(super) author_time: i64,
    pub(super) commit_time: i64,
}

/// A commit without its message and names, which would take much memory in a long history.
struct Ancestor {
    id: ObjectId,
    tree: ObjectId,
    parents: Vec<ObjectId>,
    author_time: i64,
    commit_time: i64,
}

/// The commits up to `parent` that changed the directory `prefix`, the oldest first.
pub(super) fn tree_changes(
    parent: &Parent<'_>,
    prefix: &Prefix,
    cx: &Context,
) -> Result<Vec<TreeChange>> {
    let mut changes = Vec::new();
    let mut tree_of_commit = HashMap::default();
    for ancestor in ancestors(parent.odb, parent.id, cx)? {
        cx.check()?;
        let tree = prefix.find(parent.odb, ancestor.tree)?;
        let has_same_tree = |commit| tree_of_commit.get(commit) == Some(&tree);
        if !ancestor.parents.iter().any(has_same_tree) {
            changes.push(TreeChange {
                commit: ancestor.id,
                tree,
                author_time: ancestor.author_time,
                commit_time: ancestor.commit_time,
            });
        }
        tree_of_commit.insert(ancestor.id, tree);
    }
    Ok(changes)
}

/// Whether two commits have an ancestor in common, without which `git merge` refuses them.
pub(super) fn are_related(
    odb: &ObjectDatabase,
    first: ObjectId,
    second: ObjectId,
    cx: &Context,
) -> Result<bool> {
    let mut ancestors_of_first = HashSet::default();
    for ancestor in ancestors(odb, first, cx)? {
        ancestors_of_first.insert(ancestor.id);
    }
    let ancestors_of_second = ancestors(odb, second, cx)?;
    Ok(ancestors_of_second
        .iter()
        .any(|ancestor| ancestors_of_first.contains(&ancestor.id)))
}

/// `tip` and all commits before it. Each comes after its parents.
fn ancestors(odb: &ObjectDatabase, tip: ObjectId, cx: &Context) -> Result<Vec<Ancestor>> {
    enum Step {
        /// Read the commit, and queue its parents.
        Read(ObjectId),
        /// Its parents are in the result by now, so add the commit too.
        List(Ancestor),
    }

    let mut listed = Vec::new();
    let mut seen = HashSet::default();
    let mut steps = vec![Step::Read(tip)];
    while let Some(step) = steps.pop() {
        cx.check()?;
        match step {
            Step::List(ancestor) => listed.push(ancestor),
            Step::Read(id) if seen.contains(&id) => {}
            Step::Read(id) => {
                seen.insert(id);
                let commit = odb.commit(id)?;
                steps.push(Step::List(Ancestor {
                    id,
                    tree: commit.tree,
                    parents: commit.parents.clone(),
                    author_time: commit.author.time,
                    commit_time: commit.committer.time,
                }));
                steps.extend(commit.parents.into_iter().rev().map(Step::Read));
            }
        }
    }
    Ok(listed)
}
