//! A tree of paths that can be changed in any order, and then becomes an index.

use std::collections::BTreeMap;

use super::builder::{Builder, check_name};
use super::index::{Pos, order};
use crate::base::error::{Error, Result};
use crate::base::limits::{self, MAX_DEPTH, MAX_ENTRIES, MAX_PATH};
use crate::base::text::{quote, split_path};
use crate::object::{Id, Mode};

#[derive(Clone, Copy)]
enum Node<T> {
    Dir(usize),
    Leaf(Mode, T),
}

/// `T` stands for a file's content.
pub(crate) struct Outline<T> {
    /// The root first.
    dirs: Vec<BTreeMap<Box<[u8]>, Node<T>>>,
    entries: usize,
    /// The directory of the last path, which is most often that of the next.
    recent: (Vec<u8>, usize),
    /// Something took the place of a file.
    pub(crate) replaced: bool,
}

fn refusal(path: &[u8], why: &str) -> Error {
    Error::corrupt(format!("the path {} {why}", quote(path)))
}

impl<T: Copy> Outline<T> {
    pub(crate) fn new() -> Self {
        Self {
            dirs: vec![BTreeMap::new()],
            entries: 0,
            recent: Default::default(),
            replaced: false,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries == 0
    }

    /// The file or symlink at `path`.
    pub(crate) fn leaf(&self, path: &[u8]) -> Option<(Mode, T)> {
        let step = |node: Node<T>, name: &[u8]| match node {
            Node::Dir(dir) => self.dirs[dir].get(name).copied(),
            Node::Leaf(..) => None,
        };
        match path
            .split(|&byte| byte == b'/')
            .try_fold(Node::Dir(0), step)?
        {
            Node::Leaf(mode, content) => Some((mode, content)),
            Node::Dir(_) => None,
        }
    }

    /// Makes `path` a directory, in place of any file.
    pub(crate) fn put_dir(&mut self, path: &[u8]) -> Result<()> {
        let (dir, name) = self.parent(path)?;
        if !matches!(self.dirs[dir].get(name), Some(Node::Dir(_))) {
            self.new_dir(dir, name)?;
        }
        Ok(())
    }

    /// Makes `path` a file or symlink, in place of any other or of an empty directory.
    pub(crate) fn put_leaf(&mut self, path: &[u8], mode: Mode, content: T) -> Result<()> {
        let (dir, name) = self.parent(path)?;
        match self.dirs[dir].get(name) {
            Some(&Node::Dir(below)) if !self.dirs[below].is_empty() => {
                Err(refusal(path, "is both a file and a directory"))
            }
            _ => self.set(dir, name, Node::Leaf(mode, content)),
        }
    }

    /// Leaves no file at `path`, and makes the directories above it.
    pub(crate) fn remove_leaf(&mut self, path: &[u8]) -> Result<()> {
        let (dir, name) = self.parent(path)?;
        if matches!(self.dirs[dir].get(name), Some(Node::Leaf(..))) {
            self.dirs[dir].remove(name);
            (self.entries, self.replaced) = (self.entries - 1, true);
        }
        Ok(())
    }

    fn set(&mut self, dir: usize, name: &[u8], node: Node<T>) -> Result<()> {
        match self.dirs[dir].insert(name.into(), node) {
            Some(_) => self.replaced = true,
            None => self.entries += 1,
        }
        if self.entries > MAX_ENTRIES {
            Err(limits::too_many())
        } else {
            Ok(())
        }
    }

    fn new_dir(&mut self, dir: usize, name: &[u8]) -> Result<usize> {
        self.dirs.push(BTreeMap::new());
        self.set(dir, name, Node::Dir(self.dirs.len() - 1))
            .map(|()| self.dirs.len() - 1)
    }

    /// The directory that holds `path`, made if need be, and the name in it.
    fn parent<'p>(&mut self, path: &'p [u8]) -> Result<(usize, &'p [u8])> {
        let (above, name) = split_path(path);
        if path.len() > MAX_PATH {
            return Err(limits::too_long(path));
        }
        path.split(|&byte| byte == b'/')
            .try_for_each(check_name)
            .map_err(|why| refusal(path, why))?;
        if above != self.recent.0 {
            if memchr::memchr_iter(b'/', path).count() > MAX_DEPTH {
                return Err(limits::too_deep(path));
            }
            let mut dir = 0;
            for name in above
                .split(|&byte| byte == b'/')
                .filter(|name| !name.is_empty())
            {
                dir = match self.dirs[dir].get(name) {
                    Some(&Node::Dir(below)) => below,
                    Some(Node::Leaf(Mode::Symlink, _)) => {
                        return Err(refusal(path, "is under a symlink"));
                    }
                    Some(Node::Leaf(..)) => return Err(refusal(path, "is under a file")),
                    None => self.new_dir(dir, name)?,
                };
            }
            self.recent = (above.to_vec(), dir);
        }
        Ok((self.recent.1, name))
    }

    /// Lists it all. `describe` gives the size and id of the content that goes to a place in the index.
    pub(crate) fn build(
        mut self,
        mut describe: impl FnMut(Pos, T) -> (u64, Id),
    ) -> Result<Builder> {
        let mut builder = Builder::new();
        builder.reserve(self.entries)?;
        let mut sorted = |dir: usize| {
            let mut entries: Vec<_> = std::mem::take(&mut self.dirs[dir]).into_iter().collect();
            entries.sort_by(|a, b| {
                order(
                    (&a.0, matches!(a.1, Node::Dir(_))),
                    (&b.0, matches!(b.1, Node::Dir(_))),
                )
            });
            entries.into_iter()
        };
        let (mut stack, mut last) = (vec![sorted(0)], 0);
        while let Some(entries) = stack.last_mut() {
            match entries.next() {
                Some((name, Node::Dir(dir))) => {
                    last = builder.push_dir(&name)?;
                    stack.push(sorted(dir));
                }
                Some((name, Node::Leaf(mode, content))) => {
                    let (size, id) = describe(last + 1, content);
                    last = builder.push(&name, mode, size, id)?;
                }
                None => {
                    stack.pop();
                    builder.close();
                }
            }
        }
        Ok(builder)
    }
}
