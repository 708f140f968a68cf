//! Parses git's `index` file, in the versions 2 to 4 of gitformat-index(5).

use crate::base::error::{Error, Result};
use crate::base::limits::MAX_PATH;
use crate::base::text::quote;
use crate::git::reader::{Reader, corrupt_at, trailer, unknown_version, verify_trailer};
use crate::object::{Algorithm, Mode, ObjectId};

const VERSION_OFFSET: usize = 4;
/// From this version on, a path is stored as a change to the path before it, and has no padding.
const PREFIX_COMPRESSION_VERSION: u64 = 4;
/// In earlier versions, zeros pad each entry to a multiple of this.
const ENTRY_ALIGNMENT: usize = 8;

// The flags of an entry.
const HAS_EXTENDED_FLAGS: u64 = 0x4000;
const STAGE_SHIFT: u32 = 12;
const STAGE_MASK: u64 = 3;
/// This is one of the extended flags.
const INTENT_TO_ADD: u64 = 0x2000;

pub(in crate::git) struct IndexEntry {
    pub(super) path: Vec<u8>,
    pub(super) kind: EntryKind,
    pub(super) id: ObjectId,
    /// 0, unless the file has a merge conflict.
    pub(super) stage: u8,
    /// Whether `git add -N` made the entry, which then has no content yet.
    pub(super) is_intent_to_add: bool,
}

#[derive(Clone, Copy)]
pub(super) enum EntryKind {
    /// A file or a symlink.
    File(Mode),
    Submodule,
    /// A whole directory outside of a sparse checkout. Its path ends in a slash.
    SparseDirectory,
}

pub(in crate::git) fn parse(data: &[u8], algorithm: Algorithm) -> Result<Vec<IndexEntry>> {
    let content_length = data.len().saturating_sub(algorithm.width());
    let content = &data[..content_length];
    let mut reader = Reader::new(content, 0);
    reader.magic(b"DIRC", "a git index")?;
    let version = reader.number(4)?;
    if !(2..=4).contains(&version) {
        return Err(unknown_version("index", version, VERSION_OFFSET));
    }
    // With `index.skipHash`, git writes zeros in place of the checksum.
    if trailer(data, algorithm) != ObjectId::zero(algorithm) {
        verify_trailer(data, algorithm)?;
    }

    let mut entries: Vec<IndexEntry> = Vec::new();
    for _ in 0..reader.count()? {
        let previous_path = entries.last().map_or(&[][..], |entry| &entry.path);
        let entry = read_entry(&mut reader, version, algorithm, previous_path)?;
        entries.push(entry);
    }
    while !reader.is_done() {
        skip_extension(&mut reader)?;
    }
    Ok(entries)
}

fn read_entry(
    reader: &mut Reader<'_>,
    version: u64,
    algorithm: Algorithm,
    previous_path: &[u8],
) -> Result<IndexEntry> {
    let start = reader.at;
    let _times_device_and_inode = reader.take(24)?;
    let Some(kind) = kind_of_mode(reader.number(4)?) else {
        return Err(corrupt_at(start, "an entry has an unknown mode"));
    };
    let _owner_group_and_size = reader.take(12)?;
    let id = reader.id(algorithm)?;
    let flags = reader.number(2)?;
    let mut extended_flags = 0;
    if flags & HAS_EXTENDED_FLAGS != 0 {
        extended_flags = reader.number(2)?;
    }

    let path = if version >= PREFIX_COMPRESSION_VERSION {
        read_compressed_path(reader, previous_path)?
    } else {
        let path = reader.until_nul()?.to_vec();
        let length = reader.at - start;
        let _padding = reader.take(length.next_multiple_of(ENTRY_ALIGNMENT) - length)?;
        path
    };
    Ok(IndexEntry {
        path,
        kind,
        id,
        stage: ((flags >> STAGE_SHIFT) & STAGE_MASK) as u8,
        is_intent_to_add: extended_flags & INTENT_TO_ADD != 0,
    })
}

fn kind_of_mode(mode: u64) -> Option<EntryKind> {
    match mode {
        0o100644 => Some(EntryKind::File(Mode::File)),
        0o100755 => Some(EntryKind::File(Mode::Executable)),
        0o120000 => Some(EntryKind::File(Mode::Symlink)),
        0o160000 => Some(EntryKind::Submodule),
        0o040000 => Some(EntryKind::SparseDirectory),
        _ => None,
    }
}

/// Reads the number of bytes to drop from the end of `previous`, and the bytes to put there.
fn read_compressed_path(reader: &mut Reader<'_>, previous: &[u8]) -> Result<Vec<u8>> {
    let start = reader.at;
    let dropped = usize::try_from(reader.distance()?).unwrap_or(usize::MAX);
    let suffix = reader.until_nul()?;
    match previous.len().checked_sub(dropped) {
        Some(kept) if kept + suffix.len() <= MAX_PATH => Ok([&previous[..kept], suffix].concat()),
        _ => Err(corrupt_at(start, "a path is malformed or too long")),
    }
}

/// Skips an extension, and fails if the entries cannot be understood without it.
fn skip_extension(reader: &mut Reader<'_>) -> Result<()> {
    let name = reader.take(4)?;
    let length = reader.count()?;
    reader.take(length)?;
    let is_optional = name[0].is_ascii_uppercase();
    let what = match name {
        _ if is_optional => return Ok(()),
        // This one only announces that there are sparse directories.
        b"sdir" => return Ok(()),
        b"link" => "a split index".to_owned(),
        _ => format!("the extension {}", quote(name)),
    };
    Err(Error::unsupported(format!("{what} is not supported"))
        .with_hint("give the id that `git write-tree` prints, followed by :path"))
}
