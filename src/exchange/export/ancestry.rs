//! Walks the commits that lead to a branch's tip, through every parent of a merge.

use foldhash::HashSet;

use crate::base::context::Context;
use crate::base::error::Result;
use crate::git::ObjectDatabase;
use crate::object::ObjectId;

/// A commit without its message and names, which would take much memory in a long history.
struct Ancestor {
    id: ObjectId,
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
        Read(ObjectId),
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
                steps.push(Step::List(Ancestor { id }));
                steps.extend(commit.parents.into_iter().rev().map(Step::Read));
            }
        }
    }
    Ok(listed)
}
