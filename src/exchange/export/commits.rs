//! Turns a snapshot, or a name's history, into commits.

use super::objects::Objects;
use super::{ExportOptions, Selection};
use crate::base::error::{Error, Result};
use crate::base::text::quote;
use crate::garidx::Index;
use crate::git::Commit;
use crate::git::identity::Identity;
use crate::heap::Version;
use crate::object::{ObjectId, ObjectKind};

/// Adds commits on top of `tip`, and gives the last and their number. A tree that is its parent's makes none.
pub(super) fn add(
    objects: &mut Objects<'_>,
    selection: Selection<'_>,
    tip: Option<(ObjectId, Commit)>,
    identity: &Identity,
    options: &ExportOptions,
) -> Result<(ObjectId, u64)> {
    let heap = objects.heap;
    let (mut last, mut count) = (tip.as_ref().map(|(id, commit)| (*id, commit.tree)), 0);
    let mut commit =
        |objects: &mut Objects<'_>, index: Index, time: Option<i64>, message: Option<&str>| {
            // Git forbids NUL in a commit.
            let message = message
                .map(|text| text.trim_end().replace('\0', " "))
                .unwrap_or_else(|| format!("Snapshot {}", index.id()));
            let tree = objects.add_snapshot(index)?;
            if last.is_none_or(|(_, before)| before != tree) {
                let (author, committer) = identity.sign(time)?;
                let parents = Vec::from_iter(last.map(|(id, _)| id));
                let commit = Commit {
                    parents,
                    committer,
                    ..Commit::new(tree, author, message + "\n")
                };
                (last, count) = (
                    Some((
                        objects.add_made(ObjectKind::Commit, commit.to_bytes()),
                        tree,
                    )),
                    count + 1,
                );
            }
            Ok::<_, Error>(())
        };
    let mut wanted: &[u8] = b"";
    match selection {
        Selection::Snapshot(index) => {
            commit(objects, index.clone(), None, options.message.as_deref())?
        }
        Selection::History { name, path } => {
            let (versions, load) = (heap.log(name)?, |version: &Version| {
                let index = heap.snapshot_store().load(version.id)?;
                Ok::<_, Error>(if path.is_empty() {
                    Some(index)
                } else {
                    index.get(path).map(|entry| entry.to_index())
                })
            });
            let mut first = 0;
            if let Some((_, tip)) = &tip {
                // The branch holds the history up to some value: at best one with the tip's own time.
                let mut candidates: Vec<_> = versions.iter().enumerate().rev().collect();
                candidates.sort_by_key(|(_, version)| {
                    version.timestamp().as_second() != tip.committer.time
                });
                for (at, version) in candidates {
                    if load(version)?
                        .map(|index| objects.tree_id(&index))
                        .transpose()?
                        == Some(tip.tree)
                    {
                        first = at + 1;
                        break;
                    }
                }
            }
            for version in &versions[first..] {
                if let Some(index) = load(version)? {
                    commit(
                        objects,
                        index,
                        Some(version.timestamp().as_second().max(0)),
                        version.message.as_deref(),
                    )?;
                }
            }
            wanted = path;
        }
    }
    last.map(|(id, _)| (id, count))
        .ok_or_else(|| Error::not_found(format!("no value of the name has {}", quote(wanted))))
}
