//! Writes a pack, entry by entry.

use std::io::{BufWriter, Write};

use foldhash::HashMap;

use super::entry::{PackEntryType, encode};
use super::index::Row;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::git::zlib::{DEFAULT_LEVEL, Deflater};
use crate::object::{Algorithm, Hasher, ObjectId, ObjectKind};

/// A pack that was written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct PackSummary {
    /// The number of its objects.
    pub objects: u32,
    /// Its length.
    pub packed_size: u64,
    /// The checksum at its end, which git names a pack for.
    pub checksum: ObjectId,
}

/// Writes a pack of version 2 to any output, which needs no buffer of its own.
pub struct PackWriter<W: Write> {
    out: BufWriter<W>,
    algorithm: Algorithm,
    hasher: Hasher,
    crc: crc32fast::Hasher,
    offset: u64,
    stated: u32,
    written: u32,
    rows: Vec<Row>,
    offsets: HashMap<ObjectId, u64>,
    thin: bool,
    deflater: Option<Deflater>,
}

impl<W: Write> std::fmt::Debug for PackWriter<W> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PackWriter")
            .field("objects", &self.written)
            .field("bytes", &self.offset)
            .finish_non_exhaustive()
    }
}

impl<W: Write> PackWriter<W> {
    /// Starts a pack of `objects` objects. The number comes first, since the checksum covers it.
    pub fn new(out: W, algorithm: Algorithm, objects: u32) -> Result<Self> {
        let (out, hasher) = (
            BufWriter::with_capacity(1 << 18, out),
            Hasher::new(algorithm),
        );
        let (crc, rows, offsets) = Default::default();
        let mut writer = Self {
            out,
            algorithm,
            hasher,
            crc,
            offset: 0,
            stated: objects,
            written: 0,
            rows,
            offsets,
            thin: false,
            deflater: None,
        };
        writer.append(&[*b"PACK", 2u32.to_be_bytes(), objects.to_be_bytes()].concat())?;
        Ok(writer)
    }

    /// Allows deltas against objects that are not in the pack, which its receiver must have.
    pub fn set_thin(&mut self, thin: bool) {
        self.thin = thin;
    }

    /// Adds a whole object, and gives its id.
    pub fn add_object(&mut self, kind: ObjectKind, data: &[u8]) -> Result<ObjectId> {
        let id = ObjectId::of(self.algorithm, kind, data);
        self.add(id, PackEntryType::Whole(kind), data).map(|()| id)
    }

    /// Adds the object `id` as a delta against `base`, which was added before unless the pack is thin.
    pub fn add_delta(&mut self, id: ObjectId, base: ObjectId, delta: &[u8]) -> Result<()> {
        match self.offsets.get(&base) {
            Some(&offset) => self.add(id, PackEntryType::OfsDelta(offset), delta),
            None if self.thin && base.algorithm() == self.algorithm => {
                self.add(id, PackEntryType::RefDelta(base), delta)
            }
            None => Err(Error::new(
                ErrorKind::MissingBase,
                format!("the base {base} has not been added to the pack"),
            )),
        }
    }

    /// Ends the pack. It must have the number of objects that it was started with.
    pub fn finish(self) -> Result<PackSummary> {
        Ok(self.finish_with_rows()?.0)
    }

    fn add(&mut self, id: ObjectId, entry_type: PackEntryType, data: &[u8]) -> Result<()> {
        let compressed = self
            .deflater
            .get_or_insert_with(|| Deflater::new(DEFAULT_LEVEL))
            .deflate(data);
        let offset = self.entry(id, entry_type, data.len() as u64, |writer| {
            writer.append(&compressed)
        })?;
        self.offsets.insert(id, offset);
        Ok(())
    }

    /// Writes an entry whose compressed data `fill` appends, and gives its offset.
    pub(super) fn entry(
        &mut self,
        id: ObjectId,
        entry_type: PackEntryType,
        size: u64,
        fill: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<u64> {
        let offset = self.offset;
        self.crc.reset();
        self.append(&encode(entry_type, size, offset))?;
        fill(self)?;
        self.rows.push(Row {
            id,
            crc: self.crc.clone().finalize(),
            offset,
        });
        self.written = self.written.saturating_add(1);
        Ok(offset)
    }

    /// Takes over the first `count` entries of another pack, at the offsets that they had there.
    pub(super) fn copy_entries(&mut self, bytes: &[u8], count: u32) -> Result<()> {
        self.written += count;
        self.append(bytes)
    }

    pub(super) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.offset += bytes.len() as u64;
        bytes.chunks(1 << 18).try_for_each(|piece| {
            self.hasher.update(piece);
            self.crc.update(piece);
            self.out.write_all(piece).doing("write", "the pack")
        })
    }

    pub(super) fn finish_with_rows(mut self) -> Result<(PackSummary, Vec<Row>)> {
        if self.written != self.stated {
            return Err(Error::invalid(format!(
                "the pack was started for {} objects, and has {}",
                self.stated, self.written
            )));
        }
        let checksum = self.hasher.finish();
        self.out
            .write_all(checksum.as_bytes())
            .and_then(|()| self.out.flush())
            .doing("write", "the pack")?;
        Ok((
            PackSummary {
                objects: self.written,
                packed_size: self.offset + self.algorithm.width() as u64,
                checksum,
            },
            self.rows,
        ))
    }
}
