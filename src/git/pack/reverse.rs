//! Reverse indexes: a pack's objects in the order of their offsets.

use std::path::Path;

use super::index::PackIndex;
use crate::base::error::{Error, Result};
use crate::git::reader::{
    Reader, append_checksum, corrupt_at, hash_number, numbered_hash, unknown_version,
    verify_trailer,
};
use crate::object::ObjectId;
use crate::sys::Bytes;

/// For each entry of a pack, in the pack's order, its position in the pack's index.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ReverseIndex {
    positions: Vec<u32>,
    pub(super) offsets: Vec<u64>,
}

impl ReverseIndex {
    /// Computes it from the index.
    pub fn build(index: &PackIndex) -> Self {
        let mut by_offset: Vec<_> = (0..index.num_objects())
            .map(|at| (index.offset(at as usize), at))
            .collect();
        by_offset.sort_unstable();
        let (offsets, positions) = by_offset.into_iter().unzip();
        Self { positions, offsets }
    }

    /// Reads a `.rev` file, and checks it against the index.
    pub fn open(path: impl AsRef<Path>, index: &PackIndex) -> Result<Self> {
        let read = || {
            let positions = parse(
                &Bytes::open(path.as_ref())?,
                index.pack_checksum(),
                index.num_objects() as usize,
            )?;
            let offset = |at: u32| index.offset(at as usize);
            match positions
                .windows(2)
                .position(|pair| offset(pair[0]) >= offset(pair[1]))
            {
                Some(at) => Err(corrupt_at(
                    12 + 4 * at,
                    "the entries are not in the order of their offsets",
                )),
                None => Ok(Self {
                    offsets: positions.iter().copied().map(offset).collect(),
                    positions,
                }),
            }
        };
        read().map_err(|error: Error| error.in_file(&path))
    }

    /// The id of the entry that starts at `offset`.
    pub fn lookup_offset(&self, offset: u64, index: &PackIndex) -> Option<ObjectId> {
        index.oid_at_index(self.positions[self.rank(offset)?])
    }

    /// The index positions, in the pack's order.
    pub fn positions(&self) -> &[u32] {
        &self.positions
    }

    /// How many entries come before the one at `offset`.
    pub(super) fn rank(&self, offset: u64) -> Option<usize> {
        self.offsets.binary_search(&offset).ok()
    }
}

/// The positions in a `.rev` of `count` objects that belongs to the file with this checksum.
pub(in crate::git) fn parse(data: &[u8], owner: ObjectId, count: usize) -> Result<Vec<u32>> {
    let mut reader = Reader::new(data, 0);
    reader.magic(b"RIDX", "a reverse index")?;
    match reader.number(4)? {
        1 => {}
        version => return Err(unknown_version("rev", version, 4)),
    }
    let algorithm = numbered_hash(reader.number(4)?, 8)?;
    verify_trailer(data, algorithm)?;
    let positions = read_positions(&mut reader, count)?;
    if reader.id(algorithm)? != owner || reader.at + algorithm.width() != data.len() {
        return Err(corrupt_at(
            12 + 4 * count,
            "the reverse index belongs to another pack",
        ));
    }
    Ok(positions)
}

/// Reads `count` positions, each of which must be there once.
pub(super) fn read_positions(reader: &mut Reader<'_>, count: usize) -> Result<Vec<u32>> {
    let start = reader.at;
    let positions: Vec<u32> = reader
        .take(4 * count)?
        .as_chunks()
        .0
        .iter()
        .copied()
        .map(u32::from_be_bytes)
        .collect();
    let mut seen = vec![false; count];
    match positions.iter().position(|&at| {
        seen.get_mut(at as usize)
            .is_none_or(|seen| std::mem::replace(seen, true))
    }) {
        Some(at) => Err(corrupt_at(
            start + 4 * at,
            "a position is repeated or out of range",
        )),
        None => Ok(positions),
    }
}

pub(super) fn encode(index: &PackIndex) -> Vec<u8> {
    let mut out = [
        *b"RIDX",
        [0, 0, 0, 1],
        [0, 0, 0, hash_number(index.algorithm())],
    ]
    .concat();
    out.extend(
        ReverseIndex::build(index)
            .positions
            .into_iter()
            .flat_map(u32::to_be_bytes),
    );
    out.extend(index.pack_checksum().as_bytes());
    append_checksum(out, index.algorithm())
}
