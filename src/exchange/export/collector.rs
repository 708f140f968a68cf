//! Collects the git objects of some snapshots, and leaves out those that the receiver has.
//!
//! A file or directory that changed from one snapshot to the next gets its earlier version as the
//! base of its delta.

use std::collections::hash_map;

use foldhash::{HashMap, HashSet};

use super::hashing::{HashedBlob, hash_blobs};
use super::object_list::ObjectList;
use crate::base::error::Result;
use crate::exchange::git_tree::GitTree;
use crate::garidx::{Entry, Index, Pos, ROOT};
use crate::git::{ObjectDatabase, fsck};
use crate::heap::Heap;
use crate::object::{Algorithm, Id, Mode, ObjectId, ObjectKind};

/// Whoever gets the objects, described by what they have already.
pub(super) enum Receiver<'a> {
    /// It has nothing.
    Empty,
    /// It is this repository.
    Repository(&'a ObjectDatabase),
    /// It has the objects `ids`, so deltas may be against them. They can be read from `odb`.
    Thin {
        odb: &'a ObjectDatabase,
        ids: HashSet<ObjectId>,
    },
}

impl Receiver<'_> {
    fn has(&self, id: ObjectId) -> bool {
        match self {
            Self::Empty => false,
            // Freshening keeps a concurrent `git gc` from pruning an object that we now rely on.
            Self::Repository(odb) => odb.freshen(id),
            Self::Thin { ids, .. } => ids.contains(&id),
        }
    }
}

pub(super) struct Collector<'a> {
    heap: &'a Heap,
    algorithm: Algorithm,
    receiver: Receiver<'a>,
    objects: ObjectList<'a>,
    /// The number of each object in `objects`.
    numbers: HashMap<ObjectId, u32>,
    /// The files of all snapshots so far, so that each is read once.
    blobs: HashMap<Id, HashedBlob>,
    /// The snapshot that was added last.
    previous: Option<GitTree>,
}

impl<'a> Collector<'a> {
    pub(super) fn new(heap: &'a Heap, algorithm: Algorithm, receiver: Receiver<'a>) -> Self {
        Self {
            heap,
            algorithm,
            receiver,
            objects: ObjectList::new(heap, algorithm),
            numbers: HashMap::default(),
            blobs: HashMap::default(),
            previous: None,
        }
    }

    pub(super) fn heap(&self) -> &'a Heap {
        self.heap
    }

    /// Assumes that the receiver has `tree`, which is in `odb`, and nothing else.
    pub(super) fn build_on(&mut self, odb: &'a ObjectDatabase, tree: GitTree) {
        let ids = tree.ids.iter().copied().collect();
        self.receiver = Receiver::Thin { odb, ids };
        self.objects.read_outside_bases_from(odb);
        self.previous = Some(tree);
    }

    /// The git id of a snapshot's root. It adds no object.
    pub(super) fn tree_id(&mut self, index: &Index) -> Result<ObjectId> {
        let ids = self.git_ids(index)?;
        Ok(ids[ROOT])
    }

    /// The snapshot that was added last.
    pub(super) fn last_snapshot(&self) -> Option<&GitTree> {
        self.previous.as_ref()
    }

    /// The git id and the heap's id of each file that has been hashed so far.
    pub(super) fn hashed_files(&self) -> impl Iterator<Item = (ObjectId, Id)> {
        self.blobs.iter().map(|(&id, blob)| (blob.git_id, id))
    }

    /// Adds a snapshot's trees and blobs, and returns the git id of its root.
    pub(super) fn add_snapshot(&mut self, index: Index) -> Result<ObjectId> {
        fsck::check(&index, |entry| self.heap.blobs().read(entry))?;
        let ids = self.git_ids(&index)?;

        let previous = self.previous.take();
        let mut earlier_versions = EarlierVersions::new(previous.as_ref());
        for entry in index.entries() {
            let earlier_id = earlier_versions.find(entry);
            if !self.is_needed(ids[entry.pos]) {
                continue;
            }
            let number = self.add_entry(entry, &ids)?;
            if let Some(earlier_id) = earlier_id {
                self.suggest_base(number, earlier_id)?;
            }
        }

        let root = ids[ROOT];
        self.previous = Some(GitTree {
            index,
            ids,
            submodules: Vec::new(),
        });
        Ok(root)
    }

    /// Adds an object whose content is at hand, such as a commit, and returns its id.
    pub(super) fn add_in_memory(&mut self, kind: ObjectKind, data: Vec<u8>) -> ObjectId {
        let id = ObjectId::of(self.algorithm, kind, &data);
        if self.is_needed(id) {
            let number = self.objects.push_in_memory(id, kind, data);
            self.numbers.insert(id, number);
        }
        id
    }

    /// Returns the objects, and frees the tables that were needed only to collect them.
    pub(super) fn finish(self) -> ObjectList<'a> {
        self.objects
    }

    /// Whether the object is among those to be written.
    pub(super) fn contains(&self, id: ObjectId) -> bool {
        self.numbers.contains_key(&id)
    }

    fn is_needed(&self, id: ObjectId) -> bool {
        !self.contains(id) && !self.receiver.has(id)
    }

    /// Adds the object of one entry, and returns its number. `ids` has the git id of every entry.
    fn add_entry(&mut self, entry: Entry<'_>, ids: &[ObjectId]) -> Result<u32> {
        let id = ids[entry.pos];
        let number = match entry.mode() {
            Mode::Directory => {
                let body = entry.tree_body(|child| ids[child.pos]);
                self.objects.push_in_memory(id, ObjectKind::Tree, body)
            }
            Mode::Symlink => {
                let target = self.heap.blobs().read(entry)?;
                self.objects.push_in_memory(id, ObjectKind::Blob, target)
            }
            Mode::File | Mode::Executable => {
                self.objects.push_file(entry, &self.blobs[&entry.id()])
            }
        };
        self.numbers.insert(id, number);
        Ok(number)
    }

    /// Offers `base` for the delta of the object `number`, if the pack can refer to it.
    fn suggest_base(&mut self, number: u32, base: ObjectId) -> Result<()> {
        if let Some(&base_number) = self.numbers.get(&base) {
            self.objects.suggest_base(number, base_number);
        } else if let Receiver::Thin { odb, .. } = &self.receiver
            && odb.contains(base)
        {
            let base_size = odb.body(base)?.size();
            self.objects.suggest_outside_base(number, base, base_size);
        }
        Ok(())
    }

    /// The git id of every entry of `index`.
    fn git_ids(&mut self, index: &Index) -> Result<Vec<ObjectId>> {
        self.hash_new_files(index)?;
        let mut ids = Vec::with_capacity(index.len());
        for entry in index.entries() {
            let id = match entry.mode() {
                // `seal_ids` fills this in from the children.
                Mode::Directory => ObjectId::zero(self.algorithm),
                Mode::Symlink => {
                    let target = self.heap.blobs().read(entry)?;
                    ObjectId::of(self.algorithm, ObjectKind::Blob, &target)
                }
                Mode::File | Mode::Executable => self.blobs[&entry.id()].git_id,
            };
            ids.push(id);
        }
        index.seal_ids(&mut ids);
        Ok(ids)
    }

    /// Makes sure that `self.blobs` has every file of `index`.
    fn hash_new_files(&mut self, index: &Index) -> Result<()> {
        let mut to_read = Vec::new();
        for entry in index.leaves() {
            if !entry.mode().is_file() {
                continue;
            }
            let hash_map::Entry::Vacant(slot) = self.blobs.entry(entry.id()) else {
                continue;
            };
            slot.insert(HashedBlob::unread(entry.id()));
            // In SHA-256 the git id is known, so a blob that will not be written needs no reading.
            let is_sha256 = self.algorithm == Algorithm::Sha256;
            let can_skip = is_sha256 && self.receiver.has(entry.id().into());
            if !can_skip {
                to_read.push(entry.pos as u32);
            }
        }
        let hashed = hash_blobs(self.heap, index, to_read, self.algorithm)?;
        self.blobs.extend(hashed);
        Ok(())
    }
}

/// Finds what the previous snapshot had at each path of the current one.
struct EarlierVersions<'a> {
    previous: Option<&'a GitTree>,
    /// For each directory of the current snapshot so far, the previous one's at the same path.
    directories: HashMap<Pos, Entry<'a>>,
}

impl<'a> EarlierVersions<'a> {
    fn new(previous: Option<&'a GitTree>) -> Self {
        Self {
            previous,
            directories: HashMap::default(),
        }
    }

    /// The id of the object of the same kind at `entry`'s path. It must be called for every entry
    /// of the current snapshot, in order.
    fn find(&mut self, entry: Entry<'_>) -> Option<ObjectId> {
        let previous = self.previous?;
        let earlier = match entry.parent() {
            None => previous.index.root(),
            Some(parent) => self.directories.get(&parent.pos)?.child(entry.name())?,
        };
        if earlier.mode().is_dir() != entry.mode().is_dir() {
            return None;
        }
        if earlier.mode().is_dir() {
            self.directories.insert(entry.pos, earlier);
        }
        // The id of a submodule names a commit of another repository.
        if previous.submodules.contains(&earlier.pos) {
            return None;
        }
        Some(previous.ids[earlier.pos])
    }
}
