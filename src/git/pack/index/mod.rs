//! Pack indexes (`.idx` files), which find an object in a pack by its id.
//!
//! Opening an index checks only its size and its fan-out, which is cheap and keeps every lookup
//! inside the file. [`PackIndex::verify`] checks the rest.

mod layout;

use std::path::{Path, PathBuf};

use crate::base::error::Result;
use crate::git::reader::{trailer, verify_trailer};
use crate::object::{Algorithm, ObjectId};
use crate::sys::Bytes;
use layout::Layout;

pub use layout::IndexVersion;
pub(crate) use layout::Row;
pub(super) use layout::V2_HEADER;

/// A `.idx` file, which says where each object of a pack is.
///
/// An object's *position* is its number in the order of the ids.
#[derive(Debug)]
pub struct PackIndex {
    data: Bytes,
    path: PathBuf,
    layout: Layout,
}

impl PackIndex {
    /// Opens an index of either version. The hash is inferred from the size of the file.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read, has an unknown version, or has the wrong size for the
    /// number of its objects.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::parse(Bytes::open(path)?, path)
    }

    pub(in crate::git) fn parse(data: Bytes, path: &Path) -> Result<Self> {
        let layout = Layout::read(&data).map_err(|error| error.in_file(path))?;
        Ok(Self {
            data,
            path: path.to_owned(),
            layout,
        })
    }

    /// Sorts `rows`, and builds their index in memory. `path` is used only in errors.
    pub(super) fn from_rows(
        rows: &mut [Row],
        pack_checksum: ObjectId,
        version: IndexVersion,
        path: &Path,
    ) -> Result<Self> {
        let bytes = layout::encode(rows, pack_checksum, version)?;
        Self::parse(Bytes::Owned(bytes), path)
    }

    /// The hash of the ids.
    pub fn algorithm(&self) -> Algorithm {
        self.layout.ids.algorithm
    }

    /// The layout of the file.
    pub fn version(&self) -> IndexVersion {
        self.layout.version
    }

    /// The number of objects.
    pub fn num_objects(&self) -> u32 {
        self.layout.ids.count as u32
    }

    /// The offset of an object in the pack.
    pub fn lookup(&self, id: ObjectId) -> Option<u64> {
        let position = self.position(id)?;
        Some(self.offset(position))
    }

    /// The ids that start with these hex digits, with their offsets.
    pub fn lookup_prefix(&self, prefix: &str) -> Vec<(ObjectId, u64)> {
        let positions = self.layout.ids.positions_with_prefix(&self.data, prefix);
        positions
            .into_iter()
            .map(|position| self.id_and_offset(position))
            .collect()
    }

    /// The id at a position.
    pub fn oid_at_index(&self, position: u32) -> Option<ObjectId> {
        let position = self.checked_position(position)?;
        Some(self.id(position))
    }

    /// The offset at a position.
    pub fn offset_at_index(&self, position: u32) -> Option<u64> {
        let position = self.checked_position(position)?;
        Some(self.offset(position))
    }

    /// The CRC-32 of the stored entry at a position. Version 1 has none.
    pub fn crc32_at_index(&self, position: u32) -> Option<u32> {
        let position = self.checked_position(position)?;
        self.layout.crc(&self.data, position)
    }

    /// Every id with its offset, in the order of the ids.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (ObjectId, u64)> {
        (0..self.layout.ids.count).map(|position| self.id_and_offset(position))
    }

    /// The checksum of the pack that this index belongs to.
    pub fn pack_checksum(&self) -> ObjectId {
        let own_checksum_start = self.data.len() - self.algorithm().width();
        trailer(&self.data[..own_checksum_start], self.algorithm())
    }

    /// Checks the file's own checksum, and the order of its ids.
    ///
    /// # Errors
    ///
    /// [`ChecksumMismatch`](crate::ErrorKind::ChecksumMismatch) if the checksum is wrong, and
    /// [`Corrupt`](crate::ErrorKind::Corrupt) if the order is.
    pub fn verify(&self) -> Result<()> {
        verify_trailer(&self.data, self.algorithm()).map_err(|error| error.in_file(&self.path))?;
        self.layout
            .ids
            .verify(&self.data)
            .map_err(|error| error.in_file(&self.path))
    }

    pub(in crate::git) fn path(&self) -> &Path {
        &self.path
    }

    /// The content of the file.
    pub(super) fn as_bytes(&self) -> &[u8] {
        &self.data
    }

    pub(super) fn position(&self, id: ObjectId) -> Option<usize> {
        self.layout.ids.position(&self.data, id)
    }

    /// The id at `position`, which must be below the number of objects.
    pub(super) fn id(&self, position: usize) -> ObjectId {
        self.layout.ids.id(&self.data, position)
    }

    /// The offset at `position`, which must be below the number of objects.
    pub(super) fn offset(&self, position: usize) -> u64 {
        self.layout.offset(&self.data, position)
    }

    pub(super) fn id_and_offset(&self, position: usize) -> (ObjectId, u64) {
        (self.id(position), self.offset(position))
    }

    fn checked_position(&self, position: u32) -> Option<usize> {
        if position < self.num_objects() {
            Some(position as usize)
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests;
