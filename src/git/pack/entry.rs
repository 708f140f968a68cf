//! The header of a pack, and the header of each entry in it.
//!
//! A pack starts with `PACK`, a version and the number of entries, in four bytes each. An entry
//! starts with its type and its inflated size. A delta then names its base. A zlib stream follows.

use crate::base::error::Result;
use crate::git::reader::{Reader, corrupt_at, unknown_version};
use crate::object::{Algorithm, ObjectId, ObjectKind};

pub(super) const PACK_HEADER_SIZE: usize = 12;
const PACK_MAGIC: [u8; 4] = *b"PACK";

// The types 1 to 4 are whole objects, in the order of `ObjectKind::ALL`.
const OFS_DELTA: u8 = 6;
const REF_DELTA: u8 = 7;

/// In a number of variable length, this bit says that another byte follows.
const MORE_BYTES: u8 = 0x80;

/// Checks the header of a pack, and returns the number of entries that it states.
pub(super) fn read_pack_header(pack: &[u8]) -> Result<u32> {
    let mut reader = Reader::new(pack, 0);
    reader.magic(&PACK_MAGIC, "a git pack")?;
    let version = reader.number(4)?;
    if version != 2 && version != 3 {
        return Err(unknown_version("pack", version, 4));
    }
    Ok(reader.number(4)? as u32)
}

/// The header of a pack of version 2.
pub(super) fn encode_pack_header(entry_count: u32) -> Vec<u8> {
    [PACK_MAGIC, 2u32.to_be_bytes(), entry_count.to_be_bytes()].concat()
}

/// How an entry holds its object.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PackEntryType {
    /// As the whole object, which is of this kind.
    Whole(ObjectKind),
    /// As a delta against the entry at this offset.
    OfsDelta(u64),
    /// As a delta against the object with this id.
    RefDelta(ObjectId),
}

/// An entry of a pack, before any delta is applied.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct PackEntry {
    /// How the entry holds its object.
    pub entry_type: PackEntryType,
    /// The inflated size of the object or delta.
    pub size: u64,
    /// Where the compressed data starts in the pack.
    pub data_offset: u64,
}

impl PackEntry {
    /// Reads the entry header at `offset`. `pack` must not include the trailing checksum.
    pub(super) fn read(pack: &[u8], offset: u64, algorithm: Algorithm) -> Result<Self> {
        let start = usize::try_from(offset).unwrap_or(usize::MAX);
        if start < PACK_HEADER_SIZE {
            return Err(corrupt_at(
                start,
                "no entry can start inside the pack's header",
            ));
        }

        // The first byte has three bits of type, and below them the lowest four bits of the size.
        let mut reader = Reader::new(pack, start);
        let first_byte = reader.byte()?;
        let type_number = (first_byte >> 4) & 0b111;
        let mut size = u64::from(first_byte & 0x0f);
        if first_byte & MORE_BYTES != 0 {
            size |= reader.size(4)?;
        }

        let entry_type = match type_number {
            1..=4 => PackEntryType::Whole(ObjectKind::ALL[usize::from(type_number) - 1]),
            OFS_DELTA => PackEntryType::OfsDelta(base_offset(offset, reader.distance()?)?),
            REF_DELTA => PackEntryType::RefDelta(reader.id(algorithm)?),
            _ => {
                let message = format!("an entry has the unknown type {type_number}");
                return Err(corrupt_at(start, message));
            }
        };
        Ok(Self {
            entry_type,
            size,
            data_offset: reader.at as u64,
        })
    }

    /// The rest of `pack` from this entry's compressed data on. Only inflating it finds its end.
    pub(super) fn compressed_data<'a>(&self, pack: &'a [u8]) -> &'a [u8] {
        &pack[self.data_offset as usize..]
    }
}

/// The offset of the base that lies `distance` bytes in front of the delta at `delta_offset`.
fn base_offset(delta_offset: u64, distance: u64) -> Result<u64> {
    let base = delta_offset.saturating_sub(distance);
    if distance == 0 || base < PACK_HEADER_SIZE as u64 {
        return Err(corrupt_at(
            delta_offset as usize,
            "a delta's base lies outside the pack, or is the delta itself",
        ));
    }
    Ok(base)
}

/// The header of an entry that will be written at `offset`.
pub(super) fn encode_entry_header(entry_type: PackEntryType, size: u64, offset: u64) -> Vec<u8> {
    let type_number = match entry_type {
        PackEntryType::Whole(kind) => kind as u8 + 1,
        PackEntryType::OfsDelta(_) => OFS_DELTA,
        PackEntryType::RefDelta(_) => REF_DELTA,
    };
    let mut header = vec![(type_number << 4) | (size as u8 & 0x0f)];
    if size > 0x0f {
        header[0] |= MORE_BYTES;
        push_size(&mut header, size >> 4);
    }
    match entry_type {
        PackEntryType::Whole(_) => {}
        PackEntryType::OfsDelta(base) => push_distance(&mut header, offset - base),
        PackEntryType::RefDelta(base) => header.extend_from_slice(base.as_bytes()),
    }
    header
}

/// Appends a size with seven bits in each byte, the lowest bits first.
pub(super) fn push_size(out: &mut Vec<u8>, mut size: u64) {
    while size > 0x7f {
        out.push(size as u8 | MORE_BYTES);
        size >>= 7;
    }
    out.push(size as u8);
}

/// Appends the distance to a delta's base with seven bits in each byte, the highest bits first.
///
/// Git subtracts one from every byte but the last, so that each distance has only one encoding.
fn push_distance(out: &mut Vec<u8>, mut distance: u64) {
    let start = out.len();
    out.push(distance as u8 & 0x7f);
    while distance > 0x7f {
        distance = (distance >> 7) - 1;
        out.insert(start, distance as u8 | MORE_BYTES);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OFFSET: u64 = 20_000;

    fn write_and_read(entry_type: PackEntryType, size: u64) -> PackEntry {
        let mut pack = vec![0; OFFSET as usize];
        pack.extend(encode_entry_header(entry_type, size, OFFSET));
        let entry = PackEntry::read(&pack, OFFSET, Algorithm::Sha1).unwrap();
        assert_eq!(entry.data_offset, pack.len() as u64);
        entry
    }

    #[test]
    fn sizes_round_trip_at_each_length_of_their_encoding() {
        for size in [0, 15, 16, 2047, 2048, u64::MAX] {
            let entry = write_and_read(PackEntryType::Whole(ObjectKind::Tag), size);
            assert_eq!(entry.size, size);
        }
    }

    #[test]
    fn base_offsets_round_trip_at_each_length_of_their_encoding() {
        for distance in [1, 127, 128, 16_511, 16_512] {
            let entry_type = PackEntryType::OfsDelta(OFFSET - distance);
            assert_eq!(write_and_read(entry_type, 1).entry_type, entry_type);
        }
    }

    #[test]
    fn an_entry_inside_the_pack_header_is_rejected() {
        let error = PackEntry::read(&[0x30; 20], 11, Algorithm::Sha1).unwrap_err();
        assert!(error.to_string().contains("inside the pack's header"));
    }
}
