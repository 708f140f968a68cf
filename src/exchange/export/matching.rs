//! Matches the values of a name with the commits that changed a branch's tree. It does no I/O.
//!
//! A commit has no mark that says which value it came from, since that would change its id. But an
//! exported value gives its commit a time and a tree, and any heap can compare those.

use super::ancestry::TreeChange;
use crate::object::ObjectId;

/// A value of a name. Two values in a row never have the same tree.
#[derive(Debug, Clone, Copy)]
pub(super) struct Value {
    /// Its position in the name's history.
    pub(super) number: usize,
    pub(super) time: i64,
    pub(super) tree: ObjectId,
}

/// A value, and the position among the changes of the commit that was exported from it.
#[derive(Clone, Copy)]
pub(super) struct Match {
    pub(super) value: Value,
    pub(super) change: usize,
}

/// Finds the last of `changes` that has the time and the tree of one of `values`, which must all be
/// from the same second.
///
/// A name can go from A to B and back within a second. So of the values with that tree, this takes
/// the one whose predecessors agree furthest with those of the commit, and the oldest in a tie.
pub(super) fn last_match(values: &[Value], changes: &[TreeChange]) -> Option<Match> {
    let mut exported_trees = Vec::new();
    let mut last_change = None;
    for (position, change) in changes.iter().enumerate() {
        if let Some(value) = values.iter().find(|value| is_export_of(change, value)) {
            exported_trees.push(value.tree);
            last_change = Some(position);
        }
    }
    // Reverting a colleague's commit brings a tree back without being an export.
    exported_trees.dedup();

    let mut best = None;
    let mut longest_run = 0;
    for (position, &value) in values.iter().enumerate() {
        let value_trees = values[..=position].iter().rev().map(|value| value.tree);
        let pairs = value_trees.zip(exported_trees.iter().rev());
        let run = pairs.take_while(|(ours, theirs)| ours == *theirs).count();
        if run > longest_run {
            longest_run = run;
            best = Some(value);
        }
    }
    Some(Match {
        value: best?,
        change: last_change?,
    })
}

fn is_export_of(change: &TreeChange, value: &Value) -> bool {
    // An imported value has the committer's time, and a rebased export has only the author's.
    let has_time = change.author_time == value.time || change.commit_time == value.time;
    has_time && change.tree == Some(value.tree)
}

/// The number of `values`, from the oldest, that the branch has although no commit has their time.
pub(super) fn count_held(values: &[Value], changes: &[TreeChange]) -> usize {
    let mut held = 0;
    // Like `held`, but with the values whose trees the branch had before the name did. The name may
    // only have returned to an old tree. So those values count as held only if the branch still had
    // the last of them when the name got it.
    let mut seen = 0;
    for (position, change) in changes.iter().enumerate() {
        let has_tree = |value: &Value| change.tree == Some(value.tree);

        // The value was committed later, by a squash merge or an export without `--history`.
        let was_committed = |value: &Value| has_tree(value) && value.time <= change.commit_time;
        if let Some(offset) = values[held..].iter().rposition(was_committed) {
            held += offset + 1;
            seen = held;
            continue;
        }

        // The value was imported from the branch, or added from another copy of the data.
        if let Some(value) = values.get(seen)
            && has_tree(value)
        {
            seen += 1;
            let next_change = changes.get(position + 1);
            if next_change.is_none_or(|next| next.commit_time >= value.time) {
                held = seen;
            }
        }
    }
    held
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::object::{Algorithm, ObjectKind};

    /// `A1 B2` is the tree A at second 1, and then B at second 2.
    fn values(text: &str) -> Vec<Value> {
        let mut values = Vec::new();
        for (number, word) in text.split_whitespace().enumerate() {
            let (letter, second) = word.split_at(1);
            values.push(Value {
                number,
                time: second.parse().unwrap(),
                tree: ObjectId::of(Algorithm::Sha1, ObjectKind::Tree, letter.as_bytes()),
            });
        }
        values
    }

    fn changes(text: &str) -> Vec<TreeChange> {
        let to_change = |value: Value| TreeChange {
            commit: ObjectId::zero(Algorithm::Sha1),
            tree: Some(value.tree),
            author_time: value.time,
            commit_time: value.time,
        };
        values(text).into_iter().map(to_change).collect()
    }

    fn last_exported(name: &str, branch: &str) -> Option<usize> {
        last_match(&values(name), &changes(branch)).map(|found| found.value.number)
    }

    fn held(name: &str, branch: &str) -> usize {
        count_held(&values(name), &changes(branch))
    }

    #[test]
    fn an_export_has_both_the_time_and_the_tree_of_its_value() {
        assert_eq!(last_exported("A1 B1", "A1 B2 X1"), Some(0));
        assert_eq!(last_exported("A1", "A2 X1"), None);
    }

    #[test]
    fn the_commits_before_it_tell_which_return_to_a_tree_was_exported() {
        let name = "A1 B1 A1 B1 A1";
        assert_eq!(last_exported(name, "A1"), Some(0));
        assert_eq!(last_exported(name, "A1 B1 X1 A1"), Some(2));
        assert_eq!(last_exported(name, "A1 B1 A1 B1 A1"), Some(4));
    }

    #[test]
    fn values_that_the_branch_has_twice_do_not_hide_a_new_one() {
        assert_eq!(last_exported("A1 B1 C1 A1", "A1 B1 X1 A1 B1 C1"), Some(2));
    }

    #[test]
    fn a_commit_of_a_value_stands_for_those_before_it() {
        assert_eq!(held("A1 B2 C3", "B5 X6"), 2);
    }

    #[test]
    fn a_commit_does_not_stand_for_a_later_return_to_its_tree() {
        assert_eq!(held("A1 B3 A4", "A2"), 1);
        assert_eq!(held("B3 A4", "A1"), 0);
        assert_eq!(held("A3", "A1 B2"), 0);
    }

    #[test]
    fn values_that_were_added_after_the_branch_had_them_are_held() {
        assert_eq!(held("A5 B7", "A1 X6"), 1);
        assert_eq!(held("A7 B8 C9", "A1 B2"), 2);
    }
}
