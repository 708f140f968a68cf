//! The exact set of objects that some tips reach, with a bitmap's help if there is one.

use foldhash::HashMap;

use super::pack::bitmap::Bits;
use super::{BitmapIndex, ObjectDatabase, TreeEntry};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, Result};
use crate::base::io_pool::fill;
use crate::object::{Mode, ObjectId, ObjectKind};

const BATCH: usize = 1024;

/// A set that holds all that its members reach, but for what the set that it was stopped by holds.
pub(super) struct Reached<'a> {
    /// The objects that the bitmap has a bit for.
    covered: Option<(&'a BitmapIndex, Bits)>,
    others: HashMap<ObjectId, ObjectKind>,
    /// Trees of commits where the walk was stopped, each with the tree of a commit that came after.
    pub(super) edges: Vec<(ObjectId, ObjectId)>,
}

impl BitmapIndex {
    /// Checks every stored bitmap against the objects in the repository that the file lies in.
    pub fn verify(&self, cx: &Context) -> Result<()> {
        let path = std::path::absolute(self.path()).doing("open", self.path())?;
        let odb = ObjectDatabase::open(
            path.ancestors().nth(2).unwrap_or(&path),
            self.algorithm(),
            cx,
        )?;
        cx.begin("checking bitmaps", 0, 0);
        // A walk may lean on the other commits' bitmaps, as each gets its own turn and history has no cycles.
        for id in self.commits() {
            let commit = odb.commit(id)?;
            let mut walked = Reached::walk(
                &odb,
                Some(self),
                &[&commit.parents[..], &[commit.tree]].concat(),
                None,
                cx,
            )?;
            walked.insert(id, ObjectKind::Commit);
            if !walked.others.is_empty()
                || walked.covered.map(|(_, bits)| bits.0) != self.bits_of(id)?.map(|bits| bits.0)
            {
                return Err(Error::corrupt(format!(
                    "the bitmap of {id} is not what that commit reaches"
                ))
                .in_file(self.path()));
            }
        }
        Ok(())
    }
}

impl<'a> Reached<'a> {
    pub(super) fn walk(
        odb: &ObjectDatabase,
        bitmap: Option<&'a BitmapIndex>,
        tips: &[ObjectId],
        stop: Option<&Self>,
        cx: &Context,
    ) -> Result<Self> {
        let mut set = Self {
            covered: bitmap.map(|bitmap| (bitmap, bitmap.empty_set())),
            others: HashMap::default(),
            edges: Vec::new(),
        };
        let is_stop = |id: ObjectId| stop.is_some_and(|stop| stop.contains(id));
        let mut waiting = tips
            .iter()
            .map(|&id| Ok((id, odb.body(id)?.kind())))
            .collect::<Result<Vec<_>>>()?;
        // Trees wait for all the commits, whose bitmaps may make reading them needless.
        let mut trees = Vec::new();
        while let Some((id, kind)) = waiting.pop() {
            cx.check()?;
            match kind {
                ObjectKind::Tree => trees.push(id),
                _ if is_stop(id) || !set.insert(id, kind) || set.take_bitmap_of(id)? => {}
                ObjectKind::Commit => {
                    let commit = odb.commit(id)?;
                    trees.push(commit.tree);
                    for &parent in commit.parents.iter().rev() {
                        if is_stop(parent) {
                            set.edges.push((odb.commit(parent)?.tree, commit.tree));
                        }
                        waiting.push((parent, ObjectKind::Commit));
                    }
                }
                ObjectKind::Tag => waiting.push(
                    odb.tag(id)
                        .and_then(|tag| Ok((tag.target, odb.body(tag.target)?.kind())))?,
                ),
                ObjectKind::Blob => {}
            }
        }
        trees.retain(|&id| !is_stop(id) && set.insert(id, ObjectKind::Tree));
        // Trees are read side by side, a level at a time. That keeps the versions of one directory, and so a chain of deltas, together.
        let mut trees = std::collections::VecDeque::from(trees);
        while !trees.is_empty() {
            let mut batch: Vec<_> = trees
                .drain(..trees.len().min(BATCH))
                .map(|id| (id, Vec::new()))
                .collect();
            fill(
                cx,
                &mut batch,
                || (),
                |(), _, (id, unseen)| {
                    for entry in TreeEntry::parse_all(&odb.tree(*id)?.data, odb.algorithm()) {
                        let TreeEntry {
                            mode: Some(mode),
                            id: child,
                            ..
                        } = entry.map_err(|error| odb.about(*id, error))?
                        else {
                            continue;
                        };
                        unseen.extend(
                            (!set.contains(child) && !is_stop(child))
                                .then_some((child, mode == Mode::Directory)),
                        );
                    }
                    Ok(())
                },
            )?;
            cx.advance(batch.len() as u64, 0);
            for (id, is_tree) in batch.into_iter().flat_map(|(_, unseen)| unseen) {
                if set.insert(
                    id,
                    if is_tree {
                        ObjectKind::Tree
                    } else {
                        ObjectKind::Blob
                    },
                ) && is_tree
                {
                    trees.push_back(id);
                }
            }
        }
        Ok(set)
    }

    pub(super) fn contains(&self, id: ObjectId) -> bool {
        self.others.contains_key(&id)
            || self
                .covered
                .as_ref()
                .is_some_and(|(bitmap, bits)| bitmap.bit(id).is_some_and(|bit| bits.has(bit)))
    }

    /// The members that `other` lacks.
    pub(super) fn without(&self, other: &Self) -> Vec<(ObjectId, ObjectKind)> {
        let mut members: Vec<_> = self.others.iter().map(|(&id, &kind)| (id, kind)).collect();
        if let (Some((bitmap, ours)), Some((_, theirs))) = (&self.covered, &other.covered) {
            members.extend(
                ours.iter()
                    .filter(|&bit| !theirs.has(bit))
                    .map(|bit| bitmap.object(bit)),
            );
        }
        members
    }

    fn insert(&mut self, id: ObjectId, kind: ObjectKind) -> bool {
        if let Some((bitmap, bits)) = &mut self.covered
            && let Some(bit) = bitmap.bit(id)
        {
            let new = !bits.has(bit);
            bits.0[bit / 64] |= 1 << (bit % 64);
            return new;
        }
        self.others.insert(id, kind).is_none()
    }

    fn take_bitmap_of(&mut self, commit: ObjectId) -> Result<bool> {
        let Some((bitmap, bits)) = &mut self.covered else {
            return Ok(false);
        };
        let Some(theirs) = bitmap.bits_of(commit)? else {
            return Ok(false);
        };
        bits.0
            .iter_mut()
            .zip(theirs.0)
            .for_each(|(ours, theirs)| *ours |= theirs);
        Ok(true)
    }
}
