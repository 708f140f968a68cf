//! Reads the fields of git's binary files, and checks their trailers.

use crate::base::error::{Error, ErrorKind, Result};
use crate::object::{Algorithm, Hasher, ObjectId};

pub(super) fn corrupt_at(offset: usize, why: impl Into<String>) -> Error {
    Error::corrupt(why).at_offset(offset as u64)
}

/// Reading past the end is an error that has the offset.
pub(super) struct Reader<'a> {
    data: &'a [u8],
    pub(super) at: usize,
}

impl<'a> Reader<'a> {
    pub(super) fn new(data: &'a [u8], at: usize) -> Self {
        Self { data, at }
    }

    pub(super) fn is_done(&self) -> bool {
        self.at >= self.data.len()
    }

    pub(super) fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        let bytes = self.data.get(self.at..).and_then(|rest| rest.get(..length));
        let bytes = bytes.ok_or_else(|| corrupt_at(self.at, "the data is cut off"))?;
        self.at += length;
        Ok(bytes)
    }

    pub(super) fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    /// A big-endian number of `width` bytes.
    pub(super) fn number(&mut self, width: usize) -> Result<u64> {
        Ok(self
            .take(width)?
            .iter()
            .fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
    }

    pub(super) fn count(&mut self) -> Result<usize> {
        Ok(self.number(4)? as usize)
    }

    pub(super) fn id(&mut self, algorithm: Algorithm) -> Result<ObjectId> {
        Ok(ObjectId::read(algorithm, self.take(algorithm.width())?))
    }

    pub(super) fn magic(&mut self, magic: &[u8], what: &str) -> Result<()> {
        let at = self.at;
        if self.take(magic.len()).is_ok_and(|found| found == magic) {
            Ok(())
        } else {
            Err(corrupt_at(at, format!("this is not {what}")))
        }
    }

    /// The bits of a size from `shift` on: seven to a byte, the lowest first.
    pub(super) fn size(&mut self, mut shift: u32) -> Result<u64> {
        let mut size = 0;
        loop {
            let byte = self.byte()?;
            let bits = u64::from(byte & 0x7f);
            if shift > 63 || (bits << shift) >> shift != bits {
                return Err(corrupt_at(self.at - 1, "a size does not fit in 64 bits"));
            }
            (size, shift) = (size | bits << shift, shift + 7);
            if byte < 0x80 {
                return Ok(size);
            }
        }
    }

    /// The number of an ofs-delta or a reftable: the highest bits first, and one more for each further byte.
    pub(super) fn distance(&mut self) -> Result<u64> {
        let mut byte = self.byte()?;
        let mut value = u64::from(byte & 0x7f);
        while byte >= 0x80 {
            byte = self.byte()?;
            let high = value
                .checked_add(1)
                .and_then(|value| value.checked_mul(128));
            value = high
                .ok_or_else(|| corrupt_at(self.at - 1, "a number does not fit in 64 bits"))?
                | u64::from(byte & 0x7f);
        }
        Ok(value)
    }
}

/// The 4-byte number at `at`, which the caller has checked to be inside `data`.
pub(super) fn word(data: &[u8], at: usize) -> u32 {
    data[at..]
        .first_chunk()
        .copied()
        .map_or(0, u32::from_be_bytes)
}

/// The checksum that a file ends in. The file must be long enough for one.
pub(super) fn trailer(data: &[u8], algorithm: Algorithm) -> ObjectId {
    ObjectId::read(algorithm, &data[data.len() - algorithm.width()..])
}

pub(super) fn checksum(data: &[u8], algorithm: Algorithm) -> ObjectId {
    let mut hasher = Hasher::new(algorithm);
    hasher.update(data);
    hasher.finish()
}

pub(super) fn append_checksum(mut data: Vec<u8>, algorithm: Algorithm) -> Vec<u8> {
    data.extend_from_slice(checksum(&data, algorithm).as_bytes());
    data
}

pub(super) fn checksum_mismatch(offset: usize) -> Error {
    Error::new(
        ErrorKind::ChecksumMismatch,
        "the checksum does not match the file's content",
    )
    .at_offset(offset as u64)
}

pub(super) fn verify_trailer(data: &[u8], algorithm: Algorithm) -> Result<()> {
    let end = data
        .len()
        .checked_sub(algorithm.width())
        .ok_or_else(|| corrupt_at(data.len(), "the data is cut off"))?;
    if checksum(&data[..end], algorithm) == trailer(data, algorithm) {
        Ok(())
    } else {
        Err(checksum_mismatch(end))
    }
}

/// The number that a `.rev` or a multi-pack-index has for a hash.
pub(super) fn hash_number(algorithm: Algorithm) -> u8 {
    if algorithm == Algorithm::Sha1 { 1 } else { 2 }
}

pub(super) fn numbered_hash(number: u64, at: usize) -> Result<Algorithm> {
    let known = Algorithm::ALL
        .into_iter()
        .find(|&algorithm| u64::from(hash_number(algorithm)) == number);
    known.ok_or_else(|| {
        corrupt_at(
            at,
            format!("hash number {number} is neither SHA-1 nor SHA-256"),
        )
    })
}

pub(super) fn unknown_version(what: &str, version: u64, at: usize) -> Error {
    Error::unsupported(format!(
        "{what} version {version} is not one that gar reads"
    ))
    .at_offset(at as u64)
}
