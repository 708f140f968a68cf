//! Reads and applies deltas.
//!
//! A delta states the size of its base and the size of its result. Instructions follow, each of
//! which appends to the result either a range of the base or literal bytes. The whole delta is
//! checked before its result is allocated, so a false size costs no memory.

use crate::base::error::{Error, Result};
use crate::git::reader::Reader;
use crate::git::zlib::{check_in_memory, out_of_memory};

/// An opcode with this bit is a copy. Any other opcode is the length of an insert.
pub(super) const COPY_OPCODE: u8 = 0x80;
/// What a copy means when it states the size 0.
const DEFAULT_COPY_SIZE: u64 = 0x10000;

/// One step in making an object from its base.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DeltaInstruction<'a> {
    /// Appends a range of the base.
    Copy {
        /// Where the range starts.
        offset: u64,
        /// How long the range is.
        size: u64,
    },
    /// Appends these bytes.
    Insert(&'a [u8]),
}

/// A parsed delta.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Delta<'a> {
    /// The size that its base must have.
    pub base_size: u64,
    /// The size of its result.
    pub result_size: u64,
    /// Its instructions, in order.
    pub instructions: Vec<DeltaInstruction<'a>>,
}

/// Parses a delta, and checks it as far as that can be done without its base.
///
/// # Errors
///
/// [`Corrupt`](crate::ErrorKind::Corrupt) if the delta is malformed, or does not fit the sizes that
/// it states.
pub fn parse_delta_instructions(delta: &[u8]) -> Result<Delta<'_>> {
    let delta = EncodedDelta::verify(delta)?;
    let mut instructions = Vec::new();
    delta.for_each_instruction(|instruction| instructions.push(instruction))?;
    Ok(Delta {
        base_size: delta.base_size,
        result_size: delta.result_size,
        instructions,
    })
}

/// Returns the object that `delta` makes of `base`.
///
/// # Errors
///
/// [`Corrupt`](crate::ErrorKind::Corrupt) if the delta is malformed or needs a base of another
/// size. [`LimitExceeded`](crate::ErrorKind::LimitExceeded) if the result is larger than 2 GiB or
/// than the available memory.
pub fn apply_delta(base: &[u8], delta: &[u8]) -> Result<Vec<u8>> {
    let delta = EncodedDelta::verify(delta)?;
    if delta.base_size != base.len() as u64 {
        return Err(Error::corrupt(format!(
            "a delta needs a base of {} bytes, and its base has {}",
            delta.base_size,
            base.len()
        )));
    }

    let result_size = check_in_memory(delta.result_size)?;
    let mut result = Vec::new();
    result
        .try_reserve_exact(result_size)
        .map_err(|_| out_of_memory(result_size))?;
    delta.for_each_instruction(|instruction| {
        let bytes = match instruction {
            DeltaInstruction::Copy { offset, size } => {
                &base[offset as usize..(offset + size) as usize]
            }
            DeltaInstruction::Insert(bytes) => bytes,
        };
        result.extend_from_slice(bytes);
    })?;
    Ok(result)
}

/// A delta whose instructions are decoded on demand, which needs no allocation.
struct EncodedDelta<'a> {
    base_size: u64,
    result_size: u64,
    instructions: &'a [u8],
}

impl<'a> EncodedDelta<'a> {
    /// Reads the header, and checks that the instructions make a result of the stated size.
    fn verify(bytes: &'a [u8]) -> Result<Self> {
        let delta = Self::read_header(bytes)
            .map_err(|_| Error::corrupt("a delta has a malformed header"))?;
        let mut actual_size = 0;
        delta.for_each_instruction(|instruction| {
            actual_size += match instruction {
                DeltaInstruction::Copy { size, .. } => size,
                DeltaInstruction::Insert(bytes) => bytes.len() as u64,
            };
        })?;
        if actual_size != delta.result_size {
            return Err(Error::corrupt(format!(
                "a delta makes {actual_size} bytes, and states {}",
                delta.result_size
            )));
        }
        Ok(delta)
    }

    fn read_header(bytes: &'a [u8]) -> Result<Self> {
        let mut reader = Reader::new(bytes, 0);
        let base_size = reader.size(0)?;
        let result_size = reader.size(0)?;
        Ok(Self {
            base_size,
            result_size,
            instructions: &bytes[reader.at..],
        })
    }

    /// Calls `visit` for each instruction. Every copy that it gets lies inside the base.
    fn for_each_instruction(&self, mut visit: impl FnMut(DeltaInstruction<'a>)) -> Result<()> {
        let mut rest = self.instructions;
        while let Some(&opcode) = rest.split_off_first() {
            if opcode == 0 {
                return Err(Error::corrupt("a delta has the reserved opcode 0"));
            }
            if opcode & COPY_OPCODE == 0 {
                let bytes = rest.split_off(..usize::from(opcode)).ok_or_else(cut_off)?;
                visit(DeltaInstruction::Insert(bytes));
            } else {
                visit(self.read_copy(opcode, &mut rest)?);
            }
        }
        Ok(())
    }

    /// Takes the operands of a copy from the start of `rest`.
    ///
    /// They are an offset of four bytes and a size of three, both little-endian. The low seven bits
    /// of the opcode say which of these bytes are stored. The others are zero.
    #[inline]
    fn read_copy(&self, opcode: u8, rest: &mut &[u8]) -> Result<DeltaInstruction<'a>> {
        let mut operands = 0;
        for bit in 0..7 {
            if opcode & (1 << bit) != 0 {
                let byte = *rest.split_off_first().ok_or_else(cut_off)?;
                operands |= u64::from(byte) << (8 * bit);
            }
        }
        let offset = operands & 0xffff_ffff;
        let size = match operands >> 32 {
            0 => DEFAULT_COPY_SIZE,
            size => size,
        };
        if offset + size > self.base_size {
            return Err(Error::corrupt(
                "a delta copies from past the end of its base",
            ));
        }
        Ok(DeltaInstruction::Copy { offset, size })
    }
}

fn cut_off() -> Error {
    Error::corrupt("a delta is cut off")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn failure(delta: &[u8]) -> String {
        apply_delta(b"base", delta).unwrap_err().to_string()
    }

    #[test]
    fn copies_and_inserts_are_applied_in_order() {
        let delta = [4, 3, 0x91, 1, 2, 1, b'h'];
        assert_eq!(apply_delta(b"base", &delta).unwrap(), b"ash");
    }

    #[test]
    fn a_copy_without_a_size_takes_64_kib() {
        let delta = parse_delta_instructions(&[0x80, 0x80, 4, 0x80, 0x80, 4, 0x80]).unwrap();
        let copy = DeltaInstruction::Copy {
            offset: 0,
            size: 1 << 16,
        };
        assert_eq!(delta.instructions, [copy]);
    }

    #[test]
    fn a_truncated_header_is_rejected() {
        assert_eq!(failure(&[4]), "a delta has a malformed header");
    }

    #[test]
    fn the_reserved_opcode_is_rejected() {
        assert_eq!(failure(&[4, 1, 0]), "a delta has the reserved opcode 0");
    }

    #[test]
    fn a_truncated_insert_is_rejected() {
        assert_eq!(failure(&[4, 2, 2, b'x']), "a delta is cut off");
    }

    #[test]
    fn a_truncated_copy_is_rejected() {
        assert_eq!(failure(&[4, 2, 0x91, 0]), "a delta is cut off");
    }

    #[test]
    fn a_copy_past_the_end_of_the_base_is_rejected() {
        assert!(failure(&[4, 5, 0x90, 5]).contains("past the end of its base"));
    }

    #[test]
    fn a_wrong_result_size_is_rejected() {
        assert!(failure(&[4, 9, 1, b'x']).contains("makes 1 bytes, and states 9"));
    }

    #[test]
    fn a_wrong_base_size_is_rejected() {
        assert!(failure(&[5, 1, 1, b'x']).contains("needs a base of 5 bytes"));
    }
}
