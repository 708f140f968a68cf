//! A git tree as an index: its paths in canonical order, and the git id at each.

use foldhash::HashMap;

use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::limits::{self, MAX_DEPTH, MAX_ENTRIES};
use crate::garidx::{Builder, Index, Outline, Pos, order};
use crate::git::verz::Staged;
use crate::git::{ObjectDatabase, TreeEntry};
use crate::object::{Id, Mode, ObjectId};

pub(super) struct GitTree {
    /// For a tree that was read from git, without sizes and ids yet.
    pub(super) index: Index,
    pub(super) ids: Vec<ObjectId>,
    /// The empty directories that stand for submodules.
    pub(super) submodules: Vec<Pos>,
}

struct Child {
    name: Box<[u8]>,
    mode: Option<Mode>,
    id: ObjectId,
}

impl Child {
    fn key(&self) -> (&[u8], bool) {
        (&self.name, self.mode.is_none_or(Mode::is_dir))
    }
}

/// Each distinct tree's entries, and the number of paths below it.
type Trees = HashMap<ObjectId, (Vec<Child>, usize)>;

/// Reads each distinct tree once and counts, so that a small tree which expands to billions of paths costs nothing.
fn read_trees(odb: &ObjectDatabase, root: ObjectId, cx: &Context) -> Result<Trees> {
    let read = |id: ObjectId| {
        cx.check()?;
        let tree = odb.tree(id)?;
        let child = |entry: Result<TreeEntry<'_>>| {
            entry.map(|entry| Child {
                name: entry.name.into(),
                mode: entry.mode,
                id: entry.id,
            })
        };
        let children = TreeEntry::parse_all(&tree.data, odb.algorithm())
            .map(child)
            .collect::<Result<Vec<_>>>();
        let mut children = children.map_err(|error| odb.about(id, error))?;
        children.sort_by(|a, b| order(a.key(), b.key()));
        cx.advance(children.len() as u64, 0);
        Ok((id, children, 0, 0))
    };
    let (mut trees, mut stack) = (Trees::default(), vec![read(root)?]);
    while let Some((_, children, at, count)) = stack.last_mut() {
        let Some(child) = children.get(*at) else {
            trees.extend(
                stack
                    .pop()
                    .map(|(id, children, _, count)| (id, (children, count))),
            );
            continue;
        };
        match (child.mode, trees.get(&child.id)) {
            (Some(Mode::Directory), None) => {
                let below = read(child.id)?;
                if stack.len() > MAX_DEPTH {
                    let names: Vec<_> = stack
                        .iter()
                        .take(60)
                        .map(|(_, children, at, _)| &children[*at].name[..])
                        .collect();
                    return Err(limits::too_deep(&names.join(&b'/')));
                }
                stack.push(below);
                continue;
            }
            (Some(Mode::Directory), Some((_, below))) => *count += below + 1,
            _ => *count += 1,
        }
        *at += 1;
        if *count > MAX_ENTRIES {
            return Err(limits::too_many());
        }
    }
    Ok(trees)
}

impl GitTree {
    pub(super) fn read(odb: &ObjectDatabase, root: ObjectId, cx: &Context) -> Result<Self> {
        cx.begin("listing", 0, 0);
        let read = || {
            let (trees, mut builder) = (read_trees(odb, root, cx)?, Builder::new());
            builder.reserve(trees[&root].1)?;
            let (mut ids, mut submodules, mut stack) =
                (vec![root], Vec::new(), vec![trees[&root].0.iter()]);
            while let Some(children) = stack.last_mut() {
                cx.check()?;
                let Some(child) = children.next() else {
                    stack.pop();
                    builder.close();
                    continue;
                };
                let pos = builder.push(
                    &child.name,
                    child.mode.unwrap_or(Mode::Directory),
                    0,
                    Id::UNKNOWN,
                )?;
                ids.push(child.id);
                match child.mode {
                    Some(Mode::Directory) => stack.push(trees[&child.id].0.iter()),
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
        };
        read().map_err(|error: Error| error.in_file(odb.path()))
    }

    /// The files of `below`, if any, with `files` laid over them. Directories get no git ids.
    pub(super) fn with_files(
        below: Option<Self>,
        files: &[Staged],
        none: ObjectId,
    ) -> Result<Self> {
        let mut outline = Outline::new();
        for (tree, entry) in below
            .iter()
            .flat_map(|tree| tree.index.entries().skip(1).map(move |entry| (tree, entry)))
        {
            match entry.mode() {
                Mode::Directory => outline.put_dir(&entry.path())?,
                mode => outline.put_leaf(&entry.path(), mode, tree.ids[entry.pos])?,
            }
        }
        files.iter().try_for_each(|file| {
            outline.put_leaf(
                file.path.strip_prefix(b"./").unwrap_or(&file.path),
                file.mode,
                file.id,
            )
        })?;
        let mut ids = Vec::new();
        let builder = outline.build(|pos, id| {
            ids.resize(pos, none);
            ids.push(id);
            (0, Id::UNKNOWN)
        })?;
        let index = builder.finish_unsealed();
        ids.resize(index.len(), none);
        Ok(Self {
            index,
            ids,
            submodules: Vec::new(),
        })
    }
}
