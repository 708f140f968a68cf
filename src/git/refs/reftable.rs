//! Reads the refs of a reftable stack.
//!
//! A table is a header, blocks of ref records, other blocks and a footer. All refs are read at
//! once, so the other blocks, which hold indexes and logs, are not needed.

use std::path::Path;

use super::target::{Table, Target};
use crate::base::error::{Doing, Result};
use crate::base::text::{lines, path_of};
use crate::git::reader::{Reader, corrupt_at, unknown_version, word};
use crate::object::Algorithm;
use crate::sys::Bytes;

/// No ref has a longer name. Without a limit, shared prefixes could make a small table huge.
const MAX_NAME: u64 = 4096;

const VERSION_OFFSET: usize = 4;
const HASH_NAME_OFFSET: usize = 24;
const CRC_LENGTH: usize = 4;
/// The footer repeats the header, and adds five offsets and a CRC.
const FOOTER_EXTRA_LENGTH: usize = 5 * 8 + CRC_LENGTH;

/// The first byte of a block of refs.
const REF_BLOCK: u8 = b'r';
/// A block starts with a byte for its type and three for its length.
const BLOCK_HEADER_LENGTH: usize = 4;

// The types of a ref record.
const DELETION: u64 = 0;
const ID: u64 = 1;
const ID_AND_PEELED_ID: u64 = 2;
const SYMBOLIC: u64 = 3;

/// The refs in a `reftable` directory. Later tables override earlier ones.
pub(super) fn read_stack(dir: &Path) -> Result<Table> {
    let list_path = dir.join("tables.list");
    let read_list = || std::fs::read(&list_path).doing("read", &list_path);
    let mut list = read_list()?;
    loop {
        let error = match read_tables(dir, &list) {
            Err(error) if error.is_unreachable() => error,
            result => return result,
        };
        // Git merges tables, replaces the list, and then deletes the tables that it has merged.
        let current_list = read_list()?;
        if current_list == list {
            return Err(error);
        }
        list = current_list;
    }
}

/// The refs in the tables that `list` names, one on each line.
fn read_tables(dir: &Path, list: &[u8]) -> Result<Table> {
    let mut refs = Table::new();
    for name in lines(list) {
        if name.is_empty() {
            continue;
        }
        let path = dir.join(path_of(name));
        let data = Bytes::open(&path)?;
        read_table(&data, &mut refs).map_err(|error| error.in_file(&path))?;
    }
    Ok(refs)
}

/// Applies the additions, changes and deletions of one table to `refs`.
pub(in crate::git) fn read_table(data: &[u8], refs: &mut Table) -> Result<()> {
    let mut reader = Reader::new(data, 0);
    let algorithm = read_header(&mut reader)?;
    let header = &data[..reader.at];
    let Some(blocks) = strip_footer(data, header) else {
        let why = "the table is cut off, or its footer is damaged";
        return Err(corrupt_at(data.len(), why));
    };
    // The first block's length includes the file's header, so it counts from the file's start.
    let mut length_origin = 0;
    let mut start = header.len();
    while blocks.get(start) == Some(&REF_BLOCK) {
        let length = Reader::new(blocks, start + 1).number(3)? as usize;
        let end = length_origin + length;
        read_records(records_of_block(blocks, start, end)?, algorithm, refs)?;
        let padding = blocks[end..].iter().take_while(|&&byte| byte == 0).count();
        start = end + padding;
        length_origin = start;
    }
    Ok(())
}

/// Reads the file's header, and returns the hash of its ids.
fn read_header(reader: &mut Reader<'_>) -> Result<Algorithm> {
    reader.magic(b"REFT", "a reftable")?;
    let version = reader.number(1)?;
    let _block_size = reader.take(3)?;
    let _range_of_update_numbers = reader.take(16)?;
    match version {
        1 => Ok(Algorithm::Sha1),
        2 => match reader.take(4)? {
            b"sha1" => Ok(Algorithm::Sha1),
            b"s256" => Ok(Algorithm::Sha256),
            _ => {
                let why = "the table's hash is neither SHA-1 nor SHA-256";
                Err(corrupt_at(HASH_NAME_OFFSET, why))
            }
        },
        _ => Err(unknown_version("reftable", version, VERSION_OFFSET)),
    }
}

/// The table up to its footer, or `None` if the footer is missing or damaged.
fn strip_footer<'a>(data: &'a [u8], header: &[u8]) -> Option<&'a [u8]> {
    let footer_start = data.len().checked_sub(header.len() + FOOTER_EXTRA_LENGTH)?;
    let (blocks, footer) = data.split_at(footer_start);
    if blocks.len() < header.len() || !footer.starts_with(header) {
        return None;
    }
    let crc_start = footer.len() - CRC_LENGTH;
    if crc32fast::hash(&footer[..crc_start]) != word(footer, crc_start) {
        return None;
    }
    Some(blocks)
}

/// A reader for the records of the block `start..end`. It fails unless `end` is within `blocks`.
///
/// The block ends in a restart table for binary searches: three bytes for each restart point, and
/// two for their count.
fn records_of_block(blocks: &[u8], start: usize, end: usize) -> Result<Reader<'_>> {
    let restart_count = Reader::new(blocks, end.saturating_sub(2)).number(2)? as usize;
    let restart_table_length = 3 * restart_count + 2;
    let records_start = start + BLOCK_HEADER_LENGTH;
    if end < records_start + restart_table_length {
        let why = "a block is too short for its restart table";
        return Err(corrupt_at(start, why));
    }
    let records_end = end - restart_table_length;
    Ok(Reader::new(&blocks[..records_end], records_start))
}

fn read_records(mut reader: Reader<'_>, algorithm: Algorithm, refs: &mut Table) -> Result<()> {
    // Each record stores its name as a prefix of the name before it, and a suffix.
    let mut name = Vec::new();
    while !reader.is_done() {
        let start = reader.at;
        let prefix_length = reader.distance()?;
        let suffix_length_and_type = reader.distance()?;
        let suffix_length = suffix_length_and_type >> 3;
        let record_type = suffix_length_and_type & 7;
        if prefix_length > name.len() as u64 || prefix_length + suffix_length > MAX_NAME {
            return Err(corrupt_at(start, "a ref's name is malformed or too long"));
        }
        name.truncate(prefix_length as usize);
        name.extend_from_slice(reader.take(suffix_length as usize)?);
        let _update_number = reader.distance()?;

        let target = match record_type {
            DELETION => {
                refs.remove(&name);
                continue;
            }
            ID => Target::Id(reader.id(algorithm)?),
            ID_AND_PEELED_ID => {
                let id = reader.id(algorithm)?;
                let _peeled_id = reader.id(algorithm)?;
                Target::Id(id)
            }
            SYMBOLIC => {
                let length = reader.distance()?;
                Target::Ref(reader.take(length as usize)?.to_vec())
            }
            _ => return Err(corrupt_at(start, "a ref has a reserved type")),
        };
        refs.insert(name.clone(), target);
    }
    Ok(())
}
