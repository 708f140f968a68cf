//! The names of the files in `blobcas`.

use std::ops::Deref;

use crate::garidx::Entry;
use crate::object::{Id, Mode};

const HEX_LENGTH: usize = 64;
const EXECUTABLE_SUFFIX: &[u8] = b"-x";
/// The permission bits that no blob should have.
pub(crate) const WRITE_BITS: u32 = 0o222;

/// What a blob is stored under: its id, and whether it is executable.
///
/// Hardlinks share their mode, so the same content is stored twice if it occurs both with and
/// without the x bit. Those two blobs are each other's twins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    pub(crate) id: Id,
    pub(crate) executable: bool,
}

impl Key {
    pub(crate) fn new(id: Id, mode: Mode) -> Self {
        Self {
            id,
            executable: mode == Mode::Executable,
        }
    }

    pub(crate) fn of(entry: Entry<'_>) -> Self {
        Self::new(entry.id(), entry.mode())
    }

    /// The key that a file in `blobcas` is named for, unless it is a stray file.
    pub(crate) fn parse(name: &[u8]) -> Option<Self> {
        let without_suffix = name.strip_suffix(EXECUTABLE_SUFFIX);
        Some(Self {
            id: Id::from_file_name(without_suffix.unwrap_or(name))?,
            executable: without_suffix.is_some(),
        })
    }

    /// The id in hex, followed by `-x` if the blob is executable.
    pub(crate) fn name(self) -> BlobName {
        let mut bytes = [0; HEX_LENGTH + EXECUTABLE_SUFFIX.len()];
        bytes[..HEX_LENGTH].copy_from_slice(&self.id.hex());
        bytes[HEX_LENGTH..].copy_from_slice(EXECUTABLE_SUFFIX);
        let length = if self.executable {
            bytes.len()
        } else {
            HEX_LENGTH
        };
        BlobName { bytes, length }
    }

    /// The same content with the other mode.
    pub(crate) fn twin(self) -> Self {
        Self {
            executable: !self.executable,
            ..self
        }
    }

    pub(crate) fn mode(self) -> Mode {
        if self.executable {
            Mode::Executable
        } else {
            Mode::File
        }
    }

    /// The permission bits of a blob that gar writes.
    pub(crate) fn permissions(self) -> u32 {
        blob_permissions(self.mode())
    }
}

/// The permission bits of the blob for an entry with this mode. Blobs are read-only.
pub(crate) fn blob_permissions(mode: Mode) -> u32 {
    match mode {
        Mode::Executable => 0o555,
        _ => 0o444,
    }
}

/// A blob's file name. It lives on the stack, since one is made for every file of a snapshot.
pub(crate) struct BlobName {
    bytes: [u8; HEX_LENGTH + EXECUTABLE_SUFFIX.len()],
    length: usize,
}

impl Deref for BlobName {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_executable_blob_has_a_suffix() {
        let id = Id::of_blob(b"a");
        let name = Key::new(id, Mode::Executable).name();
        assert_eq!(&*name, format!("{id}-x").as_bytes());
    }

    #[test]
    fn a_symlink_target_is_stored_like_a_plain_file() {
        let id = Id::of_blob(b"a");
        assert_eq!(Key::new(id, Mode::Symlink), Key::new(id, Mode::File));
    }

    #[test]
    fn a_name_parses_back_to_its_key() {
        let key = Key::new(Id::of_blob(b"a"), Mode::File);
        assert_eq!(Key::parse(&key.name()), Some(key));
        assert_eq!(Key::parse(&key.twin().name()), Some(key.twin()));
    }

    #[test]
    fn a_stray_name_is_no_key() {
        let backup = format!("{}.bak", Id::of_blob(b"a"));
        assert_eq!(Key::parse(backup.as_bytes()), None);
        assert_eq!(Key::parse(b"-x"), None);
    }
}
