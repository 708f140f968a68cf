//! Reads one object of an indexed pack, by following its chain of deltas down to a whole object.
//!
//! The walk is a loop with a depth limit, so neither a long chain nor a cycle can exhaust the stack.

use std::sync::Arc;

use foldhash::HashMap;

use super::bases::{ExternalBases, MAX_DEPTH, missing_base, too_deep};
use super::cache::PackCache;
use super::delta::apply_delta;
use super::entry::{PackEntry, PackEntryType};
use super::index::PackIndex;
use crate::base::error::{Error, Result};
use crate::git::object::Object;
use crate::git::reader::corrupt_at;
use crate::git::zlib::inflate;
use crate::object::{ObjectId, ObjectKind};

/// The parts of a pack that are needed to follow a chain.
pub(super) struct ChainReader<'a> {
    /// The pack without its trailing checksum.
    pub(super) pack: &'a [u8],
    pub(super) index: &'a PackIndex,
    pub(super) cache: &'a PackCache,
    pub(super) external: Option<&'a dyn ExternalBases>,
}

/// One entry of a chain.
#[derive(Clone, Copy)]
struct Link {
    offset: u64,
    entry: PackEntry,
}

struct Chain<'a, T> {
    /// Each delta is the base of the one in front of it.
    deltas: Vec<Link>,
    end: ChainEnd<'a, T>,
}

/// The base of a chain's last delta.
enum ChainEnd<'a, T> {
    /// An entry for which the caller already has an answer.
    Known(T),
    Whole(Link, ObjectKind),
    External(&'a dyn ExternalBases, ObjectId),
}

impl<'a> ChainReader<'a> {
    /// The object whose entry starts at `offset`. It is not checked against an id.
    pub(super) fn object(&self, offset: u64) -> Result<Arc<Object>> {
        let chain = self.follow(offset, |offset| self.cache.get(offset))?;
        let mut object = match chain.end {
            ChainEnd::Known(object) => object,
            ChainEnd::Whole(link, kind) => self.add_to_cache(link, kind, self.inflate(link)?),
            ChainEnd::External(bases, id) => bases.body(id)?.into_whole()?,
        };
        for &link in chain.deltas.iter().rev() {
            let delta = self.inflate(link)?;
            let data =
                apply_delta(&object.data, &delta).map_err(|error| error.at_offset(link.offset))?;
            object = self.add_to_cache(link, object.kind, data);
        }
        Ok(object)
    }

    /// The kind of the object at `offset`, found without inflating any entry of this pack.
    ///
    /// `known` has the kinds at other offsets, which shorten the walk.
    pub(super) fn kind(&self, offset: u64, known: &HashMap<u64, ObjectKind>) -> Result<ObjectKind> {
        let chain = self.follow(offset, |offset| known.get(&offset).copied())?;
        match chain.end {
            ChainEnd::Known(kind) | ChainEnd::Whole(_, kind) => Ok(kind),
            ChainEnd::External(bases, id) => Ok(bases.body(id)?.kind()),
        }
    }

    /// Walks from `offset` to the end of its chain, or to the first offset that `lookup` knows.
    fn follow<T>(
        &self,
        mut offset: u64,
        lookup: impl Fn(u64) -> Option<T>,
    ) -> Result<Chain<'a, T>> {
        let mut deltas = Vec::new();
        let end = loop {
            if let Some(known) = lookup(offset) {
                break ChainEnd::Known(known);
            }
            let entry = PackEntry::read(self.pack, offset, self.index.algorithm())?;
            let link = Link { offset, entry };
            offset = match entry.entry_type {
                PackEntryType::Whole(kind) => break ChainEnd::Whole(link, kind),
                PackEntryType::OfsDelta(base_offset) => base_offset,
                PackEntryType::RefDelta(id) => {
                    // An external base comes first. The pack may hold the same object too, as a
                    // delta whose chain leads back here.
                    if let Some(bases) = self.external
                        && bases.contains(id)
                    {
                        push_delta(&mut deltas, link)?;
                        break ChainEnd::External(bases, id);
                    }
                    let base_offset = self.index.lookup(id);
                    base_offset.ok_or_else(|| missing_base(id, link.offset))?
                }
            };
            push_delta(&mut deltas, link)?;
        };
        Ok(Chain { deltas, end })
    }

    fn inflate(&self, link: Link) -> Result<Vec<u8>> {
        inflate(link.entry.compressed_data(self.pack), link.entry.size)
            .map_err(|error| error.at_offset(link.offset))
    }

    fn add_to_cache(&self, link: Link, kind: ObjectKind, data: Vec<u8>) -> Arc<Object> {
        let object = Arc::new(Object { kind, data });
        self.cache.insert(link.offset, &object);
        object
    }
}

fn push_delta(deltas: &mut Vec<Link>, link: Link) -> Result<()> {
    if deltas.len() == MAX_DEPTH {
        return Err(explain_depth(deltas, link.offset));
    }
    deltas.push(link);
    Ok(())
}

/// A cycle runs into the depth limit too, so only a chain that reaches the limit is searched for one.
fn explain_depth(deltas: &[Link], offset: u64) -> Error {
    if deltas.iter().any(|earlier| earlier.offset == offset) {
        corrupt_at(offset as usize, "a chain of deltas is a cycle")
    } else {
        too_deep(offset)
    }
}
