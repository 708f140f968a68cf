//! The layout of a multi-pack-index: writes it, and finds the chunks in a file that is read.
//!
//! After the header comes a table with the name and the start of each chunk. A last row, which has
//! no name, gives the end of the last chunk.
//!
//! | chunk | content |
//! | --- | --- |
//! | `PNAM` | the file names of the packs' indexes, each ended by a zero byte |
//! | `OIDF` | the fan-out |
//! | `OIDL` | the sorted ids |
//! | `OOFF` | for each id, the number of its pack and its offset there |
//! | `LOFF` | optional: the large offsets |
//! | `RIDX` | optional: the objects' positions in the order of a bitmap's bits |

use std::ops::Range;

use crate::base::error::{Error, Result};
use crate::git::pack::large_offsets::{decode_offset, encode_offset};
use crate::git::pack::table::{FANOUT_SIZE, IdTable, push_fanout, read_fanout};
use crate::git::reader::{
    Reader, append_checksum, corrupt_at, hash_number, numbered_hash, unknown_version,
    verify_trailer, word,
};
use crate::object::{Algorithm, ObjectId};

const MAGIC: &[u8] = b"MIDX";
const VERSION: u8 = 1;
const HEADER_SIZE: usize = 12;
/// A row of the chunk table has a name of four bytes and an offset of eight.
const CHUNK_ROW_SIZE: usize = 12;

/// Where an object is stored. Sorting puts the copy in the first pack first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Location {
    pub(super) id: ObjectId,
    pub(super) pack_number: u32,
    pub(super) offset: u64,
}

/// Where the tables of a multi-pack-index lie. The file has been checked to hold them.
#[derive(Debug)]
pub(super) struct Layout {
    pub(super) ids: IdTable,
    pub(super) pack_names: Vec<String>,
    pub(super) bit_order_start: Option<usize>,
    offsets_start: usize,
    large_offsets: Option<Range<usize>>,
}

impl Layout {
    pub(super) fn read(file: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(file, 0);
        reader.magic(MAGIC, "a multi-pack-index")?;
        let version = reader.byte()?;
        if version != VERSION {
            return Err(unknown_version("multi-pack-index", version.into(), 4));
        }
        let algorithm = numbered_hash(reader.number(1)?, 5)?;
        verify_trailer(file, algorithm)?;
        let chunk_count = reader.byte()?;
        let _base_file_count = reader.byte()?;
        let pack_count = reader.count()?;
        let chunks = ChunkTable::read(&mut reader, chunk_count, file.len() - algorithm.width())?;

        let fanout_start = chunks.start_of("OIDF", FANOUT_SIZE)?;
        let count = read_fanout(file, fanout_start)?;
        let ids = IdTable {
            algorithm,
            count,
            fanout_start,
            ids_start: chunks.start_of("OIDL", count * algorithm.width())?,
            stride: algorithm.width(),
        };
        let names_chunk = chunks.find("PNAM").ok_or_else(|| bad_chunk("PNAM"))?;
        let pack_names = read_pack_names(file, names_chunk, pack_count)?;
        let bit_order_start = match chunks.find("RIDX") {
            Some(_) => Some(chunks.start_of("RIDX", 4 * count)?),
            None => None,
        };
        Ok(Self {
            ids,
            pack_names,
            bit_order_start,
            offsets_start: chunks.start_of("OOFF", 8 * count)?,
            large_offsets: chunks.find("LOFF"),
        })
    }

    /// The number of the pack that has the object at `position`.
    pub(super) fn pack_number(&self, file: &[u8], position: usize) -> u32 {
        word(file, self.offsets_start + 8 * position)
    }

    /// The offset of the object at `position` in its pack.
    pub(super) fn offset(&self, file: &[u8], position: usize) -> u64 {
        let field = word(file, self.offsets_start + 8 * position + 4);
        match &self.large_offsets {
            Some(table) => decode_offset(field, &file[table.clone()]),
            None => field.into(),
        }
    }
}

struct ChunkTable<'a> {
    names: Vec<&'a [u8]>,
    /// The start of each chunk, and then the end of the last.
    boundaries: Vec<usize>,
}

impl<'a> ChunkTable<'a> {
    fn read(reader: &mut Reader<'a>, chunk_count: u8, trailer_start: usize) -> Result<Self> {
        let mut names = Vec::new();
        let mut boundaries = Vec::new();
        for _ in 0..=chunk_count {
            names.push(reader.take(4)?);
            boundaries.push(reader.number(8)? as usize);
        }
        // The last row is not a chunk.
        names.pop();

        let end = boundaries[usize::from(chunk_count)];
        if !boundaries.is_sorted() || end > trailer_start {
            return Err(corrupt_at(
                HEADER_SIZE,
                "the chunks overlap or lie outside the file",
            ));
        }
        Ok(Self { names, boundaries })
    }

    fn find(&self, name: &str) -> Option<Range<usize>> {
        let row = self.names.iter().position(|own| *own == name.as_bytes())?;
        Some(self.boundaries[row]..self.boundaries[row + 1])
    }

    /// The start of a chunk that must exist and have `length` bytes.
    fn start_of(&self, name: &str, length: usize) -> Result<usize> {
        match self.find(name) {
            Some(chunk) if chunk.len() == length => Ok(chunk.start),
            _ => Err(bad_chunk(name)),
        }
    }
}

fn bad_chunk(name: &str) -> Error {
    corrupt_at(
        HEADER_SIZE,
        format!("the chunk {name} is missing or has the wrong length"),
    )
}

fn read_pack_names(file: &[u8], chunk: Range<usize>, pack_count: usize) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for bytes in file[chunk.clone()]
        .split(|&byte| byte == 0)
        .take(pack_count)
    {
        // A name with a slash could lead out of the pack directory.
        match str::from_utf8(bytes) {
            Ok(name) if name.ends_with(".idx") && !name.contains('/') => {
                names.push(name.to_owned());
            }
            _ => break,
        }
    }
    if names.len() != pack_count {
        return Err(corrupt_at(
            chunk.start,
            "a pack's name is missing or malformed",
        ));
    }
    Ok(names)
}

struct Chunk {
    name: &'static str,
    content: Vec<u8>,
}

/// The bytes of a multi-pack-index. `locations` must be sorted, and have each id once.
pub(super) fn encode(
    pack_names: &[String],
    locations: &[Location],
    algorithm: Algorithm,
) -> Vec<u8> {
    let mut chunks = vec![
        pack_names_chunk(pack_names),
        fanout_chunk(locations),
        ids_chunk(locations),
    ];
    push_offset_chunks(&mut chunks, locations);

    let base_file_count = 0;
    let mut file = MAGIC.to_vec();
    file.push(VERSION);
    file.push(hash_number(algorithm));
    file.push(chunks.len() as u8);
    file.push(base_file_count);
    file.extend((pack_names.len() as u32).to_be_bytes());

    let mut boundary = (HEADER_SIZE + CHUNK_ROW_SIZE * (chunks.len() + 1)) as u64;
    for chunk in &chunks {
        file.extend(chunk.name.as_bytes());
        file.extend(boundary.to_be_bytes());
        boundary += chunk.content.len() as u64;
    }
    file.extend([0; 4]);
    file.extend(boundary.to_be_bytes());

    for chunk in chunks {
        file.extend(chunk.content);
    }
    append_checksum(file, algorithm)
}

fn pack_names_chunk(pack_names: &[String]) -> Chunk {
    let mut content = Vec::new();
    for name in pack_names {
        content.extend(name.as_bytes());
        content.push(0);
    }
    content.resize(content.len().next_multiple_of(4), 0);
    Chunk {
        name: "PNAM",
        content,
    }
}

fn fanout_chunk(locations: &[Location]) -> Chunk {
    let mut content = Vec::new();
    push_fanout(&mut content, locations.iter().map(|location| location.id));
    Chunk {
        name: "OIDF",
        content,
    }
}

fn ids_chunk(locations: &[Location]) -> Chunk {
    let mut content = Vec::new();
    for location in locations {
        content.extend(location.id.as_bytes());
    }
    Chunk {
        name: "OIDL",
        content,
    }
}

fn push_offset_chunks(chunks: &mut Vec<Chunk>, locations: &[Location]) {
    // Unlike a pack index, this file has a table of large offsets only if 32 bits are too few.
    // Without that table, the top bit of a field is part of the offset.
    let needs_large_offsets = locations
        .iter()
        .any(|location| location.offset > u64::from(u32::MAX));
    let mut offsets = Vec::new();
    let mut large_offsets = Vec::new();
    for location in locations {
        let field = if needs_large_offsets {
            encode_offset(location.offset, &mut large_offsets)
        } else {
            location.offset as u32
        };
        offsets.extend(location.pack_number.to_be_bytes());
        offsets.extend(field.to_be_bytes());
    }

    chunks.push(Chunk {
        name: "OOFF",
        content: offsets,
    });
    if needs_large_offsets {
        chunks.push(Chunk {
            name: "LOFF",
            content: large_offsets,
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git::pack::testing::{SHA1, assert_fails, id, patched};

    fn with_one_object(pack_name: &str, offset: u64) -> Vec<u8> {
        let location = Location {
            id: id(1),
            pack_number: 0,
            offset,
        };
        encode(&[pack_name.to_owned()], &[location], SHA1)
    }

    fn read_patched(offset: usize, bytes: &[u8]) -> Result<Layout> {
        Layout::read(&patched(&with_one_object("a.idx", 12), offset, bytes))
    }

    #[test]
    fn offsets_round_trip_with_and_without_the_large_table() {
        for offset in [12, 3 << 30, 1 << 40] {
            let file = with_one_object("a.idx", offset);
            let layout = Layout::read(&file).unwrap();
            assert_eq!(layout.offset(&file, 0), offset);
            assert_eq!(layout.large_offsets.is_some(), offset == 1 << 40);
        }
    }

    #[test]
    fn a_wrong_magic_is_rejected() {
        assert_fails(read_patched(0, b"X"), "not a multi-pack-index");
    }

    #[test]
    fn an_unknown_version_is_rejected() {
        assert_fails(read_patched(4, &[9]), "version 9");
    }

    #[test]
    fn overlapping_chunks_are_rejected() {
        assert_fails(read_patched(HEADER_SIZE + 4, &[1]), "overlap");
    }

    #[test]
    fn a_chunk_past_the_end_of_the_file_is_rejected() {
        let last_row = HEADER_SIZE + 4 * CHUNK_ROW_SIZE;
        assert_fails(read_patched(last_row + 4, &[1]), "outside the file");
    }

    #[test]
    fn a_missing_chunk_is_rejected() {
        assert_fails(read_patched(HEADER_SIZE, b"XXXX"), "chunk PNAM is missing");
    }

    #[test]
    fn a_pack_name_with_a_slash_is_rejected() {
        let result = Layout::read(&with_one_object("../a.idx", 12));
        assert_fails(result, "name is missing or malformed");
    }
}
