//! GNU's maps of where a sparse member has data. A map is a list of numbers: the offset and then
//! the length of each run. The rest of the file is holes, which the archive leaves out.

use std::io::Read;

use tar::{GnuExtSparseHeader, GnuHeader, GnuSparseHeader};

use super::header::{BLOCK_SIZE, MAX_EXTENSION_SIZE};
use super::input::Input;
use super::pax::Overrides;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::decimal;

/// The most bytes of holes in one member. Holes take no room in the archive but must be hashed, so
/// without a limit a tiny archive could keep an import busy for years.
const MAX_HOLES: u64 = 1 << 40;

/// The most numbers in a map of the old format.
const MAX_MAP_LENGTH: usize = MAX_EXTENSION_SIZE as usize / 4;

/// A part of a file that the archive stores.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub(super) start: u64,
    pub(super) end: u64,
}

/// Reads the map of the old format into `overrides`. It starts in the header, and goes on in as many
/// blocks after it as it needs.
pub(super) fn read_map_in_header(
    input: &mut Input<impl Read>,
    header: &GnuHeader,
    overrides: &mut Overrides,
) -> Result<()> {
    let size = header.real_size().map_err(|_| malformed_map())?;
    overrides.sparse_size = Some(size);
    extend_map(&mut overrides.sparse_map, &header.sparse)?;
    let mut is_continued = header.is_extended();
    while is_continued {
        let mut block = GnuExtSparseHeader::new();
        input.read_exact(block.as_mut_bytes())?;
        extend_map(&mut overrides.sparse_map, block.sparse())?;
        is_continued = block.is_extended();
    }
    Ok(())
}

fn extend_map(map: &mut Vec<u64>, runs: &[GnuSparseHeader]) -> Result<()> {
    for run in runs {
        if !run.is_empty() {
            map.push(run.offset().map_err(|_| malformed_map())?);
            map.push(run.length().map_err(|_| malformed_map())?);
        }
    }
    if map.len() > MAX_MAP_LENGTH {
        return Err(malformed_map());
    }
    Ok(())
}

/// Reads the map of pax format 1.0 from the start of a member's data, which ends at the offset
/// `data_end`. It has the number of runs and then the map, a number to a line, padded to a block.
pub(super) fn read_map_in_data(input: &mut Input<impl Read>, data_end: u64) -> Result<Vec<u64>> {
    let start = input.offset();
    let mut numbers = Vec::new();
    let mut digits = Vec::new();
    loop {
        let has_another_block = input.offset() + BLOCK_SIZE as u64 <= data_end;
        if !has_another_block || input.offset() - start > MAX_EXTENSION_SIZE {
            return Err(malformed_map());
        }
        for byte in input.read_block()? {
            if byte != b'\n' {
                digits.push(byte);
                continue;
            }
            numbers.push(decimal(&digits).ok_or_else(malformed_map)?);
            digits.clear();
            let run_count = numbers[0];
            let map = &numbers[1..];
            if map.len() as u64 == run_count.saturating_mul(2) {
                return Ok(map.to_vec());
            }
        }
    }
}

/// Checks the map of a file of `file_size` bytes, of which the archive stores `stored_size`, and
/// returns its runs in order.
pub(super) fn runs_of(map: &[u64], file_size: u64, stored_size: u64) -> Result<Vec<Run>> {
    let (pairs, unpaired) = map.as_chunks::<2>();
    let mut runs = Vec::new();
    let mut end = 0;
    let mut total_length = 0;
    for &[start, length] in pairs {
        if start < end {
            return Err(malformed_map());
        }
        end = start.checked_add(length).ok_or_else(malformed_map)?;
        total_length += length;
        runs.push(Run { start, end });
    }
    if !unpaired.is_empty() || end > file_size || total_length != stored_size {
        return Err(malformed_map());
    }
    if file_size - total_length > MAX_HOLES {
        let message = "its holes are past the limit of 1 TiB for one member";
        return Err(Error::new(ErrorKind::LimitExceeded, message));
    }
    Ok(runs)
}

fn malformed_map() -> Error {
    Error::corrupt("its sparse map is malformed")
}
