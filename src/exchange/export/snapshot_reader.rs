//! Works out which snapshot a git tree was exported from, by giving its files the heap's ids.

use foldhash::HashMap;

use super::collector::Collector;
use crate::base::context::Context;
use crate::base::error::{ErrorKind, Result};
use crate::exchange::git_tree::GitTree;
use crate::garidx::Index;
use crate::git::ObjectDatabase;
use crate::object::{Algorithm, Hasher, Id, ObjectId, ObjectKind};

pub(super) struct SnapshotReader<'a> {
    collector: &'a Collector<'a>,
    odb: &'a ObjectDatabase,
    /// The heap's id for each SHA-1 blob that has been hashed, here or by the collector.
    heap_ids: HashMap<ObjectId, Id>,
}

impl<'a> SnapshotReader<'a> {
    pub(super) fn new(collector: &'a Collector<'a>, odb: &'a ObjectDatabase) -> Self {
        Self {
            collector,
            odb,
            heap_ids: HashMap::default(),
        }
    }

    fn cx(&self) -> &'a Context {
        &self.collector.heap().cx
    }

    /// The snapshot with the content of `tree`. It has ids, but no sizes.
    ///
    /// There is none for a tree with a submodule, which gar never exports. Nor is there one if the
    /// tree cannot be read, as in a partial clone: an export does not need the old content.
    pub(super) fn read(&mut self, tree: ObjectId) -> Result<Option<Index>> {
        match self.try_read(tree) {
            Err(error) if error.kind() != ErrorKind::Cancelled => Ok(None),
            result => result,
        }
    }

    fn try_read(&mut self, tree: ObjectId) -> Result<Option<Index>> {
        let tree = GitTree::read(self.odb, tree, self.cx())?;
        if !tree.submodules.is_empty() {
            return Ok(None);
        }
        self.cx().begin("comparing", 0, 0);
        let mut index = tree.index;
        for (pos, &git_id) in tree.ids.iter().enumerate() {
            let mode = index.at(pos).mode();
            if !mode.is_dir() {
                index.set(pos, mode, 0, self.heap_id(git_id)?);
            }
        }
        index.seal();
        Ok(Some(index))
    }

    /// Reads the blob only if none of the export's own files has the same content.
    fn heap_id(&mut self, blob: ObjectId) -> Result<Id> {
        if blob.algorithm() == Algorithm::Sha256 {
            return Ok(blob.to_id());
        }
        if self.heap_ids.is_empty() {
            self.heap_ids.extend(self.collector.hashed_files());
        }
        if let Some(&id) = self.heap_ids.get(&blob) {
            return Ok(id);
        }
        let body = self.odb.body_of_kind(blob, ObjectKind::Blob)?;
        let mut hasher = Hasher::for_blob(body.size());
        body.each(|piece| {
            hasher.update(piece);
            self.cx().advance(0, piece.len() as u64);
            self.cx().check()
        })?;
        let id = hasher.finish().to_id();
        self.heap_ids.insert(blob, id);
        Ok(id)
    }
}
