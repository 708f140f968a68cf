//! A snapshot's entries in memory, in the order of a garidx file.
//!
//! That order is a depth-first walk, with each directory in git's order. So a directory and
//! everything below it have consecutive positions, and a walk is a loop over a range.
//!
//! An entry stores its name and the position of its parent, and never its whole path. It takes
//! 64 bytes plus the name, however deep it lies.

use std::cmp::Ordering;
use std::fmt;

use super::sort_key::SortKey;
use super::totals::Totals;
use crate::base::text::quote;
use crate::object::{Id, Mode};

/// The position of an entry in its index.
pub(crate) type Pos = usize;

/// The position of the top directory.
pub(crate) const ROOT: Pos = 0;

/// What an index stores for one entry. The limit on entries lets a position fit in 32 bits.
#[derive(Clone)]
pub(super) struct Node {
    pub(super) id: Id,
    pub(super) size: u64,
    /// Where the name starts in [`Index::names`].
    pub(super) name_start: usize,
    pub(super) name_length: u32,
    /// The position of the directory that holds this entry. The root has its own position here.
    pub(super) parent: u32,
    /// One past the position of the last entry at or below this one.
    pub(super) end: u32,
    pub(super) mode: Mode,
}

/// The listing of a snapshot: every path with its mode, size and id.
///
/// ```no_run
/// let index = gar::Index::parse(&std::fs::read("data.garidx")?)?;
/// for entry in index.entries() {
///     println!("{} {}", entry.id(), gar::quote(&entry.path()));
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Index {
    pub(super) nodes: Vec<Node>,
    /// The names of all entries, back to back.
    pub(super) names: Vec<u8>,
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
        let mut entry = self.root();
        for name in path.as_ref().split(|&byte| byte == b'/') {
            if name.is_empty() || name == b"." {
                continue;
            }
            entry = entry.child(name)?;
        }
        Some(entry)
    }

    /// Every entry, the root first, in the order of a garidx file.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = Entry<'_>> + ExactSizeIterator {
        (0..self.len()).map(|pos| self.at(pos))
    }

    /// The number of entries, including the root.
    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The entry at `pos`, which must be less than [`len`](Self::len).
    pub(crate) fn at(&self, pos: Pos) -> Entry<'_> {
        Entry { index: self, pos }
    }

    /// Every file and symlink.
    pub(crate) fn leaves(&self) -> impl Iterator<Item = Entry<'_>> {
        self.entries().filter(|entry| !entry.mode().is_dir())
    }

    /// Records what a file or symlink turned out to hold.
    ///
    /// The ids of the directories above it are stale until [`seal`](Self::seal) is called.
    pub(crate) fn set(&mut self, pos: Pos, mode: Mode, size: u64, id: Id) {
        let node = &mut self.nodes[pos];
        debug_assert!(!mode.is_dir() && !node.mode.is_dir());
        node.mode = mode;
        node.size = size;
        node.id = id;
    }
}

impl PartialEq for Index {
    fn eq(&self, other: &Self) -> bool {
        // The id covers everything but the sizes.
        let own_sizes = self.entries().map(Entry::size);
        let other_sizes = other.entries().map(Entry::size);
        self.id() == other.id() && own_sizes.eq(other_sizes)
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

    /// The last part of the path, as raw bytes. It is empty for the root.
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

    /// The length of a file or of a symlink's target. It is 0 for a directory.
    pub fn size(self) -> u64 {
        self.node().size
    }

    /// The blob id, or the tree id of a directory.
    pub fn id(self) -> Id {
        self.node().id
    }

    /// The entries directly inside this directory.
    pub fn children(self) -> impl Iterator<Item = Entry<'a>> {
        Children::of(self)
    }

    /// This entry and all below it, in the order of a garidx file.
    pub fn walk(self) -> impl Iterator<Item = Entry<'a>> {
        (self.pos..self.end()).map(move |pos| self.index.at(pos))
    }

    /// The files and bytes at and below this entry.
    pub fn totals(self) -> Totals {
        let mut totals = Totals::default();
        for entry in self.walk() {
            if !entry.mode().is_dir() {
                totals.add(entry.size());
            }
        }
        totals
    }

    /// One past the position of the last entry at or below this one.
    pub(crate) fn end(self) -> Pos {
        self.node().end as Pos
    }

    /// The directory that holds this entry, unless this is the root.
    pub(crate) fn parent(self) -> Option<Entry<'a>> {
        if self.pos == ROOT {
            return None;
        }
        Some(self.index.at(self.parent_pos()))
    }

    fn parent_pos(self) -> Pos {
        self.node().parent as Pos
    }

    pub(super) fn has_children(self) -> bool {
        self.end() != self.pos + 1
    }

    pub(crate) fn is_empty_dir(self) -> bool {
        self.mode().is_dir() && !self.has_children()
    }

    pub(crate) fn sort_key(self) -> SortKey<'a> {
        SortKey {
            name: self.name(),
            is_dir: self.mode().is_dir(),
        }
    }

    /// Replaces the content of `out` with the [`path`](Self::path), so that a loop can reuse it.
    pub(crate) fn path_into(self, out: &mut Vec<u8>) {
        // The names are found from the last to the first, so the path is filled in from its end.
        // The gaps that are left between the names are the separators.
        let mut name_end = self.path_length();
        out.clear();
        out.resize(name_end, b'/');

        let mut entry = self;
        while let Some(parent) = entry.parent() {
            let name = entry.name();
            let name_start = name_end - name.len();
            out[name_start..name_end].copy_from_slice(name);
            name_end = name_start.saturating_sub(1);
            entry = parent;
        }
    }

    fn path_length(self) -> usize {
        let mut length = 0;
        let mut entry = self;
        while let Some(parent) = entry.parent() {
            length += "/".len() + entry.name().len();
            entry = parent;
        }
        // The first name has no separator before it.
        length.saturating_sub(1)
    }

    /// The path for a message: quoted if need be, and `.` for the root.
    pub(crate) fn shown(self) -> String {
        if self.pos == ROOT {
            ".".into()
        } else {
            quote(&self.path()).into_owned()
        }
    }

    /// The entry called `name` directly inside this directory.
    pub(crate) fn child(self, name: &[u8]) -> Option<Entry<'a>> {
        // A file and a directory of the same name sort to different places.
        self.find_child(SortKey::leaf(name))
            .or_else(|| self.find_child(SortKey::dir(name)))
    }

    /// Does a binary search over all the positions below this directory.
    fn find_child(self, key: SortKey<'_>) -> Option<Entry<'a>> {
        let mut low = self.pos + 1;
        let mut high = self.end();
        while low < high {
            // The entry in the middle may lie deeper. Climb to the child that it belongs to.
            let mut child = self.index.at(low.midpoint(high));
            while child.parent_pos() != self.pos {
                child = child.parent()?;
            }

            match child.sort_key().compare(key) {
                Ordering::Less => low = child.end(),
                Ordering::Greater => high = child.pos,
                Ordering::Equal => return Some(child),
            }
        }
        None
    }
}

impl fmt::Debug for Entry<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.shown();
        let mode = self.mode().octal();
        write!(f, "{path} {mode} {} {}", self.size(), self.id())
    }
}

/// The entries directly inside a directory.
pub(super) struct Children<'a> {
    index: &'a Index,
    next_pos: Pos,
    end: Pos,
}

impl<'a> Children<'a> {
    pub(super) fn of(dir: Entry<'a>) -> Self {
        Self {
            index: dir.index,
            next_pos: dir.pos + 1,
            end: dir.end(),
        }
    }

    /// The child that `next` would return.
    pub(super) fn peek(&self) -> Option<Entry<'a>> {
        if self.next_pos >= self.end {
            return None;
        }
        Some(self.index.at(self.next_pos))
    }
}

impl<'a> Iterator for Children<'a> {
    type Item = Entry<'a>;

    fn next(&mut self) -> Option<Entry<'a>> {
        let child = self.peek()?;
        self.next_pos = child.end();
        Some(child)
    }
}
