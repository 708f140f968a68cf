//! The records at the end of a zip, which say where its directory is.
//!
//! The plain end record comes last, before a comment. Where its fields are too small, the zip64 end
//! record and a locator for it come before. The layouts are in sections 4.3.14 to 4.3.16 of PKWARE's
//! `APPNOTE.TXT`. "Disk" is its word for a part of a split archive.

use std::ops::Range;

use memchr::memmem;

use super::input::{Input, Source, damaged};
use super::signature::{self, starts_like_zip};
use crate::base::error::{Error, Result};
use crate::base::text::is_all_zeros;

const END_SIZE: usize = 22;
const ZIP64_END_SIZE: usize = 56;
const LOCATOR_SIZE: usize = 20;
const MAX_COMMENT_SIZE: usize = u16::MAX as usize;

/// The version of the format that has introduced zip64.
const ZIP64_VERSION: u16 = 45;

/// The plain end record has 16 bits for the number of members.
const MEMBER_COUNT_MODULUS: u64 = 1 << 16;

/// It has 32 bits for an offset.
const OFFSET_MODULUS: u64 = 1 << 32;

/// What the end of a zip says, once it is known to fit the file.
pub(super) struct End {
    /// Where the directory is in the file.
    pub(super) directory: Range<u64>,
    /// The number of bytes before the point from which the zip counts its offsets.
    pub(super) prefix_size: u64,
    /// Something other than zeros follows the comment.
    pub(super) has_trailing_data: bool,
    member_count: u64,
    is_zip64: bool,
}

/// The fields of an end record of either kind.
struct Record {
    /// Where the record is in the file. The directory ends there.
    position: u64,
    disk_number: u64,
    member_count: u64,
    directory_size: u64,
    directory_offset: u64,
    is_zip64: bool,
}

/// The last bytes of a file, from its plain end record on.
struct Tail {
    position: u64,
    bytes: Vec<u8>,
}

/// Whether `source` ends like a zip, or like the last part of a split one.
pub(crate) fn has_end_record(source: &dyn Source) -> Result<bool> {
    let Some(tail) = find_tail(&mut Input::new(source), source.size()?)? else {
        return Ok(false);
    };
    Ok(signature::contains_zip_record(&tail.bytes[..END_SIZE]))
}

impl End {
    pub(super) fn read(source: &dyn Source) -> Result<Self> {
        let size = source.size()?;
        let mut input = Input::new(source);
        let mut start = vec![0; size.min(8) as usize];
        input.read_exact_at(&mut start, 0)?;

        let Some(tail) = find_tail(&mut input, size)? else {
            return Err(explain_missing_end(&start));
        };
        let record = match read_zip64_record(&mut input, tail.position)? {
            Some(record) => record,
            None => tail.record(),
        };
        if record.disk_number != 0 {
            return Err(split_archive());
        }

        // The directory ends where the record starts. If that puts it later than its stated offset,
        // then something has been put before the zip.
        let outside = || damaged("its directory lies outside the file");
        let directory_start = record.position.checked_sub(record.directory_size);
        let directory_start = directory_start.ok_or_else(outside)?;
        let prefix_size = directory_start.checked_sub(record.directory_offset);
        let prefix_size = prefix_size.ok_or_else(outside)?;
        if prefix_size > 0 && starts_like_zip(&start) {
            return Err(explain_foreign_end(&start, prefix_size));
        }
        Ok(Self {
            directory: directory_start..record.position,
            prefix_size,
            has_trailing_data: !is_all_zeros(tail.after_comment()),
            member_count: record.member_count,
            is_zip64: record.is_zip64,
        })
    }

    /// Whether a directory with this many entries agrees with the end record.
    ///
    /// Some programs, such as macOS's Archive Utility, let the count overflow instead of using
    /// zip64. `unzip` allows that too.
    pub(super) fn allows_member_count(&self, count: u64) -> bool {
        if self.is_zip64 {
            return count == self.member_count;
        }
        count % MEMBER_COUNT_MODULUS == self.member_count
    }

    /// Encodes records that could follow this directory, and that state `member_count`.
    pub(super) fn encode(&self, member_count: u64) -> Vec<u8> {
        let directory_offset = self.directory.start - self.prefix_size;
        let directory_size = self.directory.end - self.directory.start;
        // The record's size leaves out its signature and this field.
        let record_size = ZIP64_END_SIZE as u64 - 12;
        let disk_number = 0u32.to_le_bytes();
        let disk_count = 1u32.to_le_bytes();
        let fields: [&[u8]; _] = [
            signature::ZIP64_END,
            &record_size.to_le_bytes(),
            &ZIP64_VERSION.to_le_bytes(),
            &ZIP64_VERSION.to_le_bytes(),
            &disk_number,
            &disk_number,
            &member_count.to_le_bytes(),
            &member_count.to_le_bytes(),
            &directory_size.to_le_bytes(),
            &directory_offset.to_le_bytes(),
            signature::ZIP64_LOCATOR,
            &disk_number,
            &(directory_offset + directory_size).to_le_bytes(),
            &disk_count,
            // The plain record has two disk numbers, fields that defer to zip64, and no comment.
            signature::END,
            &[0; 4],
            &[0xff; 12],
            &[0; 2],
        ];
        fields.concat()
    }
}

impl Tail {
    fn record(&self) -> Record {
        Record {
            position: self.position,
            disk_number: number(&self.bytes[4..6]),
            member_count: number(&self.bytes[10..12]),
            directory_size: number(&self.bytes[12..16]),
            directory_offset: number(&self.bytes[16..20]),
            is_zip64: false,
        }
    }

    fn after_comment(&self) -> &[u8] {
        let comment_size = number(&self.bytes[20..22]) as usize;
        let rest = self.bytes.get(END_SIZE + comment_size..);
        rest.unwrap_or_default()
    }
}

/// Finds the last plain end record in a file of this size.
fn find_tail(input: &mut Input<'_>, size: u64) -> Result<Option<Tail>> {
    let start = size.saturating_sub((END_SIZE + MAX_COMMENT_SIZE) as u64);
    let mut bytes = vec![0; (size - start) as usize];
    input.read_exact_at(&mut bytes, start)?;

    let mut candidates = memmem::rfind_iter(&bytes, signature::END);
    let Some(found) = candidates.find(|&position| position + END_SIZE <= bytes.len()) else {
        return Ok(None);
    };
    Ok(Some(Tail {
        position: start + found as u64,
        bytes: bytes.split_off(found),
    }))
}

/// Reads the zip64 end record that belongs to the plain one at `end_position`, if there is one.
fn read_zip64_record(input: &mut Input<'_>, end_position: u64) -> Result<Option<Record>> {
    let Some(locator_position) = end_position.checked_sub(LOCATOR_SIZE as u64) else {
        return Ok(None);
    };
    let mut locator = [0; LOCATOR_SIZE];
    input.read_exact_at(&mut locator, locator_position)?;
    if !locator.starts_with(signature::ZIP64_LOCATOR) {
        return Ok(None);
    }
    let disk_count = number(&locator[16..20]);
    if disk_count > 1 {
        return Err(split_archive());
    }

    // The record is right before the locator, unless it has been extended. The stated offset covers
    // that case, but is wrong in a zip with a prefix.
    let usual_position = locator_position.saturating_sub(ZIP64_END_SIZE as u64);
    let stated_position = number(&locator[8..16]).min(usual_position);
    for position in [usual_position, stated_position] {
        let mut bytes = [0; ZIP64_END_SIZE];
        input.read_exact_at(&mut bytes, position)?;
        if bytes.starts_with(signature::ZIP64_END) {
            return Ok(Some(Record {
                position,
                disk_number: number(&bytes[16..20]),
                member_count: number(&bytes[32..40]),
                directory_size: number(&bytes[40..48]),
                directory_offset: number(&bytes[48..56]),
                is_zip64: true,
            }));
        }
    }
    Err(damaged("its zip64 end record is missing"))
}

/// Decodes a little-endian field of up to eight bytes.
fn number(field: &[u8]) -> u64 {
    let mut bytes = [0; 8];
    bytes[..field.len()].copy_from_slice(field);
    u64::from_le_bytes(bytes)
}

/// The hint avoids `zip -s 0`, which in Zip 3.0 corrupts a member that spans several parts.
fn split_archive() -> Error {
    Error::unsupported("this is one part of a split zip, which gar does not read")
        .with_hint("unpack all parts with `7z x NAME.zip`, and `gar add` the directory")
}

/// The error for a file that begins with `start`, and has no end record.
fn explain_missing_end(start: &[u8]) -> Error {
    if start.starts_with(signature::SPLIT_MARKER) {
        return split_archive();
    }
    Error::corrupt("the zip is cut off: the directory at its end is missing").with_hint(
        "fetch it again; if it is split into NAME.zip.001 and so on, join the parts with `cat`",
    )
}

/// The error for a file that starts as a zip, and whose end record is that of a later zip.
///
/// This is what a download looks like that broke off soon after a zip inside the zip. `unzip` would
/// unpack the inner one.
fn explain_foreign_end(start: &[u8], prefix_size: u64) -> Error {
    if start.starts_with(signature::SPLIT_MARKER) {
        return split_archive();
    }
    if prefix_size.is_multiple_of(OFFSET_MODULUS) {
        let message = "the zip is larger than 4 GiB without using zip64, so its offsets are wrong";
        let hint = "macOS writes such zips; unpack it there, and `gar add` the directory";
        return Error::corrupt(message).with_hint(hint);
    }
    foreign_end()
}

/// The error for a file whose directory is that of only its last members.
pub(super) fn foreign_end() -> Error {
    Error::corrupt("the zip is cut off, or is several zips in a row: its end is that of another")
        .with_hint(
            "fetch it again, or let `zip -FF` salvage its members; \
             `unzip` would unpack only the last zip in it",
        )
}
