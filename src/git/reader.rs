//! Reads the fields of git's binary files, and checks the checksums that they end in.
//!
//! A [`Reader`] never reads out of bounds. Its errors give the offset of the fault in the file.

use crate::base::error::{Error, ErrorKind, Result};
use crate::object::{Algorithm, Hasher, ObjectId};

/// In each byte of a variable-length number, this bit says that another byte follows.
const MORE: u8 = 0x80;

/// The error for data that breaks its format at `offset`.
pub(super) fn corrupt_at(offset: usize, why: impl Into<String>) -> Error {
    Error::corrupt(why).at_offset(offset as u64)
}

fn cut_off_at(offset: usize) -> Error {
    corrupt_at(offset, "the data is cut off")
}

/// The error for a version number at `offset` that gar does not know. `format` names the format.
pub(super) fn unknown_version(format: &str, version: u64, offset: usize) -> Error {
    let message = format!("{format} version {version} is not one that gar reads");
    Error::unsupported(message).at_offset(offset as u64)
}

/// The error for a wrong checksum at `offset`.
pub(super) fn checksum_mismatch(offset: usize) -> Error {
    let message = "the checksum does not match the file's content";
    Error::new(ErrorKind::ChecksumMismatch, message).at_offset(offset as u64)
}

/// A position in the bytes of a file, which moves on as fields are read.
pub(super) struct Reader<'a> {
    data: &'a [u8],
    /// The offset of the next field.
    pub(super) at: usize,
}

impl<'a> Reader<'a> {
    pub(super) fn new(data: &'a [u8], at: usize) -> Self {
        Self { data, at }
    }

    pub(super) fn is_done(&self) -> bool {
        self.at >= self.data.len()
    }

    /// The next `length` bytes.
    pub(super) fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        let rest = self.data.get(self.at..);
        let Some(bytes) = rest.and_then(|rest| rest.get(..length)) else {
            return Err(cut_off_at(self.at));
        };
        self.at += length;
        Ok(bytes)
    }

    /// The bytes before the next NUL, which is read too.
    pub(super) fn until_nul(&mut self) -> Result<&'a [u8]> {
        let rest = self.data.get(self.at..).unwrap_or_default();
        let Some(length) = memchr::memchr(0, rest) else {
            return Err(cut_off_at(self.at));
        };
        self.at += length + 1;
        Ok(&rest[..length])
    }

    pub(super) fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    /// A big-endian number of `width` bytes.
    pub(super) fn number(&mut self, width: usize) -> Result<u64> {
        let mut number = 0;
        for &byte in self.take(width)? {
            number = (number << 8) | u64::from(byte);
        }
        Ok(number)
    }

    /// A big-endian number of four bytes that counts something.
    pub(super) fn count(&mut self) -> Result<usize> {
        Ok(self.number(4)? as usize)
    }

    pub(super) fn id(&mut self, algorithm: Algorithm) -> Result<ObjectId> {
        let bytes = self.take(algorithm.width())?;
        Ok(ObjectId::read(algorithm, bytes))
    }

    /// Reads the bytes that identify a format. `what` names the format in the error.
    pub(super) fn magic(&mut self, magic: &[u8], what: &str) -> Result<()> {
        let start = self.at;
        match self.take(magic.len()) {
            Ok(found) if found == magic => Ok(()),
            _ => Err(corrupt_at(start, format!("this is not {what}"))),
        }
    }

    /// A size that has seven bits in each byte, the lowest bits first.
    ///
    /// The bits start at bit number `shift`, since a pack entry has the lowest four elsewhere.
    pub(super) fn size(&mut self, mut shift: u32) -> Result<u64> {
        let mut size = 0;
        loop {
            let byte = self.byte()?;
            let bits = u64::from(byte & !MORE);
            let fits = shift < u64::BITS && bits.leading_zeros() >= shift;
            if !fits {
                return Err(corrupt_at(self.at - 1, "a size does not fit in 64 bits"));
            }
            size |= bits << shift;
            if byte & MORE == 0 {
                return Ok(size);
            }
            shift += 7;
        }
    }

    /// The distance from a delta back to its base. Reftables encode their numbers the same way.
    ///
    /// It has seven bits in each byte, the highest bits first. Each further byte adds one to the
    /// bits before it, so that no number has two encodings.
    pub(super) fn distance(&mut self) -> Result<u64> {
        let mut byte = self.byte()?;
        let mut value = u64::from(byte & !MORE);
        while byte & MORE != 0 {
            byte = self.byte()?;
            let Some(high_bits) = value.saturating_add(1).checked_mul(1 << 7) else {
                return Err(corrupt_at(self.at - 1, "a number does not fit in 64 bits"));
            };
            value = high_bits | u64::from(byte & !MORE);
        }
        Ok(value)
    }
}

/// The big-endian number of four bytes at `offset`. The caller has checked that it is in `data`.
pub(super) fn word(data: &[u8], offset: usize) -> u32 {
    match data[offset..].first_chunk() {
        Some(&bytes) => u32::from_be_bytes(bytes),
        None => 0,
    }
}

/// The checksum that a file ends in. The caller has checked that it is long enough for one.
pub(super) fn trailer(data: &[u8], algorithm: Algorithm) -> ObjectId {
    let start = data.len() - algorithm.width();
    ObjectId::read(algorithm, &data[start..])
}

/// The plain hash of `data`, without the header that an object's id covers.
pub(super) fn checksum(data: &[u8], algorithm: Algorithm) -> ObjectId {
    let mut hasher = Hasher::new(algorithm);
    hasher.update(data);
    hasher.finish()
}

/// Completes a file with its checksum.
pub(super) fn append_checksum(mut data: Vec<u8>, algorithm: Algorithm) -> Vec<u8> {
    let checksum = checksum(&data, algorithm);
    data.extend_from_slice(checksum.as_bytes());
    data
}

/// Fails unless a file ends in the checksum of all that comes before.
pub(super) fn verify_trailer(data: &[u8], algorithm: Algorithm) -> Result<()> {
    let Some(content_length) = data.len().checked_sub(algorithm.width()) else {
        return Err(cut_off_at(data.len()));
    };
    if checksum(&data[..content_length], algorithm) != trailer(data, algorithm) {
        return Err(checksum_mismatch(content_length));
    }
    Ok(())
}

/// The number by which a `.rev` or a multi-pack-index names its hash.
pub(super) fn hash_number(algorithm: Algorithm) -> u8 {
    match algorithm {
        Algorithm::Sha1 => 1,
        Algorithm::Sha256 => 2,
    }
}

/// The hash that has this [`hash_number`], which was read at `offset`.
pub(super) fn numbered_hash(number: u64, offset: usize) -> Result<Algorithm> {
    for algorithm in Algorithm::ALL {
        if u64::from(hash_number(algorithm)) == number {
            return Ok(algorithm);
        }
    }
    let why = format!("hash number {number} is neither SHA-1 nor SHA-256");
    Err(corrupt_at(offset, why))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reading_past_the_end_gives_the_offset() {
        let error = Reader::new(b"abc", 1).take(usize::MAX).unwrap_err();
        assert_eq!(error.offset(), Some(1));
    }

    #[test]
    fn a_size_may_use_all_64_bits_and_no_more() {
        let with_last_byte = |last: u8| [&[0xff; 9][..], &[last]].concat();
        let largest = Reader::new(&with_last_byte(1), 0).size(0);
        assert_eq!(largest.unwrap(), u64::MAX);
        assert!(Reader::new(&with_last_byte(2), 0).size(0).is_err());
        assert!(Reader::new(&[0x80; 20], 0).size(0).is_err());
    }

    #[test]
    fn two_byte_distances_start_after_the_largest_one_byte_distance() {
        assert_eq!(Reader::new(&[0x7f], 0).distance().unwrap(), 127);
        assert_eq!(Reader::new(&[0x80, 0], 0).distance().unwrap(), 128);
    }

    #[test]
    fn a_distance_past_64_bits_is_refused() {
        let error = Reader::new(&[0xff; 20], 0).distance().unwrap_err();
        assert!(error.to_string().contains("64 bits"), "{error}");
    }
}
