//! The only way to make an [`Index`], and so the one place that refuses unsafe
//! names, wrong order, repeats and trees past the limits.

use std::cmp::Ordering;

use super::index::{Entry, Index, Node, Pos, order};
use crate::base::error::{Error, Result};
use crate::base::limits::{self, MAX_DEPTH, MAX_ENTRIES, MAX_PATH};
use crate::base::text::{join_path, quote};
use crate::object::{Id, Mode};

/// Takes entries in garidx order.
pub(crate) struct Builder {
    index: Index,
    /// The directories that entries can still go into, the root first.
    open: Vec<OpenDir>,
    /// The children so far of every open directory, back to back.
    children: Vec<u32>,
    /// The path of the innermost open directory, with a `/` after each name.
    path: Vec<u8>,
}

struct OpenDir {
    pos: Pos,
    first_child: usize,
}

/// Says why `name` cannot be an entry's name.
pub(crate) fn check_name(name: &[u8]) -> Result<(), &'static str> {
    match name {
        b"" => Err("has an empty name in it"),
        b"." => Err("has `.` in it"),
        b".." => Err("has `..` in it"),
        _ if memchr::memchr2(b'/', 0, name).is_some() => {
            Err("has a name with a slash or a NUL byte in it")
        }
        _ => Ok(()),
    }
}

impl Builder {
    pub(crate) fn new() -> Self {
        let root = Node {
            id: Id::UNKNOWN,
            size: 0,
            name_start: 0,
            name_length: 0,
            parent: 0,
            end: 1,
            mode: Mode::Directory,
        };
        Self {
            index: Index {
                nodes: vec![root],
                names: Vec::new(),
            },
            open: vec![OpenDir {
                pos: 0,
                first_child: 0,
            }],
            children: Vec::new(),
            path: Vec::new(),
        }
    }

    /// Makes room for `entries` more.
    pub(crate) fn reserve(&mut self, entries: usize) -> Result<()> {
        if entries > MAX_ENTRIES {
            return Err(limits::too_many());
        }
        self.index
            .nodes
            .try_reserve_exact(entries)
            .map_err(|_| limits::out_of_memory(entries))
    }

    /// The path of the innermost open directory, with a `/` after each name.
    pub(crate) fn open_path(&self) -> &[u8] {
        &self.path
    }

    /// Adds an entry to the innermost open directory. A directory stays open
    /// until [`close`](Self::close).
    pub(crate) fn push(&mut self, name: &[u8], mode: Mode, size: u64, id: Id) -> Result<Pos> {
        self.admit(name, mode)?;
        let pos = self.index.len();
        self.index
            .nodes
            .try_reserve(1)
            .map_err(|_| limits::out_of_memory(pos))?;
        self.index
            .names
            .try_reserve(name.len())
            .map_err(|_| limits::out_of_memory(pos))?;
        self.children
            .try_reserve(1)
            .map_err(|_| limits::out_of_memory(pos))?;
        self.index.nodes.push(Node {
            id,
            size,
            name_start: self.index.names.len(),
            name_length: name.len() as u32,
            parent: self.innermost().pos as u32,
            end: pos as u32 + 1,
            mode,
        });
        self.index.names.extend_from_slice(name);
        self.children.push(pos as u32);
        if mode.is_dir() {
            self.open.push(OpenDir {
                pos,
                first_child: self.children.len(),
            });
            self.path.extend_from_slice(name);
            self.path.push(b'/');
        }
        Ok(pos)
    }

    pub(crate) fn push_dir(&mut self, name: &[u8]) -> Result<Pos> {
        self.push(name, Mode::Directory, 0, Id::UNKNOWN)
    }

    /// Adds an entry of another index, with all that is below it.
    pub(crate) fn copy(&mut self, top: Entry<'_>) -> Result<()> {
        let mut ends = Vec::new();
        for entry in top.walk() {
            self.push(entry.name(), entry.mode(), entry.size(), entry.id())?;
            if entry.mode().is_dir() {
                ends.push(entry.end());
            }
            while ends.pop_if(|end| *end == entry.pos + 1).is_some() {
                self.close();
            }
        }
        Ok(())
    }

    /// Ends the innermost open directory.
    pub(crate) fn close(&mut self) {
        if let Some(dir) = self.open.pop() {
            self.index.nodes[dir.pos].end = self.index.len() as u32;
            self.children.truncate(dir.first_child);
            let name_length = self.index.nodes[dir.pos].name_length as usize;
            self.path
                .truncate(self.path.len().saturating_sub(name_length + 1));
        }
    }

    /// Ends the innermost open directory, and drops it if nothing is in it.
    pub(crate) fn close_or_drop(&mut self) {
        let pos = self.innermost().pos;
        self.close();
        if pos + 1 == self.index.len() && pos != 0 {
            self.index.names.truncate(self.index.nodes[pos].name_start);
            self.index.nodes.pop();
            self.children.pop();
        }
    }

    /// The index, with the id of each directory computed.
    pub(crate) fn finish(self) -> Index {
        let mut index = self.finish_unsealed();
        index.seal();
        index
    }

    /// The index, with directory ids as they were given.
    pub(crate) fn finish_unsealed(mut self) -> Index {
        while !self.open.is_empty() {
            self.close();
        }
        self.index
    }

    /// The mode of the file or symlink `name` in the innermost open directory.
    pub(crate) fn leaf_named(&self, name: &[u8]) -> Option<Mode> {
        let siblings = &self.children[self.innermost().first_child..];
        let found =
            siblings.binary_search_by(|&pos| order(self.index.at(pos as Pos).key(), (name, false)));
        found
            .ok()
            .map(|at| self.index.at(siblings[at] as Pos).mode())
    }

    fn innermost(&self) -> &OpenDir {
        self.open
            .last()
            .expect("the root stays open until the builder is consumed")
    }

    fn admit(&self, name: &[u8], mode: Mode) -> Result<()> {
        let path = || join_path(self.path.strip_suffix(b"/").unwrap_or(b""), name);
        let refuse = |why: &str| Err(Error::corrupt(format!("the path {} {why}", quote(&path()))));
        if let Err(why) = check_name(name) {
            return refuse(why);
        }
        if "./".len() + self.path.len() + name.len() + usize::from(mode.is_dir()) > MAX_PATH {
            return Err(limits::too_long(&path()));
        }
        if mode.is_dir() && self.open.len() > MAX_DEPTH {
            return Err(limits::too_deep(&path()));
        }
        if self.index.len() > MAX_ENTRIES {
            return Err(limits::too_many());
        }
        let Some(&last) = self.children[self.innermost().first_child..].last() else {
            return Ok(());
        };
        match order(self.index.at(last as Pos).key(), (name, mode.is_dir())) {
            Ordering::Less if !mode.is_dir() || self.leaf_named(name).is_none() => Ok(()),
            Ordering::Greater if self.leaf_named(name).is_none() => refuse("is out of order"),
            _ => refuse("is there twice"),
        }
    }
}
