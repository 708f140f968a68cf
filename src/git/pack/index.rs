//! Pack indexes, versions 1 and 2.

use std::path::{Path, PathBuf};

use super::reverse;
use super::table::{FANOUT, IdTable, push_fanout, read_fanout};
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::git::reader::{
    Reader, append_checksum, corrupt_at, trailer, unknown_version, verify_trailer, word,
};
use crate::object::{Algorithm, ObjectId};
use crate::protect::{check_output, start_of};
use crate::sys::{Bytes, File, save};

const MAGIC: &[u8; 4] = b"\xfftOc";
/// Marks a 4-byte offset that is a row in the table of 8-byte ones.
pub(super) const LARGE: u32 = 1 << 31;

/// The layout of a `.idx` file.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexVersion {
    /// Without CRCs, for packs of up to 2 GiB.
    V1,
    /// What git has written since 2008.
    #[default]
    V2,
}

/// What an index holds for one entry.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Row {
    pub(crate) id: ObjectId,
    pub(crate) crc: u32,
    pub(crate) offset: u64,
}

/// A `.idx` file: where each object of a pack is. Positions follow the order of the ids.
#[derive(Debug)]
pub struct PackIndex {
    data: Bytes,
    path: PathBuf,
    version: IndexVersion,
    table: IdTable,
}

impl PackIndex {
    /// Opens an index of either version. Its size tells its hash.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(Bytes::open(path.as_ref())?, path.as_ref())
    }

    pub(in crate::git) fn parse(data: Bytes, path: &Path) -> Result<Self> {
        let (version, table) = layout(&data).map_err(|error| error.in_file(path))?;
        Ok(Self {
            data,
            path: path.to_owned(),
            version,
            table,
        })
    }

    /// The hash of the ids.
    pub fn algorithm(&self) -> Algorithm {
        self.table.algorithm
    }

    /// The file's layout.
    pub fn version(&self) -> IndexVersion {
        self.version
    }

    /// The number of objects.
    pub fn num_objects(&self) -> u32 {
        self.table.count as u32
    }

    /// The offset of an object in the pack.
    pub fn lookup(&self, id: ObjectId) -> Option<u64> {
        self.position(id).map(|at| self.offset(at))
    }

    /// The ids that start with these hex digits, with their offsets.
    pub fn lookup_prefix(&self, prefix: &str) -> Vec<(ObjectId, u64)> {
        self.table
            .with_prefix(&self.data, prefix)
            .into_iter()
            .map(|at| (self.id(at), self.offset(at)))
            .collect()
    }

    /// The id at a position.
    pub fn oid_at_index(&self, position: u32) -> Option<ObjectId> {
        (position < self.num_objects()).then(|| self.id(position as usize))
    }

    /// The offset at a position.
    pub fn offset_at_index(&self, position: u32) -> Option<u64> {
        (position < self.num_objects()).then(|| self.offset(position as usize))
    }

    /// The CRC-32 of the stored entry at a position. Version 1 has none.
    pub fn crc32_at_index(&self, position: u32) -> Option<u32> {
        (position < self.num_objects() && self.version == IndexVersion::V2)
            .then(|| word(&self.data, self.column(0) + 4 * position as usize))
    }

    /// Every id with its offset, in the order of the ids.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (ObjectId, u64)> {
        (0..self.table.count).map(|at| (self.id(at), self.offset(at)))
    }

    /// The checksum of the pack that this is the index of.
    pub fn pack_checksum(&self) -> ObjectId {
        trailer(
            &self.data[..self.data.len() - self.algorithm().width()],
            self.algorithm(),
        )
    }

    /// Checks the file's own checksum, and the order of its ids.
    pub fn verify(&self) -> Result<()> {
        verify_trailer(&self.data, self.algorithm())
            .and_then(|()| self.table.verify(&self.data))
            .map_err(|error| error.in_file(&self.path))
    }

    pub(in crate::git) fn path(&self) -> &Path {
        &self.path
    }

    pub(in crate::git) fn position(&self, id: ObjectId) -> Option<usize> {
        self.table.position(&self.data, id)
    }

    pub(in crate::git) fn id(&self, position: usize) -> ObjectId {
        self.table.id(&self.data, position)
    }

    /// A row that the table of large offsets lacks gives an offset that no pack has.
    pub(in crate::git) fn offset(&self, position: usize) -> u64 {
        if self.version == IndexVersion::V1 {
            return word(&self.data, FANOUT + position * self.table.stride).into();
        }
        match word(&self.data, self.column(1) + 4 * position) {
            small if small < LARGE => small.into(),
            row => {
                let tables = &self.data[..self.data.len() - 2 * self.algorithm().width()];
                Reader::new(tables, self.column(2) + 8 * (row - LARGE) as usize)
                    .number(8)
                    .unwrap_or(u64::MAX)
            }
        }
    }

    /// Where version 2 has its CRCs (0), offsets (1) and large offsets (2).
    fn column(&self, number: usize) -> usize {
        self.table.first + self.table.count * (self.table.stride + 4 * number)
    }
}

fn layout(data: &[u8]) -> Result<(IndexVersion, IdTable)> {
    let (version, fanout) = match data
        .starts_with(MAGIC)
        .then(|| Reader::new(data, 4).number(4))
        .transpose()?
    {
        None => (IndexVersion::V1, 0),
        Some(2) => (IndexVersion::V2, 8),
        Some(other) => return Err(unknown_version("idx", other, 4)),
    };
    let count = read_fanout(data, fanout)?;
    let table = Algorithm::ALL.into_iter().find_map(|algorithm| {
        let (width, start) = (algorithm.width(), fanout + FANOUT);
        let (first, stride, row) = if version == IndexVersion::V1 {
            (start + 4, width + 4, width + 4)
        } else {
            (start, width, width + 8)
        };
        let spare = data.len().checked_sub(start + count * row + 2 * width)?;
        let fits =
            spare == 0 || (version == IndexVersion::V2 && spare % 8 == 0 && spare / 8 <= count);
        fits.then_some(IdTable {
            algorithm,
            count,
            fanout,
            first,
            stride,
        })
    });
    table.map(|table| (version, table)).ok_or_else(|| {
        corrupt_at(
            data.len(),
            format!("the index is cut off or too long for its {count} objects"),
        )
    })
}

/// The bytes of the index of a pack with this checksum. Sorts `rows`.
pub(super) fn encode(
    rows: &mut [Row],
    checksum: ObjectId,
    version: IndexVersion,
) -> Result<Vec<u8>> {
    rows.sort_unstable_by_key(|row| (row.id, row.offset));
    let mut out = if version == IndexVersion::V2 {
        [*MAGIC, 2u32.to_be_bytes()].concat()
    } else {
        Vec::new()
    };
    push_fanout(&mut out, rows.iter().map(|row| row.id));
    if version == IndexVersion::V1 {
        for row in rows {
            let Some(offset) = u32::try_from(row.offset)
                .ok()
                .filter(|&offset| offset < LARGE)
            else {
                return Err(Error::new(
                    ErrorKind::LimitExceeded,
                    "the pack is past the limit of 2 GiB for an idx of version 1",
                ));
            };
            out.extend(offset.to_be_bytes().iter().chain(row.id.as_bytes()));
        }
    } else {
        rows.iter().for_each(|row| out.extend(row.id.as_bytes()));
        rows.iter()
            .for_each(|row| out.extend(row.crc.to_be_bytes()));
        let mut large = Vec::new();
        rows.iter()
            .for_each(|row| out.extend(small_offset(row.offset, &mut large).to_be_bytes()));
        out.extend(large);
    }
    out.extend(checksum.as_bytes());
    Ok(append_checksum(out, checksum.algorithm()))
}

/// The 4-byte form of an offset, which may add a row to the table `large`.
pub(super) fn small_offset(offset: u64, large: &mut Vec<u8>) -> u32 {
    if offset < LARGE.into() {
        return offset as u32;
    }
    large.extend(offset.to_be_bytes());
    LARGE | (large.len() / 8 - 1) as u32
}

/// The file beside a pack that has this extension.
pub(crate) fn sibling(pack: &Path, extension: &str) -> PathBuf {
    if pack.extension().is_some_and(|own| own == "pack") {
        pack.with_extension(extension)
    } else {
        pack.with_added_extension(extension)
    }
}

/// Fails if a pack at `pack`, or its indexes, would replace files of another kind. `.idx` is a common extension.
pub(crate) fn check_pack_place(pack: &Path) -> Result<()> {
    let starts_with = |file: &File, headers: &[&[u8]]| {
        let start = start_of(file)?;
        Ok(headers.iter().any(|header| start.starts_with(header)))
    };
    check_output(pack, "a git pack", |file| {
        starts_with(file, &[b"PACK\0\0\0\x02", b"PACK\0\0\0\x03"])
    })?;
    check_output(&sibling(pack, "rev"), "a pack's reverse index", |file| {
        starts_with(file, &[b"RIDX\0\0\0\x01"])
    })?;
    // Version 1 has no header.
    check_output(&sibling(pack, "idx"), "a pack's index", |file| {
        Ok(starts_with(file, &[b"\xfftOc\0\0\0\x02"])?
            || PackIndex::open(file.path()).is_ok_and(|index| index.verify().is_ok()))
    })
}

/// Writes the `.rev` and then the `.idx` of the pack at `pack`. Git sees a pack once its idx is there.
pub(crate) fn save_beside(
    pack: &Path,
    rows: &mut [Row],
    checksum: ObjectId,
    version: IndexVersion,
) -> Result<PackIndex> {
    let (idx, rev) = (sibling(pack, "idx"), sibling(pack, "rev"));
    let index = PackIndex::parse(Bytes::Owned(encode(rows, checksum, version)?), &idx)?;
    for (path, bytes) in [
        (&rev, &reverse::encode(&index)[..]),
        (&idx, &index.data[..]),
    ] {
        save(path, |out| out.write_all(bytes).doing("write", path))?;
    }
    Ok(index)
}
