//! Finds the exact set of objects that some tips reach, with a bitmap's help if there is one.
//!
//! A walk reads all commits first, because the bitmap of a commit can make it needless to read the
//! trees below it. Then it reads the remaining trees in parallel. It never opens their blobs.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::object::TreeEntry;
use super::odb::ObjectDatabase;
use super::pack::bitmap::{BitmapIndex, Bits};
use crate::base::context::Context;
use crate::base::cpu_pool::CpuPool;
use crate::base::error::Result;
use crate::object::{Mode, ObjectId, ObjectKind};

/// This many trees are read in parallel before the set learns of their entries.
const TREES_PER_BATCH: usize = 1024;
/// A thread is not worth starting for fewer trees of a batch.
const TREES_PER_THREAD: usize = 64;

/// An object and its kind.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub(super) id: ObjectId,
    pub(super) kind: ObjectKind,
}

/// Two versions of one tree or blob.
#[derive(Clone, Copy)]
pub(super) struct Change {
    pub(super) old: ObjectId,
    pub(super) new: ObjectId,
}

/// The result of a walk: all that the tips reach, apart from what was excluded.
pub(super) struct Reached<'a> {
    bitmap: Option<&'a BitmapIndex>,
    /// The members that the bitmap has a bit for.
    bits: Bits,
    /// All other members.
    others: HashMap<ObjectId, ObjectKind>,
    /// For each member that is a commit with an excluded parent, the parent's tree and its own.
    pub(super) boundary: Vec<Change>,
}

impl<'a> Reached<'a> {
    /// An empty set. Only sets with the same bitmap can be used together.
    pub(super) fn new(bitmap: Option<&'a BitmapIndex>) -> Self {
        Self {
            bitmap,
            bits: bitmap.map(BitmapIndex::empty_set).unwrap_or_default(),
            others: HashMap::default(),
            boundary: Vec::new(),
        }
    }

    fn bit_of(&self, id: ObjectId) -> Option<usize> {
        self.bitmap?.bit(id)
    }

    pub(super) fn contains(&self, id: ObjectId) -> bool {
        self.others.contains_key(&id) || self.bit_of(id).is_some_and(|bit| self.bits.has(bit))
    }

    /// Adds an object, and tells whether it is new, as the standard sets do.
    pub(super) fn insert(&mut self, id: ObjectId, kind: ObjectKind) -> bool {
        let Some(bit) = self.bit_of(id) else {
            return self.others.insert(id, kind).is_none();
        };
        let is_new = !self.bits.has(bit);
        self.bits.set(bit);
        is_new
    }

    /// The bits of all that `commit` reaches, if the bitmap has them.
    fn stored_bits_of(&self, commit: ObjectId) -> Result<Option<Bits>> {
        match self.bitmap {
            Some(bitmap) => bitmap.bits_of(commit),
            None => Ok(None),
        }
    }

    /// Whether the members are exactly the objects of these bits.
    pub(super) fn is_exactly(&self, bits: &Bits) -> bool {
        self.others.is_empty() && self.bits == *bits
    }

    /// The members that are not in `excluded`, which is the set that the walk was given.
    pub(super) fn without(&self, excluded: &Self) -> Vec<Member> {
        let others = self.others.iter();
        let mut members: Vec<_> = others.map(|(&id, &kind)| Member { id, kind }).collect();
        // Only a commit's stored bits can have brought excluded objects in.
        if let Some(bitmap) = self.bitmap {
            for bit in self.bits.iter() {
                if !excluded.bits.has(bit) {
                    let (id, kind) = bitmap.object(bit);
                    members.push(Member { id, kind });
                }
            }
        }
        members
    }
}

/// Walks the objects of one repository, any number of times.
pub(super) struct Walker<'a> {
    odb: &'a ObjectDatabase,
    cx: &'a Context,
    pool: CpuPool<'a>,
}

/// A tree of a batch, and those of its entries that were not known when the batch started.
struct TreeScan {
    tree: ObjectId,
    unseen: Vec<Member>,
}

impl<'a> Walker<'a> {
    pub(super) fn new(odb: &'a ObjectDatabase, cx: &'a Context) -> Self {
        let pool = CpuPool::new(cx, TREES_PER_BATCH / TREES_PER_THREAD);
        Self { odb, cx, pool }
    }

    /// All that `tips` reach without passing through `excluded`, whose bitmap it uses.
    pub(super) fn walk<'b>(
        &self,
        tips: &[ObjectId],
        excluded: &Reached<'b>,
    ) -> Result<Reached<'b>> {
        let mut reached = Reached::new(excluded.bitmap);
        let root_trees = self.walk_commits(tips, excluded, &mut reached)?;
        self.walk_trees(root_trees, excluded, &mut reached)?;
        Ok(reached)
    }

    fn with_kind(&self, id: ObjectId) -> Result<Member> {
        let kind = self.odb.body(id)?.kind();
        Ok(Member { id, kind })
    }

    /// Adds the tags and commits to `reached`, and returns the trees that they point to.
    fn walk_commits(
        &self,
        tips: &[ObjectId],
        excluded: &Reached<'_>,
        reached: &mut Reached<'_>,
    ) -> Result<Vec<ObjectId>> {
        let mut pending = Vec::new();
        for &tip in tips {
            pending.push(self.with_kind(tip)?);
        }
        let mut trees = Vec::new();
        while let Some(Member { id, kind }) = pending.pop() {
            self.cx.check()?;
            if kind == ObjectKind::Tree {
                trees.push(id);
                continue;
            }
            if excluded.contains(id) {
                continue;
            }
            let is_new = reached.insert(id, kind);
            if !is_new {
                continue;
            }
            if let Some(bits) = reached.stored_bits_of(id)? {
                reached.bits.union_with(&bits);
            } else if kind == ObjectKind::Tag {
                let target = self.odb.tag(id)?.target;
                pending.push(self.with_kind(target)?);
            } else if kind == ObjectKind::Commit {
                let commit = self.odb.commit(id)?;
                trees.push(commit.tree);
                // In reverse, so that the first parent is walked first.
                for &parent in commit.parents.iter().rev() {
                    if excluded.contains(parent) {
                        reached.boundary.push(Change {
                            old: self.odb.commit(parent)?.tree,
                            new: commit.tree,
                        });
                    }
                    pending.push(Member { id: parent, kind });
                }
            }
        }
        Ok(trees)
    }

    /// Adds the trees `roots` to `reached`, with all that is below them.
    ///
    /// It goes breadth first. That keeps the versions of one directory together, and with them a
    /// chain of deltas, so the cache has each base when it is needed.
    fn walk_trees(
        &self,
        roots: Vec<ObjectId>,
        excluded: &Reached<'_>,
        reached: &mut Reached<'_>,
    ) -> Result<()> {
        let mut pending = VecDeque::new();
        for tree in roots {
            if excluded.contains(tree) {
                continue;
            }
            let is_new = reached.insert(tree, ObjectKind::Tree);
            if is_new {
                pending.push_back(tree);
            }
        }
        while !pending.is_empty() {
            let count = pending.len().min(TREES_PER_BATCH);
            let is_known = |id| reached.contains(id) || excluded.contains(id);
            let scans = self.scan_trees(pending.drain(..count), is_known)?;
            self.cx.advance(count as u64, 0);
            for Member { id, kind } in scans.into_iter().flat_map(|scan| scan.unseen) {
                let is_new = reached.insert(id, kind);
                if is_new && kind == ObjectKind::Tree {
                    pending.push_back(id);
                }
            }
        }
        Ok(())
    }

    fn scan_trees(
        &self,
        trees: impl Iterator<Item = ObjectId>,
        is_known: impl Fn(ObjectId) -> bool + Sync,
    ) -> Result<Vec<TreeScan>> {
        let unscanned = |tree| TreeScan {
            tree,
            unseen: Vec::new(),
        };
        let mut scans: Vec<_> = trees.map(unscanned).collect();
        self.pool.for_each_mut(
            &mut scans,
            || (),
            |(), _, scan| self.scan_tree(scan, &is_known),
        )?;
        Ok(scans)
    }

    fn scan_tree(&self, scan: &mut TreeScan, is_known: impl Fn(ObjectId) -> bool) -> Result<()> {
        let tree = self.odb.tree(scan.tree)?;
        for entry in TreeEntry::parse_all(&tree.data, self.odb.algorithm()) {
            let entry = entry.map_err(|error| self.odb.about(scan.tree, error))?;
            let kind = match entry.mode {
                Some(Mode::Directory) => ObjectKind::Tree,
                Some(_) => ObjectKind::Blob,
                // The commit of a submodule is in another repository.
                None => continue,
            };
            if !is_known(entry.id) {
                scan.unseen.push(Member { id: entry.id, kind });
            }
        }
        Ok(())
    }
}
