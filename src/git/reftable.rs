//! Reads the refs of a reftable stack. Logs and indexes are not needed for that.

use std::path::Path;

use super::reader::{Reader, corrupt_at, unknown_version, word};
use super::refs::{Table, Target};
use crate::base::error::{Doing, Result};
use crate::base::text::{lines, path_of};
use crate::object::Algorithm;
use crate::sys::Bytes;

/// No ref has a longer name, and shared prefixes could otherwise make a small table huge.
const MAX_NAME: usize = 4096;

/// The refs in the directory `reftable`. Later tables override earlier ones.
pub(super) fn read_stack(dir: &Path) -> Result<Table> {
    let (list, mut refs) = (dir.join("tables.list"), Table::new());
    for path in lines(&std::fs::read(&list).doing("read", &list)?)
        .filter(|name| !name.is_empty())
        .map(|name| dir.join(path_of(name)))
    {
        read_table(&Bytes::open(&path)?, &mut refs).map_err(|error| error.in_file(&path))?;
    }
    Ok(refs)
}

pub(super) fn read_table(data: &[u8], refs: &mut Table) -> Result<()> {
    let mut reader = Reader::new(data, 0);
    reader.magic(b"REFT", "a reftable")?;
    let (version, _block_size, _updates) = (reader.number(1)?, reader.number(3)?, reader.take(16)?);
    let algorithm = match version {
        1 => Algorithm::Sha1,
        2 => match reader.take(4)? {
            b"sha1" => Algorithm::Sha1,
            b"s256" => Algorithm::Sha256,
            _ => {
                return Err(corrupt_at(
                    24,
                    "the table's hash is neither SHA-1 nor SHA-256",
                ));
            }
        },
        _ => return Err(unknown_version("reftable", version, 4)),
    };
    // The footer repeats the header, and adds five offsets and a CRC.
    let header = &data[..reader.at];
    let footer = data
        .len()
        .checked_sub(header.len() + 44)
        .filter(|&at| at >= header.len() && data[at..].starts_with(header));
    let footer = footer
        .filter(|&at| crc32fast::hash(&data[at..data.len() - 4]) == word(data, data.len() - 4));
    let blocks = &data[..footer
        .ok_or_else(|| corrupt_at(data.len(), "the table is cut off, or its footer is damaged"))?];
    // The first block's length includes the file's header.
    let (mut start, mut at) = (0, header.len());
    while blocks.get(at) == Some(&b'r') {
        let end = start + Reader::new(blocks, at + 1).number(3)? as usize;
        let restarts = Reader::new(blocks, end.saturating_sub(2)).number(2)? as usize;
        let records_end = end
            .checked_sub(2 + 3 * restarts)
            .filter(|&end| end >= at + 4);
        let records_end = records_end
            .ok_or_else(|| corrupt_at(at, "a block is too short for its restart table"))?;
        read_records(Reader::new(&blocks[..records_end], at + 4), algorithm, refs)?;
        start = end
            + blocks[end..]
                .iter()
                .take_while(|&&padding| padding == 0)
                .count();
        at = start;
    }
    Ok(())
}

fn read_records(mut reader: Reader<'_>, algorithm: Algorithm, refs: &mut Table) -> Result<()> {
    let mut name = Vec::new();
    while !reader.is_done() {
        let (at, shared, length_and_type) = (reader.at, reader.distance()?, reader.distance()?);
        if shared > name.len() as u64 || shared + (length_and_type >> 3) > MAX_NAME as u64 {
            return Err(corrupt_at(at, "a ref's name is malformed or too long"));
        }
        name.truncate(shared as usize);
        name.extend_from_slice(reader.take((length_and_type >> 3) as usize)?);
        reader.distance()?;
        let target = match length_and_type & 7 {
            0 => None,
            1 => Some(Target::Id(reader.id(algorithm)?)),
            2 => Some(Target::Id((reader.id(algorithm)?, reader.id(algorithm)?).0)),
            3 => Some(Target::Ref(
                reader
                    .distance()
                    .and_then(|length| reader.take(length as usize))?
                    .to_vec(),
            )),
            _ => return Err(corrupt_at(at, "a ref has a reserved type")),
        };
        match target {
            Some(target) => refs.insert(name.clone(), target),
            None => refs.remove(&name),
        };
    }
    Ok(())
}
