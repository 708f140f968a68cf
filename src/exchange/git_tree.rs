//! A git tree as an index: its paths in canonical order, and the git id at each.

use foldhash::HashMap;

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::limits::{self, MAX_DEPTH, MAX_ENTRIES};
use crate::garidx::{Builder, Index, Outline, Pos, SortKey};
use crate::git::verz::Staged;
use crate::git::{ObjectDatabase, TreeEntry};
use crate::object::{Algorithm, Id, Mode, ObjectId};

/// The error for a tree that is nested too deeply shows this many names of the path.
const MAX_SHOWN_NAMES: usize = 60;

pub(super) struct GitTree {
    /// The paths and modes. For a tree that was read from git, it has no sizes and ids yet.
    pub(super) index: Index,
    /// The git id of each entry of `index`.
    pub(super) ids: Vec<ObjectId>,
    /// The empty directories of `index` that stand for submodules.
    pub(super) submodules: Vec<Pos>,
}

impl GitTree {
    /// Reads the tree `root` and all trees below it. It reads no blob.
    pub(super) fn read(odb: &ObjectDatabase, root: ObjectId, cx: &Context) -> Result<Self> {
        cx.begin("listing", 0, 0);
        let in_repository = |error: Error| error.in_file(odb.path());
        let trees = read_distinct_trees(odb, root, cx).map_err(in_repository)?;
        Self::expand(&trees, root, cx).map_err(in_repository)
    }

    /// Lists every path below `root`, however often a tree occurs.
    fn expand(trees: &Trees, root: ObjectId, cx: &Context) -> Result<Self> {
        let mut builder = Builder::new();
        builder.reserve(trees[&root].paths_below)?;
        let mut ids = vec![root];
        let mut submodules = Vec::new();
        let mut open_trees = vec![trees[&root].children.iter()];
        while let Some(children) = open_trees.last_mut() {
            cx.check()?;
            let Some(child) = children.next() else {
                open_trees.pop();
                builder.close();
                continue;
            };
            let mode = child.mode.unwrap_or(Mode::Directory);
            let pos = builder.push(&child.name, mode, 0, Id::UNKNOWN)?;
            ids.push(child.id);
            match child.mode {
                Some(Mode::Directory) => open_trees.push(trees[&child.id].children.iter()),
                Some(_) => {}
                None => {
                    submodules.push(pos);
                    builder.close();
                }
            }
        }
        Ok(Self {
            index: builder.finish_unsealed(),
            ids,
            submodules,
        })
    }

    /// A tree of `files`, laid over those of `base` if there is one. Its directories have the zero
    /// id, since git has no trees for them.
    pub(super) fn with_files(
        base: Option<Self>,
        files: &[Staged],
        algorithm: Algorithm,
    ) -> Result<Self> {
        let mut outline = Outline::new();
        if let Some(base) = &base {
            for entry in base.index.entries().skip(1) {
                match entry.mode() {
                    Mode::Directory => outline.put_dir(&entry.path())?,
                    mode => outline.put_leaf(&entry.path(), mode, base.ids[entry.pos])?,
                }
            }
        }
        for file in files {
            let path = file.path.strip_prefix(b"./").unwrap_or(&file.path);
            match file.mode {
                Mode::Directory => outline.put_dir(path)?,
                mode => outline.put_leaf(path, mode, file.id)?,
            }
        }

        let zero_id = ObjectId::zero(algorithm);
        let mut ids = Vec::new();
        let builder = outline.build(|pos, id| {
            // The entries since the last file are directories.
            ids.resize(pos, zero_id);
            ids.push(id);
            (0, Id::UNKNOWN)
        })?;
        let index = builder.finish_unsealed();
        ids.resize(index.len(), zero_id);
        Ok(Self {
            index,
            ids,
            submodules: Vec::new(),
        })
    }
}

type Trees = HashMap<ObjectId, Tree>;

/// One tree object.
struct Tree {
    /// Its entries, in canonical order.
    children: Vec<Child>,
    /// The number of paths at any depth below it.
    paths_below: usize,
}

struct Child {
    name: Box<[u8]>,
    /// `None` for a submodule.
    mode: Option<Mode>,
    id: ObjectId,
}

impl Child {
    /// A submodule sorts as the directory that it becomes.
    fn sort_key(&self) -> SortKey<'_> {
        SortKey {
            name: &self.name,
            is_dir: self.mode.is_none_or(Mode::is_dir),
        }
    }
}

/// A tree whose paths are being counted.
struct OpenTree {
    id: ObjectId,
    tree: Tree,
    /// The number of the first child that is not counted yet.
    next_child: usize,
}

/// Reads each distinct tree once, and counts the paths below it.
///
/// A few small trees that list each other many times can stand for billions of paths. Counting
/// first refuses them before they cost any memory.
fn read_distinct_trees(odb: &ObjectDatabase, root: ObjectId, cx: &Context) -> Result<Trees> {
    let mut trees = Trees::default();
    let mut ancestors = Vec::new();
    let mut current = open_tree(odb, root, cx)?;
    loop {
        let Some(child) = current.tree.children.get(current.next_child) else {
            trees.insert(current.id, current.tree);
            match ancestors.pop() {
                Some(parent) => current = parent,
                None => return Ok(trees),
            }
            continue;
        };
        if child.mode == Some(Mode::Directory) {
            let Some(subtree) = trees.get(&child.id) else {
                // Count the subtree first, and then come back to this child.
                let subtree = open_tree(odb, child.id, cx)?;
                ancestors.push(current);
                if ancestors.len() > MAX_DEPTH {
                    return Err(too_deep(&ancestors));
                }
                current = subtree;
                continue;
            };
            current.tree.paths_below += subtree.paths_below;
        }
        current.tree.paths_below += 1;
        current.next_child += 1;
        if current.tree.paths_below > MAX_ENTRIES {
            return Err(limits::too_many());
        }
    }
}

fn open_tree(odb: &ObjectDatabase, id: ObjectId, cx: &Context) -> Result<OpenTree> {
    cx.check()?;
    let object = odb.tree(id)?;
    let mut children = Vec::new();
    for entry in TreeEntry::parse_all(&object.data, odb.algorithm()) {
        let entry = entry.map_err(|error| odb.about(id, error))?;
        children.push(Child {
            name: entry.name.into(),
            mode: entry.mode,
            id: entry.id,
        });
    }
    children.sort_by(|left, right| left.sort_key().compare(right.sort_key()));
    cx.advance(children.len() as u64, 0);
    Ok(OpenTree {
        id,
        tree: Tree {
            children,
            paths_below: 0,
        },
        next_child: 0,
    })
}

fn too_deep(ancestors: &[OpenTree]) -> Error {
    let mut names = Vec::new();
    for ancestor in ancestors.iter().take(MAX_SHOWN_NAMES) {
        names.push(&*ancestor.tree.children[ancestor.next_child].name);
    }
    limits::too_deep(&names.join(&b'/'))
}
