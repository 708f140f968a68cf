//! A tree of paths that can be changed in any order, and then becomes an index.
//!
//! This is for sources such as a tar file, which may list a file before its directory, or the
//! same path twice. The later entry wins, but nothing can be put below a file or a symlink.

use std::collections::BTreeMap;

use super::builder::Builder;
use super::index::Pos;
use super::names::{bad_path, check_name};
use super::sort_key::SortKey;
use crate::base::error::Result;
use crate::base::limits::{self, MAX_DEPTH, MAX_ENTRIES, MAX_PATH};
use crate::base::text::split_path;
use crate::object::{Id, Mode};

/// The place of a directory in [`Outline::dirs`].
type DirNumber = usize;

const ROOT_DIR: DirNumber = 0;

type Name = Box<[u8]>;

#[derive(Clone, Copy)]
enum Node<T> {
    Dir(DirNumber),
    /// A file or a symlink.
    Leaf(Mode, T),
}

impl<T> Node<T> {
    fn sort_key<'a>(&self, name: &'a [u8]) -> SortKey<'a> {
        match self {
            Self::Dir(_) => SortKey::dir(name),
            Self::Leaf(..) => SortKey::leaf(name),
        }
    }
}

/// A tree under construction. `T` is whatever the caller uses to refer to a file's content.
pub(crate) struct Outline<T> {
    /// The children of each directory, the root's first.
    dirs: Vec<BTreeMap<Name, Node<T>>>,
    entry_count: usize,
    /// The directory of the last path. It is cached because the next path is most often in it too.
    cached_dir: DirNumber,
    cached_dir_path: Vec<u8>,
    /// Whether any entry has been replaced or removed.
    pub(crate) replaced: bool,
}

impl<T: Copy> Outline<T> {
    pub(crate) fn new() -> Self {
        Self {
            dirs: vec![BTreeMap::new()],
            entry_count: 0,
            cached_dir: ROOT_DIR,
            cached_dir_path: Vec::new(),
            replaced: false,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entry_count == 0
    }

    /// The mode and the content of the file or symlink at `path`.
    pub(crate) fn leaf(&self, path: &[u8]) -> Option<(Mode, T)> {
        match self.node(path)? {
            Node::Leaf(mode, content) => Some((mode, content)),
            Node::Dir(_) => None,
        }
    }

    pub(crate) fn has_dir(&self, path: &[u8]) -> bool {
        matches!(self.node(path), Some(Node::Dir(_)))
    }

    fn node(&self, path: &[u8]) -> Option<Node<T>> {
        let (dir_path, last_name) = split_path(path);
        let (start, rest) = if dir_path == self.cached_dir_path {
            (self.cached_dir, last_name)
        } else {
            (ROOT_DIR, path)
        };
        let mut node = Node::Dir(start);
        for name in components(rest) {
            let Node::Dir(dir) = node else {
                return None;
            };
            node = *self.dirs[dir].get(name)?;
        }
        Some(node)
    }

    /// Makes `path` a directory, in place of any file. A directory that is there keeps its content.
    ///
    /// # Errors
    ///
    /// Fails if the path has an unsafe name, lies below a file or symlink, or is past a limit.
    pub(crate) fn put_dir(&mut self, path: &[u8]) -> Result<()> {
        let (parent, name) = self.create_parents(path)?;
        let exists = matches!(self.dirs[parent].get(name), Some(Node::Dir(_)));
        if !exists {
            self.create_dir(parent, name)?;
        }
        Ok(())
    }

    /// Makes `path` a file or symlink, in place of any other or of an empty directory.
    ///
    /// # Errors
    ///
    /// Fails as [`put_dir`](Self::put_dir) does, and if `path` is a directory with content.
    pub(crate) fn put_leaf(&mut self, path: &[u8], mode: Mode, content: T) -> Result<()> {
        let (parent, name) = self.create_parents(path)?;
        if let Some(&Node::Dir(existing)) = self.dirs[parent].get(name)
            && !self.dirs[existing].is_empty()
        {
            return Err(bad_path(path, "is both a file and a directory"));
        }
        self.insert(parent, name, Node::Leaf(mode, content))
    }

    /// Removes any file or symlink at `path`. It creates the directories above `path` all the same.
    ///
    /// # Errors
    ///
    /// The same as for [`put_dir`](Self::put_dir).
    pub(crate) fn remove_leaf(&mut self, path: &[u8]) -> Result<()> {
        let (parent, name) = self.create_parents(path)?;
        if let Some(Node::Leaf(..)) = self.dirs[parent].get(name) {
            self.dirs[parent].remove(name);
            self.entry_count -= 1;
            self.replaced = true;
        }
        Ok(())
    }

    /// Puts all entries into a builder, in order. The caller only has to finish it.
    ///
    /// `describe` gives the size and the id of some content, and learns its position in the index.
    ///
    /// # Errors
    ///
    /// Fails if the tree is past a limit, or there is not enough memory.
    pub(crate) fn build(
        mut self,
        mut describe: impl FnMut(Pos, T) -> (u64, Id),
    ) -> Result<Builder> {
        let mut builder = Builder::new();
        builder.reserve(self.entry_count)?;

        // The children that each open directory has left.
        let mut stack = vec![self.take_sorted_children(ROOT_DIR)];
        while let Some(children) = stack.last_mut() {
            match children.next() {
                Some((name, Node::Dir(dir))) => {
                    builder.push_dir(&name)?;
                    stack.push(self.take_sorted_children(dir));
                }
                Some((name, Node::Leaf(mode, content))) => {
                    let (size, id) = describe(builder.next_pos(), content);
                    builder.push(&name, mode, size, id)?;
                }
                None => {
                    stack.pop();
                    builder.close();
                }
            }
        }
        Ok(builder)
    }

    /// The children of `dir` in git's order. Taking them frees their memory as the index grows.
    fn take_sorted_children(&mut self, dir: DirNumber) -> std::vec::IntoIter<(Name, Node<T>)> {
        let by_name = std::mem::take(&mut self.dirs[dir]);
        let mut children: Vec<_> = by_name.into_iter().collect();
        children.sort_by(|(left_name, left), (right_name, right)| {
            left.sort_key(left_name).compare(right.sort_key(right_name))
        });
        children.into_iter()
    }

    fn insert(&mut self, parent: DirNumber, name: &[u8], node: Node<T>) -> Result<()> {
        let previous = self.dirs[parent].insert(name.into(), node);
        if previous.is_some() {
            self.replaced = true;
        } else {
            self.entry_count += 1;
        }

        if self.entry_count > MAX_ENTRIES {
            return Err(limits::too_many());
        }
        Ok(())
    }

    fn create_dir(&mut self, parent: DirNumber, name: &[u8]) -> Result<DirNumber> {
        let dir = self.dirs.len();
        self.dirs.push(BTreeMap::new());
        self.insert(parent, name, Node::Dir(dir))?;
        Ok(dir)
    }

    /// Checks `path` and creates the directories above it. Returns its directory and its name.
    fn create_parents<'p>(&mut self, path: &'p [u8]) -> Result<(DirNumber, &'p [u8])> {
        if path.len() > MAX_PATH {
            return Err(limits::too_long(path));
        }
        for name in components(path) {
            check_name(name).map_err(|reason| bad_path(path, reason))?;
        }

        let (dir_path, name) = split_path(path);
        if dir_path != self.cached_dir_path {
            self.cached_dir = self.create_dirs(dir_path, path)?;
            self.cached_dir_path = dir_path.to_vec();
        }
        Ok((self.cached_dir, name))
    }

    /// Finds or creates the directory `dir_path`. Errors name `path`, the entry that goes into it.
    fn create_dirs(&mut self, dir_path: &[u8], path: &[u8]) -> Result<DirNumber> {
        if dir_path.is_empty() {
            return Ok(ROOT_DIR);
        }
        let depth = memchr::memchr_iter(b'/', path).count();
        if depth > MAX_DEPTH {
            return Err(limits::too_deep(path));
        }

        let mut dir = ROOT_DIR;
        for name in components(dir_path) {
            dir = match self.dirs[dir].get(name) {
                Some(&Node::Dir(existing)) => existing,
                Some(Node::Leaf(Mode::Symlink, _)) => {
                    return Err(bad_path(path, "is under a symlink"));
                }
                Some(Node::Leaf(..)) => return Err(bad_path(path, "is under a file")),
                None => self.create_dir(dir, name)?,
            };
        }
        Ok(dir)
    }
}

fn components(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/')
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::garidx::index::Entry;

    /// An outline with a file at each of `paths`. The content of a file is its number.
    fn outline_of(paths: &[&str]) -> Outline<usize> {
        let mut outline = Outline::new();
        for (number, path) in paths.iter().enumerate() {
            outline
                .put_leaf(path.as_bytes(), Mode::File, number)
                .unwrap();
        }
        outline
    }

    fn refusal(mut outline: Outline<usize>, path: &str) -> String {
        let result = outline.put_leaf(path.as_bytes(), Mode::File, 0);
        result.unwrap_err().to_string()
    }

    #[test]
    fn paths_in_any_order_come_out_in_gits_order() {
        let outline = outline_of(&["b", "a/x", "a.txt"]);
        let index = outline.build(|_, _| (0, Id::UNKNOWN)).unwrap().finish();
        let paths: Vec<String> = index.entries().map(Entry::shown).collect();
        assert_eq!(paths, [".", "a.txt", "a", "a/x", "b"]);
    }

    #[test]
    fn the_caller_learns_the_position_of_each_file() {
        let outline = outline_of(&["b", "a/x"]);
        let builder = outline.build(|pos, _| (pos as u64, Id::UNKNOWN)).unwrap();
        let sizes: Vec<u64> = builder.finish().leaves().map(Entry::size).collect();
        assert_eq!(sizes, [2, 3]);
    }

    #[test]
    fn a_later_file_replaces_an_earlier_one() {
        let outline = outline_of(&["a/x", "a/x"]);
        assert_eq!(outline.leaf(b"a/x"), Some((Mode::File, 1)));
        assert!(outline.replaced);
    }

    #[test]
    fn a_directory_that_is_listed_late_keeps_its_content() {
        let mut outline = outline_of(&["a/x"]);
        outline.put_dir(b"a").unwrap();
        assert!(outline.leaf(b"a/x").is_some());
        assert!(!outline.replaced);
    }

    #[test]
    fn a_file_cannot_replace_a_directory_with_content() {
        let message = refusal(outline_of(&["a/x"]), "a");
        assert_eq!(message, "the path a is both a file and a directory");
    }

    #[test]
    fn nothing_goes_below_a_symlink_that_has_replaced_a_directory() {
        let mut outline = outline_of(&["a/x"]);
        outline.remove_leaf(b"a/x").unwrap();
        outline.put_leaf(b"a", Mode::Symlink, 0).unwrap();
        assert_eq!(refusal(outline, "a/y"), "the path a/y is under a symlink");
    }
}
