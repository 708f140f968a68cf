//! Computes the ids of an index's directories, which are the ids of git's tree objects.
//!
//! A directory's id depends on the ids of its children, and a child always comes after its
//! directory. So one pass from the last entry to the first computes them all.

use super::index::{Entry, Index, Pos};
use crate::object::{Algorithm, Hasher, ObjectId, ObjectKind, push_tree_entry, tree_entry_size};

/// A tree object is hashed in pieces of about this size, since for a million entries it has 50 MB.
const PIECE_SIZE: usize = 64 << 10;

impl Index {
    /// Computes the id of every directory from its entries.
    pub(crate) fn seal(&mut self) {
        let mut buffer = Vec::new();
        for pos in (0..self.len()).rev() {
            if self.at(pos).mode().is_dir() {
                self.seal_dir(pos, &mut buffer);
            }
        }
    }

    /// Computes the id of one directory, whose children must have theirs. `buffer` is scratch space.
    pub(super) fn seal_dir(&mut self, pos: Pos, buffer: &mut Vec<u8>) {
        let dir = self.at(pos);
        let id = dir.tree_id(Algorithm::Sha256, buffer, |child| child.id().into());
        self.nodes[pos].id = id.to_id();
    }

    /// Does what [`seal`](Self::seal) does, in either algorithm and outside the index.
    ///
    /// `ids` has an id for each position. That of a file must be the real one. That of a directory
    /// only gives the algorithm, and is replaced.
    pub(crate) fn seal_ids(&self, ids: &mut [ObjectId]) {
        let mut buffer = Vec::new();
        for entry in self.entries().rev() {
            if entry.mode().is_dir() {
                let algorithm = ids[entry.pos].algorithm();
                ids[entry.pos] = entry.tree_id(algorithm, &mut buffer, |child| ids[child.pos]);
            }
        }
    }
}

impl<'a> Entry<'a> {
    /// The body of this directory's tree object. `id_of` gives the id of each child.
    pub(crate) fn tree_body(self, id_of: impl Fn(Entry<'a>) -> ObjectId) -> Vec<u8> {
        let mut body = Vec::new();
        for child in self.children() {
            let id = id_of(child);
            push_tree_entry(&mut body, child.mode(), child.name(), id.as_bytes());
        }
        body
    }

    /// The id of this directory's tree object. `buffer` is scratch space.
    fn tree_id(
        self,
        algorithm: Algorithm,
        buffer: &mut Vec<u8>,
        id_of: impl Fn(Entry<'a>) -> ObjectId,
    ) -> ObjectId {
        // The header is hashed first, and it states the size of the body.
        let mut size = 0;
        for child in self.children() {
            size += tree_entry_size(child.mode(), child.name(), algorithm);
        }
        let mut hasher = Hasher::for_object(algorithm, ObjectKind::Tree, size);

        buffer.clear();
        for child in self.children() {
            if buffer.len() >= PIECE_SIZE {
                hasher.update(buffer);
                buffer.clear();
            }
            let id = id_of(child);
            push_tree_entry(buffer, child.mode(), child.name(), id.as_bytes());
        }
        hasher.update(buffer);
        hasher.finish()
    }
}
