//! Reverse indexes (`.rev` files), which list a pack's objects in the order of their offsets.
//!
//! The file has a header, the index position of each entry, the checksum of the pack or
//! multi-pack-index that it belongs to, and its own checksum.

use std::path::Path;

use super::index::PackIndex;
use crate::base::error::Result;
use crate::git::reader::{
    Reader, append_checksum, corrupt_at, hash_number, numbered_hash, unknown_version,
    verify_trailer,
};
use crate::object::ObjectId;
use crate::sys::Bytes;

pub(super) const MAGIC_AND_VERSION: &[u8] = b"RIDX\0\0\0\x01";
/// The magic, the version and the number of the hash.
const HEADER_SIZE: usize = 12;

/// For each entry of a pack, in the pack's order, its position in the pack's index.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ReverseIndex {
    positions: Vec<u32>,
    /// The offset of each entry, in ascending order.
    offsets: Vec<u64>,
}

impl ReverseIndex {
    /// Computes the reverse index from the index.
    pub fn build(index: &PackIndex) -> Self {
        let mut by_offset: Vec<_> = (0..index.num_objects())
            .map(|position| (index.offset(position as usize), position))
            .collect();
        by_offset.sort_unstable();
        let (offsets, positions) = by_offset.into_iter().unzip();
        Self { positions, offsets }
    }

    /// Reads a `.rev` file, and checks it against the index.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read, is corrupt, or belongs to another pack.
    pub fn open(path: impl AsRef<Path>, index: &PackIndex) -> Result<Self> {
        let path = path.as_ref();
        let file = Bytes::open(path).map_err(|error| error.in_file(path))?;
        Self::from_bytes(&file, index).map_err(|error| error.in_file(path))
    }

    fn from_bytes(file: &[u8], index: &PackIndex) -> Result<Self> {
        let positions = parse(file, index.pack_checksum(), index.num_objects() as usize)?;
        let offsets: Vec<u64> = positions
            .iter()
            .map(|&position| index.offset(position as usize))
            .collect();
        if let Some(rank) = offsets.windows(2).position(|pair| pair[0] >= pair[1]) {
            return Err(corrupt_at(
                HEADER_SIZE + 4 * rank,
                "the entries are not in the order of their offsets",
            ));
        }
        Ok(Self { positions, offsets })
    }

    /// The id of the entry that starts at `offset`.
    pub fn lookup_offset(&self, offset: u64, index: &PackIndex) -> Option<ObjectId> {
        let rank = self.rank(offset)?;
        index.oid_at_index(self.positions[rank])
    }

    /// The index positions, in the pack's order.
    pub fn positions(&self) -> &[u32] {
        &self.positions
    }

    /// The number of entries in front of the one that starts at `offset`.
    pub(super) fn rank(&self, offset: u64) -> Option<usize> {
        self.offsets.binary_search(&offset).ok()
    }

    /// The offset of the entry that has `rank` entries in front of it.
    pub(super) fn offset_at_rank(&self, rank: usize) -> Option<u64> {
        self.offsets.get(rank).copied()
    }
}

/// Returns the `count` positions of a `.rev`, which must belong to the file with `owner_checksum`.
pub(in crate::git) fn parse(
    file: &[u8],
    owner_checksum: ObjectId,
    count: usize,
) -> Result<Vec<u32>> {
    let mut reader = Reader::new(file, 0);
    reader.magic(b"RIDX", "a reverse index")?;
    let version = reader.number(4)?;
    if version != 1 {
        return Err(unknown_version("rev", version, 4));
    }
    let algorithm = numbered_hash(reader.number(4)?, 8)?;
    verify_trailer(file, algorithm)?;

    let positions = read_positions(&mut reader, count)?;
    let stated_owner = reader.id(algorithm)?;
    let is_at_trailer = reader.at + algorithm.width() == file.len();
    if stated_owner != owner_checksum || !is_at_trailer {
        return Err(corrupt_at(
            HEADER_SIZE + 4 * count,
            "the reverse index belongs to another pack",
        ));
    }
    Ok(positions)
}

/// Reads `count` positions, among which each number below `count` must occur once.
pub(super) fn read_positions(reader: &mut Reader<'_>, count: usize) -> Result<Vec<u32>> {
    let start = reader.at;
    let (fields, _) = reader.take(4 * count)?.as_chunks();
    let mut positions = Vec::with_capacity(count);
    let mut seen = vec![false; count];
    for (rank, field) in fields.iter().enumerate() {
        let position = u32::from_be_bytes(*field) as usize;
        if position >= count || seen[position] {
            return Err(corrupt_at(
                start + 4 * rank,
                "a position is repeated or out of range",
            ));
        }
        seen[position] = true;
        positions.push(position as u32);
    }
    Ok(positions)
}

/// The bytes of the `.rev` file that goes with `index`.
pub(super) fn encode(index: &PackIndex) -> Vec<u8> {
    let mut file = MAGIC_AND_VERSION.to_vec();
    file.extend(u32::from(hash_number(index.algorithm())).to_be_bytes());
    for position in ReverseIndex::build(index).positions {
        file.extend(position.to_be_bytes());
    }
    file.extend(index.pack_checksum().as_bytes());
    append_checksum(file, index.algorithm())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git::pack::index::IndexVersion;
    use crate::git::pack::testing::{assert_fails, patched, three_object_index};

    fn read_patched(offset: usize, bytes: &[u8]) -> Result<ReverseIndex> {
        let index = three_object_index(IndexVersion::V2);
        ReverseIndex::from_bytes(&patched(&encode(&index), offset, bytes), &index)
    }

    #[test]
    fn positions_follow_the_offsets() {
        assert_eq!(read_patched(0, &[]).unwrap().positions(), [1, 2, 0]);
    }

    #[test]
    fn a_wrong_magic_is_rejected() {
        assert_fails(read_patched(0, b"X"), "not a reverse index");
    }

    #[test]
    fn an_unknown_version_is_rejected() {
        assert_fails(read_patched(7, &[2]), "rev version 2");
    }

    #[test]
    fn an_unknown_hash_is_rejected() {
        assert_fails(read_patched(11, &[3]), "hash number 3");
    }

    #[test]
    fn a_repeated_position_is_rejected() {
        assert_fails(read_patched(15, &[2]), "offset 16: a position is repeated");
    }

    #[test]
    fn a_position_out_of_range_is_rejected() {
        assert_fails(read_patched(15, &[3]), "out of range");
    }

    #[test]
    fn positions_in_the_wrong_order_are_rejected() {
        assert_fails(read_patched(15, &[2, 0, 0, 0, 1]), "not in the order");
    }

    #[test]
    fn the_reverse_index_of_another_pack_is_rejected() {
        assert_fails(read_patched(24, &[0]), "belongs to another pack");
    }
}
