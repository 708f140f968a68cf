//! Packs the objects that some commits reach and others do not.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;

use super::body::wrong_id;
use super::odb::skipped;
use super::pack::assemble::{Base, Contents, Item, MAX_DELTA, WHOLE, write_pack};
use super::pack::file::Stored;
use super::pack::index::{IndexVersion, Row, check_pack_place, save_beside, sibling};
use super::pack::similar::{Sketch, choose_bases};
use super::reach::Reached;
use super::zlib::DEFAULT_LEVEL;
use super::{BitmapIndex, Object, ObjectDatabase, PackEntryType, PackSummary, TreeEntry, revision};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::io_pool::fill;
use crate::object::{ObjectId, ObjectKind};
use crate::sys::save;

/// Writes a pack of exactly the objects that `wants` reach and `haves` do not.
///
/// Stored entries and deltas are copied, not compressed again. With `thin`, deltas
/// may be against what `haves` reach. Haves that `odb` lacks are ignored. A bitmap
/// is used if there is one; a stale or damaged one is skipped with a warning.
pub fn generate_pack(
    odb: &ObjectDatabase,
    wants: &[ObjectId],
    haves: &[ObjectId],
    thin: bool,
    output: impl Write + Send,
    cx: &Context,
) -> Result<PackSummary> {
    Ok(generate(odb, wants, haves, thin, output, cx)?.0)
}

/// Writes what [`generate_pack`] does to a file, durably. Unless the pack is thin, it gets its `.idx` and `.rev`.
pub fn create_pack(
    odb: &ObjectDatabase,
    wants: &[ObjectId],
    haves: &[ObjectId],
    thin: bool,
    path: impl AsRef<Path>,
    cx: &Context,
) -> Result<PackSummary> {
    let path = path.as_ref();
    check_pack_place(path)?;
    let (summary, mut rows) = save(path, |out| generate(odb, wants, haves, thin, out, cx))?;
    if thin {
        // Those of an earlier pack at this path would be wrong.
        ["idx", "rev"]
            .map(|extension| sibling(path, extension))
            .iter()
            .try_for_each(|stale| {
                std::fs::remove_file(stale)
                    .doing("remove", stale)
                    .if_exists()
                    .map(drop)
            })?;
    } else if path.is_file() {
        save_beside(path, &mut rows, summary.checksum, IndexVersion::V2)?;
    }
    Ok(summary)
}

fn generate(
    odb: &ObjectDatabase,
    wants: &[ObjectId],
    haves: &[ObjectId],
    thin: bool,
    output: impl Write + Send,
    cx: &Context,
) -> Result<(PackSummary, Vec<Row>)> {
    let haves: Vec<_> = haves
        .iter()
        .copied()
        .filter(|&id| odb.contains(id))
        .collect();
    let bitmap = odb.bitmap(cx);
    cx.begin("counting", 0, 0);
    let walk = |bitmap| {
        let theirs = Reached::walk(odb, bitmap, &haves, None, cx)?;
        Ok((
            Reached::walk(odb, bitmap, wants, Some(&theirs), cx)?,
            theirs,
        ))
    };
    let (ours, theirs) = walk(bitmap.as_ref()).or_else(|error: Error| {
        match bitmap.as_ref().map(BitmapIndex::path) {
            Some(path) if error.path() == Some(path) => walk(skipped(&error, cx)),
            _ => Err(error),
        }
    })?;
    let mut plan = Plan::new(
        odb,
        ours.without(&theirs),
        |base| thin && theirs.contains(base),
        cx,
    )?;
    let sketches = plan.measure(cx)?;
    if thin {
        let tree_of = |id: &ObjectId| revision::peel(odb, *id, ObjectKind::Tree).ok();
        let known = ours
            .edges
            .first()
            .map(|edge| edge.0)
            .or_else(|| haves.iter().find_map(tree_of));
        let tips = wants
            .iter()
            .filter_map(tree_of)
            .filter_map(|tree| Some((known?, tree)));
        plan.pair_by_path(tips.chain(ours.edges.iter().copied()).collect())?;
    }
    choose_bases(&mut plan.items, sketches);
    write_pack(
        &plan.items,
        &plan,
        (odb.algorithm(), DEFAULT_LEVEL),
        output,
        cx,
    )
}

struct Plan<'a> {
    odb: &'a ObjectDatabase,
    /// The size of an item whose stored delta is reused is that of the delta.
    items: Vec<Item>,
    numbers: HashMap<ObjectId, u32>,
    /// Where each item's entry is, if it can be copied.
    reused: Vec<Option<(usize, u64)>>,
}

impl<'a> Plan<'a> {
    fn new(
        odb: &'a ObjectDatabase,
        objects: Vec<(ObjectId, ObjectKind)>,
        may_lean_on: impl Fn(ObjectId) -> bool + Sync,
        cx: &Context,
    ) -> Result<Self> {
        // The stored order keeps together what is read together.
        let mut objects: Vec<_> = objects
            .into_iter()
            .map(|(id, kind)| (None, kind as u8, id))
            .collect();
        fill(
            cx,
            &mut objects,
            || (),
            |(), _, (place, _, id)| {
                *place = odb.locate(*id);
                Ok(())
            },
        )?;
        objects.sort_unstable();
        let numbers: HashMap<_, _> = objects.iter().map(|object| object.2).zip(0..).collect();
        let whole = |(place, kind, id)| {
            (
                Item {
                    id,
                    kind: ObjectKind::ALL[usize::from(kind)],
                    size: 0,
                    base: Base::None,
                },
                place,
            )
        };
        let mut planned: Vec<(Item, Option<(usize, u64)>)> =
            objects.into_iter().map(whole).collect();
        fill(
            cx,
            &mut planned,
            || (),
            |(), _, (item, place)| {
                let Some((pack, offset)) = place.map(|(pack, offset)| (&odb.packs()[pack], offset))
                else {
                    return Ok(());
                };
                let entry = pack.entry_at_offset(offset)?;
                item.size = entry.size;
                item.base = match pack.base_of(&entry).map(|base| (base, numbers.get(&base))) {
                    Some((_, Some(&at))) => Base::Item(at),
                    Some((base, None)) if may_lean_on(base) => Base::Outside(base),
                    _ => Base::None,
                };
                place.take_if(|_| {
                    item.base == Base::None && entry.entry_type != PackEntryType::Whole(item.kind)
                });
                Ok(())
            },
        )?;
        let (items, reused) = planned.into_iter().unzip();
        Ok(Self {
            odb,
            items,
            numbers,
            reused,
        })
    }

    /// Reads the objects that must be compressed anew, for their sizes and sketches.
    fn measure(&mut self, cx: &Context) -> Result<Vec<(u32, Sketch)>> {
        let fresh = self
            .reused
            .iter()
            .zip(0u32..)
            .filter(|(place, _)| place.is_none());
        let mut measured: Vec<_> = fresh.map(|(_, at)| (at, 0, Sketch::default())).collect();
        fill(
            cx,
            &mut measured,
            || (),
            |(), _, (at, size, sketch)| {
                let item = &self.items[*at as usize];
                let body = match item.kind {
                    ObjectKind::Tree => super::Body::Whole(self.odb.tree(item.id)?),
                    kind => self.odb.body_of_kind(item.id, kind)?,
                };
                *size = body.size();
                if *size <= WHOLE {
                    body.each(|piece| {
                        sketch.update(item.kind, piece);
                        Ok(())
                    })
                } else {
                    Ok(())
                }
            },
        )?;
        measured
            .iter()
            .for_each(|&(at, size, _)| self.items[at as usize].size = size);
        Ok(measured
            .into_iter()
            .map(|(at, _, sketch)| (at, sketch))
            .collect())
    }

    /// Gives each object that would go whole what the receiver has at its path as its base.
    fn pair_by_path(&mut self, mut pairs: Vec<(ObjectId, ObjectId)>) -> Result<()> {
        let mut seen = vec![false; self.items.len()];
        while let Some((old, new)) = pairs.pop() {
            let Some(at) = self.numbers.get(&new).map(|&at| at as usize) else {
                continue;
            };
            if std::mem::replace(&mut seen[at], true) || !self.odb.contains(old) {
                continue;
            }
            let item = &mut self.items[at];
            if item.base == Base::None && item.size.max(self.odb.body(old)?.size()) <= MAX_DELTA {
                (item.base, self.reused[at]) = (Base::Outside(old), None);
            }
            if item.kind == ObjectKind::Tree {
                let (old, new) = (self.odb.tree(old)?, self.odb.tree(new)?);
                let entries = |tree| {
                    TreeEntry::parse_all(tree, self.odb.algorithm())
                        .map_while(Result::ok)
                        .filter(|entry| entry.mode.is_some())
                };
                let key = |entry: &TreeEntry<'_>| {
                    (
                        entry.name.to_vec(),
                        entry.mode.is_some_and(|mode| mode.is_dir()),
                    )
                };
                let before: HashMap<_, _> = entries(&old.data)
                    .map(|entry| (key(&entry), entry.id))
                    .collect();
                pairs.extend(
                    entries(&new.data)
                        .filter_map(|entry| Some((*before.get(&key(&entry))?, entry.id))),
                );
            }
        }
        Ok(())
    }
}

impl Contents for Plan<'_> {
    fn whole(&self, item: usize) -> Result<Arc<Object>> {
        match self.items[item] {
            Item {
                id,
                kind: ObjectKind::Tree,
                ..
            } => self.odb.tree(id),
            Item { id, kind, .. } => self.odb.body_of_kind(id, kind)?.into_whole(),
        }
    }

    fn stream(&self, item: usize, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let Item { id, kind, size, .. } = self.items[item];
        let body = self.odb.body_of_kind(id, kind)?;
        if body.size() == size {
            body.each(each)
        } else {
            Err(wrong_id(id).in_file(self.odb.path()))
        }
    }

    fn outside(&self, id: ObjectId) -> Result<Arc<Object>> {
        self.odb.body(id)?.into_whole()
    }

    fn stored(&self, item: usize) -> Result<Option<Stored<'_>>> {
        self.reused[item].map_or(Ok(None), |(pack, offset)| {
            self.odb.packs()[pack].stored(offset)
        })
    }
}
