//! The four bytes with which each record of a zip starts, and how they tell a zip from other files.

use memchr::memmem;

pub(super) const LOCAL_HEADER: &[u8] = b"PK\x03\x04";
pub(super) const END: &[u8] = b"PK\x05\x06";
pub(super) const ZIP64_END: &[u8] = b"PK\x06\x06";
pub(super) const ZIP64_LOCATOR: &[u8] = b"PK\x06\x07";

/// Starts the first part of a split archive.
pub(super) const SPLIT_MARKER: &[u8] = b"PK\x07\x08";

/// Starts an archive that was to be split, and has fitted into one part.
pub(super) const UNSPLIT_MARKER: &[u8] = b"PK00";

/// A local header goes on with the version of the format that it needs. This is the latest, 6.3.
const MAX_VERSION: u16 = 63;

/// The highest number that a compression method has.
const MAX_METHOD: u16 = 99;

/// A local header is recognised by this many bytes, which are all but its name and extra fields.
pub(super) const HEADER_CHECK_SIZE: usize = 30;

/// Whether `start` is how a zip begins when nothing has been put before it.
pub(crate) fn starts_like_zip(start: &[u8]) -> bool {
    let after_marker = start.strip_prefix(UNSPLIT_MARKER).unwrap_or(start);
    after_marker.starts_with(LOCAL_HEADER)
        || start.starts_with(SPLIT_MARKER)
        || start.starts_with(END)
}

/// Whether a zip seems to start or end somewhere in `bytes`.
///
/// Each signature is checked with the bytes after it, since four bytes alone occur by chance.
pub(crate) fn contains_zip_record(bytes: &[u8]) -> bool {
    let is_end_record = |position: usize| {
        // These are two numbers of parts, whose high bytes are zero in any likely archive.
        let fields = &bytes[position + END.len()..];
        matches!(fields, [_, 0, _, 0, ..])
    };
    contains_local_header(bytes) || memmem::find_iter(bytes, END).any(is_end_record)
}

/// Whether a member seems to start somewhere in `bytes`.
pub(super) fn contains_local_header(bytes: &[u8]) -> bool {
    let is_local_header = |position: usize| {
        let Some(header) = bytes[position..].first_chunk::<HEADER_CHECK_SIZE>() else {
            return false;
        };
        let version = u16::from_le_bytes([header[4], header[5]]);
        let method = u16::from_le_bytes([header[8], header[9]]);
        let name_length = u16::from_le_bytes([header[26], header[27]]);
        (1..=MAX_VERSION).contains(&version) && method <= MAX_METHOD && name_length > 0
    };
    memmem::find_iter(bytes, LOCAL_HEADER).any(is_local_header)
}
