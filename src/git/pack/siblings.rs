//! The files beside a pack: their names, and how they are written without destroying other files.

use std::path::{Path, PathBuf};

use super::index::{self, IndexVersion, PackIndex, Row};
use super::reverse;
use crate::base::error::{Doing, Result};
use crate::object::ObjectId;
use crate::protect::{check_output, read_start};
use crate::sys::{File, save};

/// The path of the file with this extension that belongs to `pack`.
pub(crate) fn sibling(pack: &Path, extension: &str) -> PathBuf {
    if pack.extension().is_some_and(|own| own == "pack") {
        pack.with_extension(extension)
    } else {
        pack.with_added_extension(extension)
    }
}

/// Fails if writing a pack at `pack`, or its indexes, would replace a file of another kind.
///
/// The user names only the pack, and many other formats use the extension `.idx` too.
pub(crate) fn check_pack_place(pack: &Path) -> Result<()> {
    check_output(pack, "a git pack", is_pack)?;
    check_output(
        &sibling(pack, "rev"),
        "a pack's reverse index",
        is_reverse_index,
    )?;
    check_output(&sibling(pack, "idx"), "a pack's index", is_index)
}

fn is_pack(file: &File) -> Result<bool> {
    let start = read_start(file)?;
    Ok(start.starts_with(b"PACK\0\0\0\x02") || start.starts_with(b"PACK\0\0\0\x03"))
}

fn is_reverse_index(file: &File) -> Result<bool> {
    Ok(read_start(file)?.starts_with(reverse::MAGIC_AND_VERSION))
}

fn is_index(file: &File) -> Result<bool> {
    if read_start(file)?.starts_with(index::V2_HEADER) {
        return Ok(true);
    }
    // Version 1 has no header, so only verifying it can identify it.
    match PackIndex::open(file.path()) {
        Ok(index) => Ok(index.verify().is_ok()),
        Err(_) => Ok(false),
    }
}

/// Sorts `rows`, and durably writes the `.rev` and the `.idx` of the pack at `pack`.
pub(crate) fn save_beside(
    pack: &Path,
    rows: &mut [Row],
    pack_checksum: ObjectId,
    version: IndexVersion,
) -> Result<PackIndex> {
    let index_path = sibling(pack, "idx");
    let index = PackIndex::from_rows(rows, pack_checksum, version, &index_path)?;
    // The index comes last, because git starts to use a pack as soon as its index exists.
    save_bytes(&sibling(pack, "rev"), &reverse::encode(&index))?;
    save_bytes(&index_path, index.as_bytes())?;
    Ok(index)
}

/// Replaces the file at `path` atomically and durably.
pub(super) fn save_bytes(path: &Path, bytes: &[u8]) -> Result<()> {
    save(path, |out| out.write_all(bytes).doing("write", path))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_extension_pack_is_replaced() {
        assert_eq!(sibling(Path::new("a.pack"), "idx"), Path::new("a.idx"));
        assert_eq!(sibling(Path::new("a.v1"), "idx"), Path::new("a.v1.idx"));
    }
}
