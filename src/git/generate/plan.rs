//! Decides how each object of a new pack is stored: copied from its pack, or compressed anew.
//!
//! A stored entry is copied if it is whole, or a delta against a base that the receiver will have.
//! Every other object gets a new base if a good one can be found.

use std::cmp::Ordering;
use std::io::Write;
use std::sync::Arc;

use foldhash::HashMap;

use crate::base::context::Context;
use crate::base::cpu_pool::CpuPool;
use crate::base::error::Result;
use crate::git::body::{Body, wrong_id};
use crate::git::object::{Object, TreeEntry};
use crate::git::odb::{Location, ObjectDatabase};
use crate::git::pack::assemble::{
    Base, Contents, Item, MAX_BUFFERED_SIZE, MAX_DIFFED_SIZE, assemble_pack,
};
use crate::git::pack::entry::PackEntryType;
use crate::git::pack::file::StoredEntry;
use crate::git::pack::similar::{Sketch, choose_bases};
use crate::git::pack::writer::WrittenPack;
use crate::git::reach::{Change, Member};
use crate::git::zlib::DEFAULT_LEVEL;
use crate::object::{Mode, ObjectId, ObjectKind};

/// A thread is not worth starting for fewer objects.
const OBJECTS_PER_THREAD: usize = 64;

pub(super) struct Plan<'a> {
    odb: &'a ObjectDatabase,
    /// The objects of the pack. The size of one whose stored delta is copied is that of the delta.
    items: Vec<Item>,
    /// Each object's position in `items`.
    positions: HashMap<ObjectId, u32>,
    /// For each item, the stored entry to copy, if there is one.
    reused: Vec<Option<Location>>,
}

/// An object, and where it is if it is packed.
struct Located {
    location: Option<Location>,
    kind: ObjectKind,
    id: ObjectId,
}

/// What reading one item has shown.
struct Measurement {
    position: u32,
    size: u64,
    sketch: Sketch,
}

impl<'a> Plan<'a> {
    /// Plans to copy what can be copied. A delta may have a base that is not among `objects` if
    /// `is_usable_outside` allows that base.
    pub(super) fn new(
        odb: &'a ObjectDatabase,
        objects: Vec<Member>,
        is_usable_outside: impl Fn(ObjectId) -> bool + Sync,
        cx: &Context,
    ) -> Result<Self> {
        let pool = pool_for(objects.len(), cx);
        let objects = sort_as_stored(odb, objects, &pool)?;
        let positions: HashMap<_, _> = objects.iter().map(|object| object.id).zip(0..).collect();
        let base_for = |id| match positions.get(&id) {
            Some(&position) => Base::Item(position),
            None if is_usable_outside(id) => Base::Outside(id),
            None => Base::None,
        };

        let mut drafts: Vec<_> = objects.into_iter().map(Draft::new).collect();
        pool.for_each_mut(
            &mut drafts,
            || (),
            |(), _, draft| draft.inspect_stored_entry(odb, base_for),
        )?;
        Ok(Self {
            odb,
            items: drafts.iter().map(|draft| draft.item).collect(),
            reused: drafts.iter().map(|draft| draft.reused).collect(),
            positions,
        })
    }

    /// Reads the items that must be compressed anew, and records their sizes.
    ///
    /// Returns their positions and sketches, for
    /// [`choose_bases_by_content`](Self::choose_bases_by_content).
    pub(super) fn measure(&mut self, cx: &Context) -> Result<Vec<(u32, Sketch)>> {
        let mut measurements = Vec::new();
        for (position, reused) in (0..).zip(&self.reused) {
            if reused.is_none() {
                measurements.push(Measurement {
                    position,
                    size: 0,
                    sketch: Sketch::default(),
                });
            }
        }
        let pool = pool_for(measurements.len(), cx);
        pool.for_each_mut(
            &mut measurements,
            || (),
            |(), _, measurement| self.measure_item(measurement),
        )?;

        for measurement in &measurements {
            self.items[measurement.position as usize].size = measurement.size;
        }
        let sketches = measurements
            .into_iter()
            .map(|measurement| (measurement.position, measurement.sketch));
        Ok(sketches.collect())
    }

    fn measure_item(&self, measurement: &mut Measurement) -> Result<()> {
        let item = &self.items[measurement.position as usize];
        let body = self.body_of(item)?;
        measurement.size = body.size();
        // A larger object is streamed, and gets no base by its content.
        if measurement.size > MAX_BUFFERED_SIZE {
            return Ok(());
        }
        body.each(|piece| {
            measurement.sketch.update(item.kind, piece);
            Ok(())
        })
    }

    fn body_of(&self, item: &Item) -> Result<Body> {
        match item.kind {
            // This also finds the empty tree where it is not stored.
            ObjectKind::Tree => Ok(Body::Whole(self.odb.tree(item.id)?)),
            kind => self.odb.body_of_kind(item.id, kind),
        }
    }

    /// Gives each item that has no base the receiver's version of the same path as its base.
    ///
    /// `changes` pairs root trees of the receiver with root trees of the pack.
    pub(super) fn choose_bases_by_path(&mut self, mut changes: Vec<Change>) -> Result<()> {
        let mut visited = vec![false; self.items.len()];
        while let Some(change) = changes.pop() {
            let Some(&position) = self.positions.get(&change.new) else {
                continue;
            };
            let position = position as usize;
            if visited[position] {
                continue;
            }
            visited[position] = true;
            if !self.odb.contains(change.old) {
                continue;
            }
            let item = &mut self.items[position];
            if item.base == Base::None {
                let old_size = self.odb.body(change.old)?.size();
                if item.size <= MAX_DIFFED_SIZE && old_size <= MAX_DIFFED_SIZE {
                    item.base = Base::Outside(change.old);
                    self.reused[position] = None;
                }
            }
            if item.kind == ObjectKind::Tree {
                self.pair_entries(change, &mut changes)?;
            }
        }
        Ok(())
    }

    /// Adds to `changes` each name that is a directory in both `trees`, or a blob in both.
    fn pair_entries(&self, trees: Change, changes: &mut Vec<Change>) -> Result<()> {
        let old_tree = self.odb.tree(trees.old)?;
        let new_tree = self.odb.tree(trees.new)?;
        let mut old_ids = HashMap::default();
        for entry in self.pairable_entries(&old_tree) {
            old_ids.insert(pairing_key(&entry), entry.id);
        }
        for entry in self.pairable_entries(&new_tree) {
            if let Some(&old) = old_ids.get(&pairing_key(&entry)) {
                changes.push(Change { old, new: entry.id });
            }
        }
        Ok(())
    }

    /// The entries of a tree up to any malformed one, without submodules.
    fn pairable_entries<'t>(&self, tree: &'t Object) -> impl Iterator<Item = TreeEntry<'t>> {
        TreeEntry::parse_all(&tree.data, self.odb.algorithm())
            .map_while(Result::ok)
            .filter(|entry| entry.mode.is_some())
    }

    /// Gives the measured items that still have no base a similar item as their base.
    pub(super) fn choose_bases_by_content(&mut self, sketches: Vec<(u32, Sketch)>) {
        choose_bases(&mut self.items, sketches);
    }

    pub(super) fn write(&self, output: impl Write + Send, cx: &Context) -> Result<WrittenPack> {
        let algorithm = self.odb.algorithm();
        assemble_pack(&self.items, self, algorithm, DEFAULT_LEVEL, output, cx)
    }
}

fn pool_for(object_count: usize, cx: &Context) -> CpuPool<'_> {
    CpuPool::new(cx, object_count.div_ceil(OBJECTS_PER_THREAD))
}

/// An entry's name, and whether it is a directory. A delta and its base must be of one kind.
fn pairing_key<'t>(entry: &TreeEntry<'t>) -> (&'t [u8], bool) {
    (entry.name, entry.mode == Some(Mode::Directory))
}

/// Sorts objects into their stored order, which keeps together what is read together.
fn sort_as_stored(
    odb: &ObjectDatabase,
    objects: Vec<Member>,
    pool: &CpuPool<'_>,
) -> Result<Vec<Located>> {
    let unlocated = |Member { id, kind }| Located {
        location: None,
        kind,
        id,
    };
    let mut objects: Vec<_> = objects.into_iter().map(unlocated).collect();
    pool.for_each_mut(
        &mut objects,
        || (),
        |(), _, object| {
            object.location = odb.locate(object.id);
            Ok(())
        },
    )?;
    objects.sort_unstable_by(stored_order);
    Ok(objects)
}

/// Loose objects have no location, so they come first, by kind and then by id.
fn stored_order(left: &Located, right: &Located) -> Ordering {
    let by_location = left.location.cmp(&right.location);
    by_location
        .then_with(|| (left.kind as u8).cmp(&(right.kind as u8)))
        .then_with(|| left.id.cmp(&right.id))
}

/// The plan for one object, while it is being made.
struct Draft {
    item: Item,
    reused: Option<Location>,
}

impl Draft {
    fn new(object: Located) -> Self {
        Self {
            item: Item {
                id: object.id,
                kind: object.kind,
                size: 0,
                base: Base::None,
            },
            reused: object.location,
        }
    }

    /// Takes the size and the base from the stored entry, or gives up on copying that entry.
    fn inspect_stored_entry(
        &mut self,
        odb: &ObjectDatabase,
        base_for: impl Fn(ObjectId) -> Base,
    ) -> Result<()> {
        let Some(location) = self.reused else {
            return Ok(());
        };
        let pack = &odb.packs()[location.pack];
        let entry = pack.entry_at_offset(location.offset)?;
        self.item.size = entry.size;
        if let Some(base_id) = pack.base_of(&entry) {
            self.item.base = base_for(base_id);
        }
        let is_whole = entry.entry_type == PackEntryType::Whole(self.item.kind);
        if !is_whole && self.item.base == Base::None {
            self.reused = None;
        }
        Ok(())
    }
}

impl Contents for Plan<'_> {
    fn whole(&self, item: usize) -> Result<Arc<Object>> {
        self.body_of(&self.items[item])?.into_whole()
    }

    fn stream(&self, item: usize, consume: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let item = &self.items[item];
        let body = self.odb.body_of_kind(item.id, item.kind)?;
        // The entry's header has the planned size, so content of another size would corrupt it.
        if body.size() != item.size {
            return Err(wrong_id(item.id).in_file(self.odb.path()));
        }
        body.each(consume)
    }

    fn outside(&self, id: ObjectId) -> Result<Arc<Object>> {
        self.odb.body(id)?.into_whole()
    }

    fn stored(&self, item: usize) -> Result<Option<StoredEntry<'_>>> {
        match self.reused[item] {
            Some(location) => self.odb.packs()[location.pack].stored(location.offset),
            None => Ok(None),
        }
    }
}
