//! A snapshot's entries in memory, in the order of a garidx file.
//!
//! That order is a depth-first walk with each directory in git's order, so a
//! subtree is a run of entries. An entry holds its name and its parent, never
//! its whole path: it takes 64 bytes and the name.

use std::cmp::Ordering;
use std::fmt;

use super::Builder;
use crate::base::text::quote;
use crate::object::{
    Algorithm, Hasher, Id, Mode, ObjectId, ObjectKind, push_tree_entry, tree_entry_size,
};

/// The place of an entry in its index.
pub(crate) type Pos = usize;
pub(crate) const ROOT: Pos = 0;

#[derive(Clone)]
pub(super) struct Node {
    pub(super) id: Id,
    pub(super) size: u64,
    pub(super) name_start: usize,
    pub(super) name_length: u32,
    pub(super) parent: u32,
    /// One past the last entry at or below this one.
    pub(super) end: u32,
    pub(super) mode: Mode,
}

/// The listing of a snapshot: every path with its mode, size and id.
#[derive(Clone)]
pub struct Index {
    pub(super) nodes: Vec<Node>,
    pub(super) names: Vec<u8>,
}

/// How much a snapshot or a part of it holds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Totals {
    /// The number of files and symlinks.
    pub files: u64,
    /// The sum of their sizes.
    pub bytes: u64,
}

impl Totals {
    pub(crate) fn add(&mut self, size: u64) {
        self.files += 1;
        self.bytes = self.bytes.saturating_add(size);
    }
}

/// Git's order of two names in one directory: a directory sorts as `name/`.
pub(crate) fn order((a, a_is_dir): (&[u8], bool), (b, b_is_dir): (&[u8], bool)) -> Ordering {
    let common = a.len().min(b.len());
    let next = |name: &[u8], is_dir: bool| name.get(common).copied().or(is_dir.then_some(b'/'));
    a[..common]
        .cmp(&b[..common])
        .then_with(|| next(a, a_is_dir).cmp(&next(b, b_is_dir)))
}

impl Index {
    /// The snapshot's id.
    pub fn id(&self) -> Id {
        self.root().id()
    }

    /// The top directory.
    pub fn root(&self) -> Entry<'_> {
        self.at(ROOT)
    }

    /// The entry at a `/`-separated path below the root.
    pub fn get(&self, path: impl AsRef<[u8]>) -> Option<Entry<'_>> {
        let mut names = path
            .as_ref()
            .split(|&byte| byte == b'/')
            .filter(|name| !matches!(*name, b"" | b"."));
        names.try_fold(self.root(), Entry::child)
    }

    /// Every entry, the root first, in the order of a garidx file.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = Entry<'_>> + ExactSizeIterator {
        (0..self.len()).map(|pos| self.at(pos))
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn at(&self, pos: Pos) -> Entry<'_> {
        Entry { index: self, pos }
    }

    /// Every file and symlink.
    pub(crate) fn leaves(&self) -> impl Iterator<Item = Entry<'_>> {
        self.entries().filter(|entry| !entry.mode().is_dir())
    }

    /// Records what a file turned out to hold. [`seal`](Self::seal) must follow.
    pub(crate) fn set(&mut self, pos: Pos, mode: Mode, size: u64, id: Id) {
        let node = &mut self.nodes[pos];
        debug_assert!(!mode.is_dir() && !node.mode.is_dir());
        (node.mode, node.size, node.id) = (mode, size, id);
    }

    /// Computes the id of every directory from its entries.
    pub(crate) fn seal(&mut self) {
        let mut buffer = Vec::new();
        for pos in (0..self.len()).rev() {
            if self.nodes[pos].mode.is_dir() {
                self.nodes[pos].id = self
                    .at(pos)
                    .tree_id(Algorithm::Sha256, &mut buffer, |child| child.id().into())
                    .to_id();
            }
        }
    }

    /// Given each file's id in some hash, fills in the directories' ids in that hash.
    pub(crate) fn seal_ids(&self, ids: &mut [ObjectId]) {
        let mut buffer = Vec::new();
        for dir in self.entries().rev().filter(|entry| entry.mode().is_dir()) {
            ids[dir.pos] = dir.tree_id(ids[dir.pos].algorithm(), &mut buffer, |child| {
                ids[child.pos]
            });
        }
    }
}

impl Default for Index {
    /// The listing of an empty directory.
    fn default() -> Self {
        Builder::new().finish()
    }
}

impl PartialEq for Index {
    /// Ids cover everything but sizes.
    fn eq(&self, other: &Self) -> bool {
        self.id() == other.id()
            && self
                .entries()
                .map(Entry::size)
                .eq(other.entries().map(Entry::size))
    }
}

impl Eq for Index {}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.entries()).finish()
    }
}

/// A file, symlink or directory in an [`Index`].
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub(crate) index: &'a Index,
    pub(crate) pos: Pos,
}

impl<'a> Entry<'a> {
    fn node(self) -> &'a Node {
        &self.index.nodes[self.pos]
    }

    /// The last part of the path, as raw bytes; empty for the root.
    pub fn name(self) -> &'a [u8] {
        let node = self.node();
        &self.index.names[node.name_start..][..node.name_length as usize]
    }

    /// The path below the root, without a leading or trailing `/`.
    pub fn path(self) -> Vec<u8> {
        let mut path = Vec::new();
        self.path_into(&mut path);
        path
    }

    /// What the entry is.
    pub fn mode(self) -> Mode {
        self.node().mode
    }

    /// The length of a file or of a symlink's target; 0 for a directory.
    pub fn size(self) -> u64 {
        self.node().size
    }

    /// The blob id, or the tree id of a directory.
    pub fn id(self) -> Id {
        self.node().id
    }

    /// The entries directly inside this directory.
    pub fn children(self) -> impl Iterator<Item = Entry<'a>> {
        let inside = move |pos: Pos| (pos < self.end()).then(|| self.index.at(pos));
        std::iter::successors(inside(self.pos + 1), move |child| inside(child.end()))
    }

    /// This entry and all below it, in the order of a garidx file.
    pub fn walk(self) -> impl Iterator<Item = Entry<'a>> {
        (self.pos..self.end()).map(move |pos| self.index.at(pos))
    }

    /// The files and bytes at and below this entry.
    pub fn totals(self) -> Totals {
        let mut totals = Totals::default();
        self.walk()
            .filter(|entry| !entry.mode().is_dir())
            .for_each(|entry| totals.add(entry.size()));
        totals
    }

    /// This directory as a snapshot of its own. A file becomes the only entry of one.
    pub fn to_index(self) -> Index {
        let mut builder = Builder::new();
        let copied = if self.mode().is_dir() {
            self.children().try_for_each(|child| builder.copy(child))
        } else {
            builder.copy(self)
        };
        copied.expect("a part of a valid index is valid");
        builder.finish()
    }

    pub(crate) fn end(self) -> Pos {
        self.node().end as Pos
    }

    pub(crate) fn parent(self) -> Option<Entry<'a>> {
        (self.pos != ROOT).then(|| self.index.at(self.node().parent as Pos))
    }

    pub(crate) fn is_empty_dir(self) -> bool {
        self.mode().is_dir() && self.end() == self.pos + 1
    }

    /// What [`order`] compares.
    pub(crate) fn key(self) -> (&'a [u8], bool) {
        (self.name(), self.mode().is_dir())
    }

    /// Replaces the content of `out` by the path.
    pub(crate) fn path_into(self, out: &mut Vec<u8>) {
        let ancestry = || {
            std::iter::successors(Some(self), |entry| entry.parent())
                .take_while(|entry| entry.pos != ROOT)
        };
        let mut end = ancestry()
            .map(|entry| entry.name().len() + 1)
            .sum::<usize>()
            .saturating_sub(1);
        out.clear();
        out.resize(end, b'/');
        for name in ancestry().map(Entry::name) {
            out[end - name.len()..end].copy_from_slice(name);
            end = end.saturating_sub(name.len() + 1);
        }
    }

    /// The path as it is safe to show.
    pub(crate) fn shown(self) -> String {
        if self.pos == ROOT {
            ".".into()
        } else {
            quote(&self.path()).into_owned()
        }
    }

    pub(crate) fn child(self, name: &[u8]) -> Option<Entry<'a>> {
        self.search((name, false))
            .or_else(|| self.search((name, true)))
    }

    /// Bisects the run below this directory, climbing from each probe to a child.
    fn search(self, key: (&[u8], bool)) -> Option<Entry<'a>> {
        let (mut low, mut high) = (self.pos + 1, self.end());
        while low < high {
            let mut probe = self.index.at(low.midpoint(high));
            while probe.node().parent as Pos != self.pos {
                probe = probe.parent()?;
            }
            match order(probe.key(), key) {
                Ordering::Less => low = probe.end(),
                Ordering::Greater => high = probe.pos,
                Ordering::Equal => return Some(probe),
            }
        }
        None
    }

    /// This directory's tree object.
    pub(crate) fn tree_body(self, id_of: impl Fn(Entry<'a>) -> ObjectId) -> Vec<u8> {
        let mut body = Vec::new();
        for child in self.children() {
            push_tree_entry(
                &mut body,
                child.mode(),
                child.name(),
                id_of(child).as_bytes(),
            );
        }
        body
    }

    /// The id of that object, which is hashed in pieces: for a million entries it has 50 MB.
    fn tree_id(
        self,
        algorithm: Algorithm,
        buffer: &mut Vec<u8>,
        id_of: impl Fn(Entry<'a>) -> ObjectId,
    ) -> ObjectId {
        let size = self
            .children()
            .map(|child| tree_entry_size(child.mode(), child.name(), algorithm))
            .sum();
        let mut hasher = Hasher::for_object(algorithm, ObjectKind::Tree, size);
        buffer.clear();
        for child in self.children() {
            if buffer.len() >= 1 << 16 {
                hasher.update(buffer);
                buffer.clear();
            }
            push_tree_entry(buffer, child.mode(), child.name(), id_of(child).as_bytes());
        }
        hasher.update(buffer);
        hasher.finish()
    }
}

impl fmt::Debug for Entry<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} {} {} {}",
            self.shown(),
            self.mode().octal(),
            self.size(),
            self.id()
        )
    }
}
