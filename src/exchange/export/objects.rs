//! The git objects of some snapshots, each with a base for its delta.
//!
//! A pack states its number of objects first, so blobs are read twice: once for
//! their ids, against the heap's, and once to be written, against a quick hash of that reading.

use std::io::Write;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use super::hashing::{Hashed, hash_blobs};
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::base::text::listing;
use crate::exchange::git_tree::GitTree;
use crate::garidx::{Entry, Index, Pos, ROOT};
use crate::git::loose::Batch;
use crate::git::pack::assemble::{Base, Contents, Item, MAX_CHAIN, MAX_DELTA, WHOLE, write_pack};
use crate::git::pack::index::Row;
use crate::git::pack::similar::{Sketch, choose_bases};
use crate::git::{Object, ObjectDatabase, PackSummary, fsck};
use crate::heap::Heap;
use crate::heap::store::Key;
use crate::object::{Algorithm, Id, Mode, ObjectId, ObjectKind};
use crate::scan::changed;
use crate::scan::streams::PIECE;
use crate::sys::File;

/// What need not be written.
pub(super) enum Receiver<'a> {
    Nothing,
    /// All that this repository has.
    Repository(&'a ObjectDatabase),
    /// These objects, which deltas may be against.
    Thin(&'a ObjectDatabase, HashSet<ObjectId>),
}

impl Receiver<'_> {
    fn has(&self, id: ObjectId) -> bool {
        match self {
            Self::Nothing => false,
            Self::Repository(odb) => odb.freshen(id),
            Self::Thin(_, ids) => ids.contains(&id),
        }
    }
}

enum Source {
    Blob { key: Key, check: u64 },
    Made(Arc<Object>),
}

pub(super) struct Objects<'a> {
    pub(super) heap: &'a Heap,
    algorithm: Algorithm,
    receiver: Receiver<'a>,
    hashed: HashMap<Id, Hashed>,
    items: Vec<Item>,
    /// For each item, its content and the length of its chain of deltas.
    sources: Vec<(Source, u32)>,
    numbers: HashMap<ObjectId, u32>,
    sketches: Vec<(u32, Sketch)>,
    previous: Option<GitTree>,
    warned: bool,
}

impl<'a> Objects<'a> {
    pub(super) fn new(heap: &'a Heap, algorithm: Algorithm, receiver: Receiver<'a>) -> Self {
        let (hashed, items, sources, numbers, sketches) = Default::default();
        Self {
            heap,
            algorithm,
            receiver,
            hashed,
            items,
            sources,
            numbers,
            sketches,
            previous: None,
            warned: false,
        }
    }

    pub(super) fn ids(&self) -> impl ExactSizeIterator<Item = ObjectId> {
        self.items.iter().map(|item| item.id)
    }

    /// Takes the receiver to have `tree`, and no more.
    pub(super) fn build_on(&mut self, odb: &'a ObjectDatabase, tree: GitTree) {
        self.receiver = Receiver::Thin(odb, tree.ids.iter().copied().collect());
        self.previous = Some(tree);
    }

    pub(super) fn tree_id(&mut self, index: &Index) -> Result<ObjectId> {
        Ok(self.git_ids(index)?[ROOT])
    }

    /// Adds a snapshot's trees and blobs, and gives the id of its root.
    pub(super) fn add_snapshot(&mut self, index: Index) -> Result<ObjectId> {
        fsck::check(&index, |entry| self.heap.blobs().read(entry))?;
        self.warn_of_empty_dirs(&index);
        let (ids, previous) = (self.git_ids(&index)?, self.previous.take());
        // What the snapshot before had at each directory's path.
        let mut before = HashMap::<Pos, Entry<'_>>::default();
        for entry in index.entries() {
            let old = match entry.parent() {
                None => previous.as_ref().map(|tree| tree.index.root()),
                Some(parent) => before
                    .get(&parent.pos)
                    .and_then(|dir| dir.child(entry.name())),
            };
            let old = old.filter(|old| old.mode().is_dir() == entry.mode().is_dir());
            before.extend(
                old.filter(|old| old.mode().is_dir())
                    .map(|old| (entry.pos, old)),
            );
            let id = ids[entry.pos];
            if self.numbers.contains_key(&id) || self.receiver.has(id) {
                continue;
            }
            match entry.mode() {
                Mode::Directory => {
                    self.add_made(ObjectKind::Tree, entry.tree_body(|child| ids[child.pos]));
                }
                Mode::Symlink => {
                    self.add_made(ObjectKind::Blob, self.heap.blobs().read(entry)?);
                }
                _ => {
                    let Hashed { check, sketch, .. } = self.hashed[&entry.id()];
                    self.sketches.push((self.items.len() as u32, sketch));
                    self.push(
                        id,
                        ObjectKind::Blob,
                        entry.size(),
                        Source::Blob {
                            key: Key::of(entry),
                            check,
                        },
                    );
                }
            }
            if let Some((tree, old)) = previous
                .as_ref()
                .zip(old)
                .filter(|(tree, old)| !tree.submodules.contains(&old.pos))
            {
                self.base_last_on(tree.ids[old.pos])?;
            }
        }
        drop(before);
        Ok(self
            .previous
            .insert(GitTree {
                index,
                ids,
                submodules: Vec::new(),
            })
            .ids[ROOT])
    }

    pub(super) fn add_made(&mut self, kind: ObjectKind, data: Vec<u8>) -> ObjectId {
        let id = ObjectId::of(self.algorithm, kind, &data);
        if !self.numbers.contains_key(&id) && !self.receiver.has(id) {
            self.push(
                id,
                kind,
                data.len() as u64,
                Source::Made(Arc::new(Object { kind, data })),
            );
        }
        id
    }

    fn push(&mut self, id: ObjectId, kind: ObjectKind, size: u64, source: Source) {
        self.numbers.insert(id, self.items.len() as u32);
        self.items.push(Item {
            id,
            kind,
            size,
            base: Base::None,
        });
        self.sources.push((source, 0));
    }

    fn base_last_on(&mut self, old: ObjectId) -> Result<()> {
        let last = self.items.len() - 1;
        let (base, size, depth) = match (self.numbers.get(&old), &self.receiver) {
            (Some(&at), _) => (
                Base::Item(at),
                self.items[at as usize].size,
                self.sources[at as usize].1,
            ),
            (None, Receiver::Thin(odb, _)) if odb.contains(old) => {
                (Base::Outside(old), odb.body(old)?.size(), 0)
            }
            _ => return Ok(()),
        };
        if depth < MAX_CHAIN && size.max(self.items[last].size) <= MAX_DELTA {
            (self.items[last].base, self.sources[last].1) = (base, depth + 1);
        }
        Ok(())
    }

    fn warn_of_empty_dirs(&mut self, index: &Index) {
        let empty: Vec<_> = index
            .entries()
            .skip(1)
            .filter(|entry| entry.is_empty_dir())
            .collect();
        if !empty.is_empty() && !std::mem::replace(&mut self.warned, true) {
            let paths = listing(empty.into_iter().map(Entry::shown));
            self.heap.cx.warn(format!(
                "git keeps these empty directories, and will not check them out:{paths}"
            ));
        }
    }

    /// The git id of every entry.
    fn git_ids(&mut self, index: &Index) -> Result<Vec<ObjectId>> {
        let (heap, algorithm) = (self.heap, self.algorithm);
        let is_there = |id: Id| algorithm == Algorithm::Sha256 && self.receiver.has(id.into());
        let mut items = Vec::new();
        for entry in index.leaves().filter(|entry| entry.mode().is_file()) {
            self.hashed.entry(entry.id()).or_insert_with(|| {
                items.extend((!is_there(entry.id())).then_some(entry.pos as u32));
                Hashed {
                    id: entry.id().into(),
                    check: 0,
                    sketch: Sketch::default(),
                }
            });
        }
        self.hashed.extend(
            hash_blobs(heap, index, items, algorithm)?
                .into_iter()
                .flatten(),
        );
        let id_of = |entry: Entry<'_>| match entry.mode() {
            Mode::Directory => Ok(ObjectId::zero(algorithm)),
            Mode::Symlink => Ok(ObjectId::of(
                algorithm,
                ObjectKind::Blob,
                &heap.blobs().read(entry)?,
            )),
            _ => Ok(self.hashed[&entry.id()].id),
        };
        let mut ids = index.entries().map(id_of).collect::<Result<Vec<_>>>()?;
        index.seal_ids(&mut ids);
        Ok(ids)
    }

    pub(super) fn write_pack(
        mut self,
        level: u32,
        out: impl Write + Send,
    ) -> Result<(PackSummary, Vec<Row>)> {
        (self.hashed, self.numbers, self.previous) = Default::default();
        choose_bases(&mut self.items, std::mem::take(&mut self.sketches));
        write_pack(
            &self.items,
            &self,
            (self.algorithm, level),
            out,
            &self.heap.cx,
        )
    }

    /// Gives the compressed size.
    pub(super) fn write_loose(self, level: u32, objects: &std::path::Path) -> Result<u64> {
        let (batch, cx) = (Batch::new(objects, level)?, &self.heap.cx);
        cx.begin(
            "writing",
            self.items.len() as u64,
            self.items.iter().map(|item| item.size).sum(),
        );
        for_each(
            cx,
            self.items.len(),
            || batch.writer(),
            |writer, at| {
                let Item { id, kind, size, .. } = self.items[at];
                match size > WHOLE / 8 && kind == ObjectKind::Blob {
                    true => writer.write_stream(id, size, cx, |each| self.stream(at, each))?,
                    false => writer.write(id, kind, &self.whole(at)?.data)?,
                }
                cx.advance(1, size);
                Ok(())
            },
        )?;
        batch.commit(&self.heap.cx)
    }

    fn open(&self, key: Key) -> Result<File> {
        self.heap.blobs().dir().file(&key.name()).or_else(|error| {
            self.heap
                .blobs()
                .dir()
                .file(&key.twin().name())
                .map_err(|_| error)
        })
    }
}

impl Contents for Objects<'_> {
    fn whole(&self, item: usize) -> Result<Arc<Object>> {
        match &self.sources[item].0 {
            Source::Made(object) => Ok(Arc::clone(object)),
            &Source::Blob { key, check } => {
                let file = self.open(key)?;
                let data = file.read_all()?;
                if xxh3_64(&data) == check {
                    Ok(Arc::new(Object {
                        kind: ObjectKind::Blob,
                        data,
                    }))
                } else {
                    Err(changed(file.path(), "changed"))
                }
            }
        }
    }

    fn stream(&self, item: usize, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let &Source::Blob { key, check } = &self.sources[item].0 else {
            return each(&self.whole(item)?.data);
        };
        let (file, mut buffer, mut sum) = (self.open(key)?, vec![0; PIECE], Xxh3Default::new());
        for offset in (0..self.items[item].size).step_by(PIECE) {
            self.heap.cx.check()?;
            let length = file.read_at(&mut buffer, offset, PIECE)?;
            sum.update(&buffer[..length]);
            each(&buffer[..length])?;
        }
        if sum.digest() == check {
            Ok(())
        } else {
            Err(changed(file.path(), "changed"))
        }
    }

    fn outside(&self, id: ObjectId) -> Result<Arc<Object>> {
        match &self.receiver {
            Receiver::Thin(odb, _) => odb.body(id)?.into_whole(),
            _ => Err(Error::not_found(format!(
                "there is no repository that has the base {id}"
            ))),
        }
    }
}
