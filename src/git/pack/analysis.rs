//! Reads a pack from end to end without an index, by running the two passes `scan` and `resolve`.
//!
//! An [`Analysis`] exists only for a pack whose checksum is right and whose every object could be
//! made.

use super::bases::ExternalBases;
use super::entry::{PackEntry, PackEntryType, read_pack_header};
use super::forest::base_number;
use super::index::Row;
use super::resolve::{ResolvedDelta, resolve};
use super::scan::{Scan, ScannedEntry, diagnose, scan};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::git::reader::trailer;
use crate::object::{Algorithm, ObjectId, ObjectKind};
use crate::sys::Bytes;

/// An object as a pack holds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct PackedObject {
    /// Its id.
    pub id: ObjectId,
    /// Its kind.
    pub kind: ObjectKind,
    /// Its size, with any deltas applied.
    pub size: u64,
    /// Where its entry starts.
    pub offset: u64,
    /// The length of its entry.
    pub packed_size: u64,
    /// How many deltas it takes to make it.
    pub depth: u32,
    /// The base of its delta.
    pub base: Option<ObjectId>,
}

/// Everything that reading a whole pack has shown.
pub(super) struct Analysis<'a> {
    pack: &'a Bytes,
    pub(super) checksum: ObjectId,
    /// In the pack's order, with the ids of the deltas filled in.
    entries: Vec<ScannedEntry>,
    deltas: Vec<ResolvedDelta>,
    /// The bases that were read from outside the pack. There are none unless it is thin.
    pub(super) external_bases: Vec<ObjectId>,
}

/// Checks and reads all of `pack`.
///
/// A pack does not name its hash. Without `algorithm`, it is the one that fits the checksum.
pub(super) fn analyse<'a>(
    pack: &'a Bytes,
    algorithm: Option<Algorithm>,
    external: Option<&dyn ExternalBases>,
    cx: &Context,
) -> Result<Analysis<'a>> {
    read_pack_header(pack)?;
    let candidates = match algorithm {
        Some(known) => vec![known],
        None => Algorithm::ALL.to_vec(),
    };
    for &algorithm in &candidates {
        if let Scan::Complete(entries) = scan(pack, algorithm, cx)? {
            return Analysis::from_scan(pack, algorithm, entries, external, cx);
        }
    }
    Err(diagnose(pack, &candidates, cx))
}

impl<'a> Analysis<'a> {
    fn from_scan(
        pack: &'a Bytes,
        algorithm: Algorithm,
        mut entries: Vec<ScannedEntry>,
        external: Option<&dyn ExternalBases>,
        cx: &Context,
    ) -> Result<Self> {
        if let Some(external) = external
            && external.algorithm() != algorithm
        {
            return Err(Error::invalid(format!(
                "the pack is in {algorithm}, and the repository with its bases in {}",
                external.algorithm()
            )));
        }
        let resolution = resolve(pack, algorithm, &entries, external, cx)?;
        for delta in &resolution.deltas {
            entries[delta.number as usize].id = delta.id;
        }
        Ok(Self {
            pack,
            checksum: trailer(pack, algorithm),
            entries,
            deltas: resolution.deltas,
            external_bases: resolution.external_bases,
        })
    }

    /// What an index must hold for each entry, in the pack's order.
    pub(super) fn rows(&self) -> impl ExactSizeIterator<Item = Row> {
        self.entries.iter().copied().map(row_of)
    }

    /// Like [`rows`](Self::rows), but reuses the memory, which matters with millions of objects.
    pub(super) fn into_rows(self) -> Vec<Row> {
        self.entries.into_iter().map(row_of).collect()
    }

    /// Describes each object, in the pack's order.
    pub(super) fn objects(mut self) -> Result<Vec<PackedObject>> {
        self.deltas.sort_unstable_by_key(|delta| delta.number);
        let mut deltas = self.deltas.iter();
        let mut objects = Vec::with_capacity(self.entries.len());
        for (number, entry) in self.entries.iter().enumerate() {
            let header = PackEntry::read(self.pack, entry.offset, self.checksum.algorithm())?;
            let base = self.base_id(header, entry.offset)?;
            let packed_size = self.entry_end(number) - entry.offset;
            if let Some(kind) = entry.whole_kind {
                objects.push(PackedObject {
                    id: entry.id,
                    kind,
                    size: header.size,
                    offset: entry.offset,
                    packed_size,
                    depth: 0,
                    base,
                });
            } else if let Some(delta) = deltas.next() {
                objects.push(PackedObject {
                    id: entry.id,
                    kind: delta.kind,
                    size: delta.size,
                    offset: entry.offset,
                    packed_size,
                    depth: delta.depth.into(),
                    base,
                });
            }
        }
        Ok(objects)
    }

    fn base_id(&self, header: PackEntry, offset: u64) -> Result<Option<ObjectId>> {
        match header.entry_type {
            PackEntryType::Whole(_) => Ok(None),
            PackEntryType::RefDelta(base) => Ok(Some(base)),
            PackEntryType::OfsDelta(base_offset) => {
                let base = base_number(&self.entries, base_offset, offset as usize)?;
                Ok(Some(self.entries[base].id))
            }
        }
    }

    fn entry_end(&self, number: usize) -> u64 {
        match self.entries.get(number + 1) {
            Some(next) => next.offset,
            None => self.trailer_start() as u64,
        }
    }

    /// The pack without its trailing checksum.
    pub(super) fn without_trailer(&self) -> &'a [u8] {
        &self.pack[..self.trailer_start()]
    }

    fn trailer_start(&self) -> usize {
        self.pack.len() - self.checksum.algorithm().width()
    }
}

fn row_of(entry: ScannedEntry) -> Row {
    Row {
        id: entry.id,
        crc: entry.crc,
        offset: entry.offset,
    }
}
