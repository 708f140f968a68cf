//! The two layouts of a `.idx` file: writes them, and finds the tables in a file that is read.
//!
//! | version 1 | version 2 |
//! | --- | --- |
//! | | magic and version |
//! | fan-out | fan-out |
//! | an offset and an id for each object | all ids, all CRCs, all offsets, the large offsets |
//! | the pack's checksum, and the file's own | the pack's checksum, and the file's own |

use crate::base::error::{Error, ErrorKind, Result};
use crate::git::pack::large_offsets::{LARGE_OFFSET_FLAG, decode_offset, encode_offset};
use crate::git::pack::table::{FANOUT_SIZE, IdTable, push_fanout, read_fanout};
use crate::git::reader::{Reader, append_checksum, corrupt_at, unknown_version, word};
use crate::object::{Algorithm, ObjectId};

const MAGIC: &[u8] = b"\xfftOc";
/// The magic and the version. Version 1 has no header.
pub(in crate::git::pack) const V2_HEADER: &[u8] = b"\xfftOc\0\0\0\x02";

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

/// What an index holds for one entry of its pack.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Row {
    pub(crate) id: ObjectId,
    /// The CRC-32 of the entry as it is stored, with its header.
    pub(crate) crc: u32,
    pub(crate) offset: u64,
}

/// Where the tables of an index lie. The file has been checked to hold them.
#[derive(Debug)]
pub(super) struct Layout {
    pub(super) version: IndexVersion,
    pub(super) ids: IdTable,
}

impl Layout {
    pub(super) fn read(file: &[u8]) -> Result<Self> {
        let version = read_version(file)?;
        let fanout_start = match version {
            IndexVersion::V1 => 0,
            IndexVersion::V2 => V2_HEADER.len(),
        };
        let count = read_fanout(file, fanout_start)?;

        // An index does not name its hash, but only one hash fits the size of the file.
        for algorithm in Algorithm::ALL {
            let offset_in_front_of_id = match version {
                IndexVersion::V1 => 4,
                IndexVersion::V2 => 0,
            };
            let ids = IdTable {
                algorithm,
                count,
                fanout_start,
                ids_start: fanout_start + FANOUT_SIZE + offset_in_front_of_id,
                stride: offset_in_front_of_id + algorithm.width(),
            };
            let layout = Self { version, ids };
            if layout.fits(file.len()) {
                return Ok(layout);
            }
        }
        Err(corrupt_at(
            file.len(),
            format!("the index is cut off or too long for its {count} objects"),
        ))
    }

    /// Whether the tables and the two checksums fill a file of `file_size` bytes.
    fn fits(&self, file_size: usize) -> bool {
        let Some(tables_end) = file_size.checked_sub(self.checksums_size()) else {
            return false;
        };
        match self.version {
            IndexVersion::V1 => tables_end == FANOUT_SIZE + self.ids.count * self.ids.stride,
            IndexVersion::V2 => match tables_end.checked_sub(self.large_offsets_start()) {
                Some(length) => length % 8 == 0 && length / 8 <= self.ids.count,
                None => false,
            },
        }
    }

    /// The pack offset at `position`, which must be below the count.
    pub(super) fn offset(&self, file: &[u8], position: usize) -> u64 {
        match self.version {
            IndexVersion::V1 => word(file, FANOUT_SIZE + position * self.ids.stride).into(),
            IndexVersion::V2 => {
                let field = word(file, self.offsets_start() + 4 * position);
                let tables_end = file.len() - self.checksums_size();
                decode_offset(field, &file[self.large_offsets_start()..tables_end])
            }
        }
    }

    /// The CRC at `position`, which must be below the count.
    pub(super) fn crc(&self, file: &[u8], position: usize) -> Option<u32> {
        match self.version {
            IndexVersion::V1 => None,
            IndexVersion::V2 => Some(word(file, self.crcs_start() + 4 * position)),
        }
    }

    fn checksums_size(&self) -> usize {
        2 * self.ids.algorithm.width()
    }

    // Only version 2 has the following three tables.

    fn crcs_start(&self) -> usize {
        self.ids.ids_start + self.ids.count * self.ids.stride
    }

    fn offsets_start(&self) -> usize {
        self.crcs_start() + 4 * self.ids.count
    }

    fn large_offsets_start(&self) -> usize {
        self.offsets_start() + 4 * self.ids.count
    }
}

fn read_version(file: &[u8]) -> Result<IndexVersion> {
    if !file.starts_with(MAGIC) {
        return Ok(IndexVersion::V1);
    }
    match Reader::new(file, MAGIC.len()).number(4)? {
        2 => Ok(IndexVersion::V2),
        version => Err(unknown_version("idx", version, MAGIC.len())),
    }
}

/// Sorts `rows`, and returns the bytes of their index.
pub(super) fn encode(
    rows: &mut [Row],
    pack_checksum: ObjectId,
    version: IndexVersion,
) -> Result<Vec<u8>> {
    rows.sort_unstable_by_key(|row| (row.id, row.offset));
    let mut file = match version {
        IndexVersion::V1 => encode_v1_tables(rows)?,
        IndexVersion::V2 => encode_v2_tables(rows),
    };
    file.extend(pack_checksum.as_bytes());
    Ok(append_checksum(file, pack_checksum.algorithm()))
}

fn encode_v1_tables(rows: &[Row]) -> Result<Vec<u8>> {
    let mut file = Vec::new();
    push_fanout(&mut file, rows.iter().map(|row| row.id));
    for row in rows {
        if row.offset >= u64::from(LARGE_OFFSET_FLAG) {
            return Err(Error::new(
                ErrorKind::LimitExceeded,
                "the pack is past the limit of 2 GiB for an idx of version 1",
            ));
        }
        file.extend((row.offset as u32).to_be_bytes());
        file.extend(row.id.as_bytes());
    }
    Ok(file)
}

fn encode_v2_tables(rows: &[Row]) -> Vec<u8> {
    let mut file = V2_HEADER.to_vec();
    push_fanout(&mut file, rows.iter().map(|row| row.id));
    for row in rows {
        file.extend(row.id.as_bytes());
    }
    for row in rows {
        file.extend(row.crc.to_be_bytes());
    }
    let mut large_offsets = Vec::new();
    for row in rows {
        let field = encode_offset(row.offset, &mut large_offsets);
        file.extend(field.to_be_bytes());
    }
    file.extend(large_offsets);
    file
}
