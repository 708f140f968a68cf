//! GNU's maps of where a sparse member has data.

use std::io::Read;

use tar::{GnuExtSparseHeader, GnuHeader, GnuSparseHeader};

use super::pax::Overrides;
use super::{BLOCK, MAX_HEADER, Members};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::decimal;

/// Holes cost nothing to state, and must all be hashed.
const MAX_HOLES: u64 = 1 << 40;

impl<R: Read> Members<R> {
    /// The old format has the map in the header, and in as many blocks after it as it takes.
    pub(super) fn map_in_header(
        &mut self,
        gnu: &GnuHeader,
        overrides: &mut Overrides,
    ) -> Result<()> {
        overrides.sparse_size = Some(gnu.real_size().map_err(|_| bad_map())?);
        push_runs(&mut overrides.sparse_map, &gnu.sparse)?;
        let (mut more, mut block) = (gnu.is_extended(), GnuExtSparseHeader::new());
        while more {
            self.read(block.as_mut_bytes())?;
            push_runs(&mut overrides.sparse_map, block.sparse())?;
            more = block.is_extended();
        }
        Ok(())
    }

    /// Sparse format 1.0 starts the data with a count and the map, a number to a line, padded to a block.
    pub(super) fn map_in_data(&mut self) -> Result<Vec<u64>> {
        let (start, mut numbers, mut digits, mut block) =
            (self.offset, Vec::<u64>::new(), Vec::new(), [0; 512]);
        loop {
            if self.offset + BLOCK > self.end || self.offset - start > MAX_HEADER {
                return Err(bad_map());
            }
            self.read(&mut block)?;
            for byte in block {
                if byte != b'\n' {
                    digits.push(byte);
                    continue;
                }
                numbers.push(decimal(&std::mem::take(&mut digits)).ok_or_else(bad_map)?);
                if numbers.len() as u64 == numbers[0].saturating_mul(2).saturating_add(1) {
                    return Ok(numbers.split_off(1));
                }
            }
        }
    }

    pub(super) fn take_map(&mut self, map: &[u64], size: u64) -> Result<()> {
        let (runs, odd) = map.as_chunks::<2>();
        let step = |(end, total): (u64, u64), &[offset, length]: &[u64; 2]| {
            Some((
                offset.checked_add(length).filter(|_| offset >= end)?,
                total + length,
            ))
        };
        let (end, total) = runs.iter().try_fold((0, 0), step).ok_or_else(bad_map)?;
        if !odd.is_empty() || end > size || total != self.end - self.offset {
            return Err(bad_map());
        }
        if size - total > MAX_HOLES {
            return Err(Error::new(
                ErrorKind::LimitExceeded,
                "its holes are past the limit of 1 TiB for one member",
            ));
        }
        self.runs = runs
            .iter()
            .rev()
            .map(|&[offset, length]| (offset, length))
            .collect();
        Ok(())
    }
}

fn bad_map() -> Error {
    Error::corrupt("its sparse map is malformed")
}

fn push_runs(map: &mut Vec<u64>, runs: &[GnuSparseHeader]) -> Result<()> {
    for run in runs.iter().filter(|run| !run.is_empty()) {
        map.extend([
            run.offset().map_err(|_| bad_map())?,
            run.length().map_err(|_| bad_map())?,
        ]);
    }
    if map.len() as u64 > MAX_HEADER / 4 {
        Err(bad_map())
    } else {
        Ok(())
    }
}
