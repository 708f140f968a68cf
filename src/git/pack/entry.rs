//! The header of a pack, and of each entry in it.

use crate::base::error::{Error, ErrorKind, Result};
use crate::git::reader::{Reader, corrupt_at, unknown_version};
use crate::object::{Algorithm, ObjectId, ObjectKind};

pub(super) const PACK_HEADER: usize = 12;
/// The longest chain of deltas. Git makes none past 4,095, and `git fast-import` none past 8,191.
pub(super) const MAX_DEPTH: usize = 10_000;

pub(super) fn too_deep(offset: u64) -> Error {
    Error::new(
        ErrorKind::LimitExceeded,
        "a chain of deltas is past the depth limit of 10,000",
    )
    .at_offset(offset)
}

/// The number of entries that a pack states.
pub(super) fn read_pack_header(data: &[u8]) -> Result<u32> {
    let mut reader = Reader::new(data, 0);
    reader.magic(b"PACK", "a git pack")?;
    match reader.number(4)? {
        2 | 3 => Ok(reader.number(4)? as u32),
        version => Err(unknown_version("pack", version, 4)),
    }
}

/// How an entry holds its object.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PackEntryType {
    /// Whole.
    Whole(ObjectKind),
    /// As a delta against the entry at this offset.
    OfsDelta(u64),
    /// As a delta against the object with this id.
    RefDelta(ObjectId),
}

/// An entry of a pack, before any delta is applied.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct PackEntry {
    /// How it holds its object.
    pub entry_type: PackEntryType,
    /// The size of the object or delta, inflated.
    pub size: u64,
    /// Where its compressed data starts.
    pub data_offset: u64,
}

impl PackEntry {
    /// Reads the header at `offset`. `data` is the pack without its trailer.
    pub(super) fn read(data: &[u8], offset: u64, algorithm: Algorithm) -> Result<Self> {
        let at = usize::try_from(offset).unwrap_or(usize::MAX);
        if at < PACK_HEADER {
            return Err(corrupt_at(
                at,
                "no entry can start inside the pack's header",
            ));
        }
        let mut reader = Reader::new(data, at);
        let first = reader.byte()?;
        let size = u64::from(first & 0x0f) | if first < 0x80 { 0 } else { reader.size(4)? };
        let entry_type = match first >> 4 & 7 {
            number @ 1..=4 => PackEntryType::Whole(ObjectKind::ALL[usize::from(number) - 1]),
            6 => match offset.checked_sub(reader.distance()?) {
                Some(base) if (PACK_HEADER as u64..offset).contains(&base) => {
                    PackEntryType::OfsDelta(base)
                }
                _ => {
                    return Err(corrupt_at(
                        at,
                        "a delta's base lies outside the pack, or is the delta itself",
                    ));
                }
            },
            7 => PackEntryType::RefDelta(reader.id(algorithm)?),
            number => {
                return Err(corrupt_at(
                    at,
                    format!("an entry has the unknown type {number}"),
                ));
            }
        };
        Ok(Self {
            entry_type,
            size,
            data_offset: reader.at as u64,
        })
    }

    /// The entry's compressed data, and all that follows it.
    pub(super) fn data<'a>(&self, pack: &'a [u8]) -> &'a [u8] {
        &pack[self.data_offset as usize..]
    }
}

/// The header of an entry at `offset`.
pub(super) fn encode(entry_type: PackEntryType, size: u64, offset: u64) -> Vec<u8> {
    let number = match entry_type {
        PackEntryType::Whole(kind) => kind as u8 + 1,
        PackEntryType::OfsDelta(_) => 6,
        PackEntryType::RefDelta(_) => 7,
    };
    let mut out = vec![number << 4 | size as u8 & 0x0f];
    if size > 0x0f {
        out[0] |= 0x80;
        push_size(&mut out, size >> 4);
    }
    match entry_type {
        PackEntryType::Whole(_) => {}
        PackEntryType::RefDelta(base) => out.extend_from_slice(base.as_bytes()),
        PackEntryType::OfsDelta(base) => {
            let (at, mut distance) = (out.len(), offset - base);
            out.push(distance as u8 & 0x7f);
            while distance > 0x7f {
                distance = (distance >> 7) - 1;
                out.insert(at, distance as u8 | 0x80);
            }
        }
    }
    out
}

/// Seven bits to a byte, the lowest first.
pub(super) fn push_size(out: &mut Vec<u8>, mut size: u64) {
    while size > 0x7f {
        out.push(size as u8 | 0x80);
        size >>= 7;
    }
    out.push(size as u8);
}
