//! Follows chains of deltas to the objects that they make.

use std::sync::Arc;

use super::PackFile;
use crate::base::error::Result;
use crate::git::pack::bases::{MAX_DEPTH, too_deep};
use crate::git::pack::delta::apply_delta;
use crate::git::pack::entry::{PackEntry, PackEntryType};
use crate::git::pack::indexer::missing_base;
use crate::git::reader::corrupt_at;
use crate::git::zlib::inflate;
use crate::git::{Body, Object};
use crate::object::{ObjectId, ObjectKind};

/// Entries with their offsets, each the base of the one before.
type Deltas = Vec<(u64, PackEntry)>;

enum End<T> {
    Known(T),
    Whole(u64, PackEntry, ObjectKind),
    Outside(ObjectId),
}

impl PackFile {
    /// Follows an entry's chain of deltas until `stop` knows an offset, or the chain ends.
    fn chain<T>(
        &self,
        mut offset: u64,
        stop: impl Fn(u64) -> Option<T>,
    ) -> Result<(Deltas, End<T>)> {
        let mut deltas = Deltas::new();
        loop {
            if let Some(known) = stop(offset) {
                return Ok((deltas, End::Known(known)));
            }
            let entry = PackEntry::read(self.entries(), offset, self.index.algorithm())?;
            let base = match entry.entry_type {
                PackEntryType::Whole(kind) => return Ok((deltas, End::Whole(offset, entry, kind))),
                PackEntryType::OfsDelta(base) => Ok(base),
                // The pack may also hold such a base, as a delta that leads back here.
                PackEntryType::RefDelta(id)
                    if self
                        .outside
                        .as_ref()
                        .is_some_and(|outside| outside.contains(id)) =>
                {
                    Err(id)
                }
                PackEntryType::RefDelta(id) => Ok(self
                    .index
                    .lookup(id)
                    .ok_or_else(|| missing_base(id, offset))?),
            };
            if deltas.len() == MAX_DEPTH {
                let circular = deltas.iter().any(|(earlier, _)| *earlier == offset);
                return Err(if circular {
                    corrupt_at(offset as usize, "a chain of deltas is a cycle")
                } else {
                    too_deep(offset)
                });
            }
            deltas.push((offset, entry));
            match base {
                Ok(base) => offset = base,
                Err(id) => return Ok((deltas, End::Outside(id))),
            }
        }
    }

    pub(super) fn resolve(&self, offset: u64) -> Result<Arc<Object>> {
        let (cache, number) = &self.cache;
        let data = |offset, entry: PackEntry| {
            inflate(entry.compressed_data(self.entries()), entry.size)
                .map_err(|error| error.at_offset(offset))
        };
        let keep = |offset, kind, data| {
            let object = Arc::new(Object { kind, data });
            cache.put((*number, offset), &object);
            object
        };
        let (deltas, end) = self.chain(offset, |offset| cache.get((*number, offset)))?;
        let base = match end {
            End::Known(object) => object,
            End::Whole(offset, entry, kind) => keep(offset, kind, data(offset, entry)?),
            End::Outside(id) => self.outside_base(id, offset)?.into_whole()?,
        };
        deltas
            .into_iter()
            .rev()
            .try_fold(base, |base, (offset, entry)| {
                Ok(keep(
                    offset,
                    base.kind,
                    apply_delta(&base.data, &data(offset, entry)?)
                        .map_err(|error| error.at_offset(offset))?,
                ))
            })
    }

    fn outside_base(&self, id: ObjectId, offset: u64) -> Result<Body> {
        self.outside
            .as_ref()
            .ok_or_else(|| missing_base(id, offset))?
            .body(id)
    }

    /// The kind of every object, in the pack's order, from the entries' headers alone.
    pub(crate) fn kinds(&self) -> Result<Vec<(ObjectId, ObjectKind)>> {
        let mut known = foldhash::HashMap::<u64, ObjectKind>::default();
        let kind_of = |(id, offset)| {
            let kind = match self.chain(offset, |offset| known.get(&offset).copied())?.1 {
                End::Known(kind) | End::Whole(_, _, kind) => kind,
                End::Outside(base) => self.outside_base(base, offset)?.kind(),
            };
            known.insert(offset, kind);
            Ok((id, kind))
        };
        self.in_pack_order()
            .map(kind_of)
            .collect::<Result<_>>()
            .map_err(|error| error.in_file(&self.path))
    }
}
