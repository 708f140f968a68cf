//! Writes a pack, entry by entry, and records what its index needs.

use std::fmt;
use std::io::{BufWriter, Write};

use foldhash::HashMap;

use super::entry::{PackEntryType, encode_entry_header, encode_pack_header};
use super::index::Row;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::git::zlib::{DEFAULT_LEVEL, Deflater};
use crate::object::{Algorithm, Hasher, ObjectId, ObjectKind};

const BUFFER_SIZE: usize = 256 << 10;

/// A pack that was written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct PackSummary {
    /// The number of its objects.
    pub objects: u32,
    /// Its length in bytes.
    pub packed_size: u64,
    /// The checksum at its end, which git uses in the name of the file.
    pub checksum: ObjectId,
}

/// A pack that was written, with the rows for its index.
pub(crate) struct WrittenPack {
    pub(crate) summary: PackSummary,
    pub(crate) rows: Vec<Row>,
}

/// Writes a pack of version 2 to any output. The output needs no buffer of its own.
///
/// The [module's example](crate::git) shows its use.
pub struct PackWriter<W: Write> {
    out: BufWriter<W>,
    algorithm: Algorithm,
    pack_hasher: Hasher,
    entry_crc: crc32fast::Hasher,
    /// The number of bytes written so far.
    offset: u64,
    stated_count: u32,
    written_count: u32,
    rows: Vec<Row>,
    /// The offsets of the objects that [`add_delta`](Self::add_delta) can use as bases.
    base_offsets: HashMap<ObjectId, u64>,
    is_thin: bool,
    /// Made on first use, because callers inside this crate bring data that is already compressed.
    deflater: Option<Deflater>,
}

impl<W: Write> fmt::Debug for PackWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PackWriter")
            .field("objects", &self.written_count)
            .field("bytes", &self.offset)
            .finish_non_exhaustive()
    }
}

impl<W: Write> PackWriter<W> {
    /// Starts a pack of `objects` objects.
    ///
    /// The number cannot be filled in later, because it is in the header that the checksum covers.
    ///
    /// # Errors
    ///
    /// Fails if the output does.
    pub fn new(out: W, algorithm: Algorithm, objects: u32) -> Result<Self> {
        let mut writer = Self {
            out: BufWriter::with_capacity(BUFFER_SIZE, out),
            algorithm,
            pack_hasher: Hasher::new(algorithm),
            entry_crc: crc32fast::Hasher::new(),
            offset: 0,
            stated_count: objects,
            written_count: 0,
            rows: Vec::new(),
            base_offsets: HashMap::default(),
            is_thin: false,
            deflater: None,
        };
        writer.append(&encode_pack_header(objects))?;
        Ok(writer)
    }

    /// Allows deltas against objects that are not in the pack, which its receiver must have.
    pub fn set_thin(&mut self, thin: bool) {
        self.is_thin = thin;
    }

    /// Adds a whole object, and returns its id.
    ///
    /// # Errors
    ///
    /// Fails if the output does.
    pub fn add_object(&mut self, kind: ObjectKind, data: &[u8]) -> Result<ObjectId> {
        let id = ObjectId::of(self.algorithm, kind, data);
        self.compress_and_add(id, PackEntryType::Whole(kind), data)?;
        Ok(id)
    }

    /// Adds the object `id` as a delta against `base`.
    ///
    /// # Errors
    ///
    /// [`MissingBase`](ErrorKind::MissingBase) if `base` has not been added and the pack is not
    /// thin. Also fails if the output does.
    pub fn add_delta(&mut self, id: ObjectId, base: ObjectId, delta: &[u8]) -> Result<()> {
        let entry_type = if let Some(&offset) = self.base_offsets.get(&base) {
            PackEntryType::OfsDelta(offset)
        } else if self.is_thin && base.algorithm() == self.algorithm {
            PackEntryType::RefDelta(base)
        } else {
            let message = format!("the base {base} has not been added to the pack");
            return Err(Error::new(ErrorKind::MissingBase, message));
        };
        self.compress_and_add(id, entry_type, delta)
    }

    /// Writes the checksum, and flushes the output.
    ///
    /// # Errors
    ///
    /// [`InvalidInput`](ErrorKind::InvalidInput) unless the pack has the number of objects that it
    /// was started with. Also fails if the output does.
    pub fn finish(self) -> Result<PackSummary> {
        Ok(self.finish_with_rows()?.summary)
    }

    fn compress_and_add(
        &mut self,
        id: ObjectId,
        entry_type: PackEntryType,
        data: &[u8],
    ) -> Result<()> {
        let deflater = self
            .deflater
            .get_or_insert_with(|| Deflater::new(DEFAULT_LEVEL));
        let compressed = deflater.deflate(data);
        let offset = self.begin_entry(entry_type, data.len() as u64)?;
        self.append(&compressed)?;
        self.end_entry(id, offset);
        self.base_offsets.insert(id, offset);
        Ok(())
    }

    /// Writes the header of an entry, and returns its offset.
    ///
    /// The caller then appends the compressed data, and calls [`end_entry`](Self::end_entry).
    pub(super) fn begin_entry(&mut self, entry_type: PackEntryType, size: u64) -> Result<u64> {
        let offset = self.offset;
        self.entry_crc.reset();
        self.append(&encode_entry_header(entry_type, size, offset))?;
        Ok(offset)
    }

    /// Records that the entry that began at `offset` is complete, and holds the object `id`.
    pub(super) fn end_entry(&mut self, id: ObjectId, offset: u64) {
        let crc = self.entry_crc.clone().finalize();
        self.rows.push(Row { id, crc, offset });
        self.written_count = self.written_count.saturating_add(1);
    }

    /// Copies the first `count` entries of another pack. They get no rows.
    ///
    /// This must come before any other entry, so that the entries keep their offsets.
    pub(super) fn copy_entries(&mut self, entries: &[u8], count: u32) -> Result<()> {
        self.written_count += count;
        self.append(entries)
    }

    pub(super) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.offset += bytes.len() as u64;
        // In pieces, the bytes stay in the processor's cache for all three uses.
        for piece in bytes.chunks(BUFFER_SIZE) {
            self.pack_hasher.update(piece);
            self.entry_crc.update(piece);
            self.out.write_all(piece).doing("write", "the pack")?;
        }
        Ok(())
    }

    pub(super) fn finish_with_rows(mut self) -> Result<WrittenPack> {
        if self.written_count != self.stated_count {
            return Err(Error::invalid(format!(
                "the pack was started for {} objects, and has {}",
                self.stated_count, self.written_count
            )));
        }
        let checksum = self.pack_hasher.finish();
        self.out
            .write_all(checksum.as_bytes())
            .doing("write", "the pack")?;
        self.out.flush().doing("write", "the pack")?;

        let summary = PackSummary {
            objects: self.written_count,
            packed_size: self.offset + self.algorithm.width() as u64,
            checksum,
        };
        Ok(WrittenPack {
            summary,
            rows: self.rows,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git::pack::testing::{SHA1, assert_fails, id};

    #[test]
    fn a_wrong_number_of_objects_is_refused() {
        let writer = PackWriter::new(Vec::new(), SHA1, 1).unwrap();
        assert_fails(writer.finish(), "started for 1 objects, and has 0");
    }

    #[test]
    fn only_a_thin_pack_takes_a_delta_without_its_base() {
        let mut writer = PackWriter::new(Vec::new(), SHA1, 1).unwrap();
        assert_fails(writer.add_delta(id(1), id(2), &[0, 0]), "not been added");
        writer.set_thin(true);
        writer.add_delta(id(1), id(2), &[0, 0]).unwrap();
        assert_eq!(writer.finish().unwrap().objects, 1);
    }
}
