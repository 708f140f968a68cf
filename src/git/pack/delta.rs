//! Reads and applies deltas.

use crate::base::error::{Error, Result};
use crate::git::reader::Reader;
use crate::git::zlib::{check_in_memory, out_of_memory};

/// One step in making an object from its base.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DeltaInstruction<'a> {
    /// Appends a range of the base.
    Copy {
        /// Where it starts.
        offset: u64,
        /// How long it is.
        size: u64,
    },
    /// Appends these bytes.
    Insert(&'a [u8]),
}

/// A delta, taken apart.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Delta<'a> {
    /// The size that its base must have.
    pub base_size: u64,
    /// The size of its result.
    pub result_size: u64,
    /// Its steps.
    pub instructions: Vec<DeltaInstruction<'a>>,
}

fn malformed(why: &str) -> Error {
    Error::corrupt(format!("a delta {why}"))
}

/// The sizes of the base and the result, and the instructions.
fn header(delta: &[u8]) -> Result<(u64, u64, &[u8])> {
    let mut reader = Reader::new(delta, 0);
    match (reader.size(0), reader.size(0)) {
        (Ok(base), Ok(result)) => Ok((base, result, &delta[reader.at..])),
        _ => Err(malformed("has a malformed header")),
    }
}

/// Calls `each` for every instruction, all of which lie inside the base.
fn walk<'a>(
    mut rest: &'a [u8],
    base_size: u64,
    mut each: impl FnMut(DeltaInstruction<'a>),
) -> Result<()> {
    let cut = || malformed("is cut off");
    while let Some(&opcode) = rest.split_off_first() {
        if opcode == 0 {
            return Err(malformed("has the reserved opcode 0"));
        }
        if opcode < 0x80 {
            each(DeltaInstruction::Insert(
                rest.split_off(..usize::from(opcode)).ok_or_else(cut)?,
            ));
            continue;
        }
        // The opcode's low bits say which of four offset bytes and three size bytes follow.
        let mut fields = 0u64;
        for bit in (0..7).filter(|bit| opcode >> bit & 1 == 1) {
            fields |= u64::from(*rest.split_off_first().ok_or_else(cut)?) << (8 * bit);
        }
        let (offset, size) = (
            fields & 0xffff_ffff,
            if fields >> 32 == 0 {
                0x10000
            } else {
                fields >> 32
            },
        );
        if offset + size > base_size {
            return Err(malformed("copies from past the end of its base"));
        }
        each(DeltaInstruction::Copy { offset, size });
    }
    Ok(())
}

/// Checks the whole delta, so that a size which lies is never allocated.
fn checked(delta: &[u8]) -> Result<(u64, u64, &[u8])> {
    let (base_size, result_size, instructions) = header(delta)?;
    let mut made = 0u64;
    walk(instructions, base_size, |instruction| {
        made += match instruction {
            DeltaInstruction::Copy { size, .. } => size,
            DeltaInstruction::Insert(bytes) => bytes.len() as u64,
        }
    })?;
    if made != result_size {
        return Err(malformed(&format!(
            "makes {made} bytes, and states {result_size}"
        )));
    }
    Ok((base_size, result_size, instructions))
}

/// Takes a delta apart, and checks it as far as that can be done without its base.
pub fn parse_delta_instructions(delta: &[u8]) -> Result<Delta<'_>> {
    let ((base_size, result_size, rest), mut instructions) = (checked(delta)?, Vec::new());
    walk(rest, base_size, |instruction| {
        instructions.push(instruction)
    })?;
    Ok(Delta {
        base_size,
        result_size,
        instructions,
    })
}

/// The object that `delta` makes of `base`. It may have up to 2 GiB.
pub fn apply_delta(base: &[u8], delta: &[u8]) -> Result<Vec<u8>> {
    let (base_size, result_size, instructions) = checked(delta)?;
    if base_size != base.len() as u64 {
        return Err(malformed(&format!(
            "needs a base of {base_size} bytes, and its base has {}",
            base.len()
        )));
    }
    let (size, mut result) = (check_in_memory(result_size)?, Vec::new());
    result
        .try_reserve_exact(size)
        .map_err(|_| out_of_memory(size))?;
    walk(instructions, base_size, |instruction| match instruction {
        DeltaInstruction::Copy { offset, size } => {
            result.extend_from_slice(&base[offset as usize..][..size as usize])
        }
        DeltaInstruction::Insert(bytes) => result.extend_from_slice(bytes),
    })?;
    Ok(result)
}
