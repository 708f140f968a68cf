//! Pax headers, which override the fields of the headers after them.

use crate::base::error::{Error, Result};
use crate::base::text::{decimal, split_once};

/// Where a sparse member has its map.
#[derive(Default, Clone, Copy, PartialEq, Eq)]
pub(super) enum SparseFormat {
    /// In the headers: GNU's old format, and its pax formats 0.0 and 0.1. Members that are not
    /// sparse have this value too.
    #[default]
    MapInHeaders,
    /// At the start of the data: GNU's pax format 1.0.
    MapInData,
    /// The format of another program, or a later one of GNU's.
    Unknown,
}

/// What pax headers say about the next member.
#[derive(Default, Clone)]
pub(super) struct Overrides {
    pub(super) path: Option<Vec<u8>>,
    pub(super) link_target: Option<Vec<u8>>,
    /// The size of the member's data in the archive.
    pub(super) size: Option<u64>,
    /// The real path of a sparse member, whose header has a made-up one.
    pub(super) sparse_path: Option<Vec<u8>>,
    /// The size of a sparse member, with its holes.
    pub(super) sparse_size: Option<u64>,
    /// The offset and then the length of each run of data.
    pub(super) sparse_map: Vec<u64>,
    pub(super) sparse_format: SparseFormat,
    /// The listing of a directory in an incremental archive.
    pub(super) listing: Vec<u8>,
    /// The member is the rest of a file that began in the volume before.
    pub(super) is_continued: bool,
}

/// One line of a pax header: `LENGTH key=value\n`. The value may contain line feeds.
struct Record<'a> {
    key: &'a [u8],
    value: &'a [u8],
}

impl Overrides {
    /// Applies the records of a pax header, which may be padded with NUL bytes.
    pub(super) fn apply(&mut self, mut text: &[u8]) -> Result<()> {
        while text.first().is_some_and(|&byte| byte != 0) {
            let record = take_record(&mut text).ok_or_else(malformed)?;
            self.apply_record(record)?;
        }
        Ok(())
    }

    fn apply_record(&mut self, Record { key, value }: Record<'_>) -> Result<()> {
        match key {
            b"path" => self.path = non_empty(value),
            b"linkpath" => self.link_target = non_empty(value),
            b"size" => self.size = Some(number(value)?),
            b"GNU.sparse.name" => self.sparse_path = non_empty(value),
            b"GNU.sparse.size" | b"GNU.sparse.realsize" => self.sparse_size = Some(number(value)?),
            b"GNU.sparse.major" => {
                self.sparse_format = match number(value)? {
                    0 => SparseFormat::MapInHeaders,
                    1 => SparseFormat::MapInData,
                    _ => SparseFormat::Unknown,
                };
            }
            b"GNU.sparse.offset" | b"GNU.sparse.numbytes" => self.sparse_map.push(number(value)?),
            b"GNU.sparse.map" => {
                self.sparse_map.clear();
                for digits in value.split(|&byte| byte == b',') {
                    self.sparse_map.push(number(digits)?);
                }
            }
            b"GNU.dumpdir" => self.listing = value.to_vec(),
            b"GNU.volume.offset" => self.is_continued = number(value)? > 0,
            b"SUN.holesdata" | b"SCHILY.realsize" => self.sparse_format = SparseFormat::Unknown,
            _ => {}
        }
        Ok(())
    }
}

/// Removes the first record from `text`. Its length counts the whole line, digits included.
fn take_record<'a>(text: &mut &'a [u8]) -> Option<Record<'a>> {
    let (digits, _) = split_once(text, b' ')?;
    let length = usize::try_from(decimal(digits)?).ok()?;
    let line = text.split_off(..length)?;
    let assignment = line.get(digits.len() + 1..)?.strip_suffix(b"\n")?;
    let (key, value) = split_once(assignment, b'=')?;
    Some(Record { key, value })
}

/// An empty value cancels an earlier record.
fn non_empty(value: &[u8]) -> Option<Vec<u8>> {
    if value.is_empty() {
        return None;
    }
    Some(value.to_vec())
}

fn number(value: &[u8]) -> Result<u64> {
    decimal(value).ok_or_else(malformed)
}

fn malformed() -> Error {
    Error::corrupt("a pax header is malformed")
}
