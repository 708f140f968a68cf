//! Small files in `cache/` that save reading a snapshot's whole index.
//!
//! They are disposable. One that is missing or damaged reads as `None`, and a failure to write one
//! is no error.

use xxhash_rust::xxh3::xxh3_64;

use super::durability::Durability;
use super::layout::{CACHE, Layout};
use crate::base::error::Result;
use crate::base::text::{decimal, join_path, split_once};
use crate::garidx::Totals;
use crate::object::Id;

/// For `gar list`: the number of files and of bytes, as a line of text.
const TOTALS: &[u8] = b"totals";
/// For `gar path`: a checksum, and the paths of the directories.
const DIR_LISTS: &[u8] = b"dirs";
/// The directories in `cache/` that have a file for each snapshot.
pub(crate) const SNAPSHOT_CACHES: [&[u8]; 2] = [TOTALS, DIR_LISTS];

/// The paths, below the heap, of all that is cached about a snapshot.
pub(crate) fn cache_paths(id: Id) -> [Vec<u8>; 2] {
    SNAPSHOT_CACHES.map(|topic| [CACHE, topic, &id.hex()].join(&b'/'))
}

/// Reads and writes what is cached about one snapshot.
pub(crate) struct SnapshotCache<'h> {
    layout: &'h Layout,
    id: Id,
}

impl<'h> SnapshotCache<'h> {
    pub(crate) fn new(layout: &'h Layout, id: Id) -> Self {
        Self { layout, id }
    }

    pub(crate) fn totals(&self) -> Option<Totals> {
        let text = self.read(TOTALS).ok()?;
        let line = text.strip_suffix(b"\n")?;
        let (files, bytes) = split_once(line, b' ')?;
        Some(Totals {
            files: decimal(files)?,
            bytes: decimal(bytes)?,
        })
    }

    pub(crate) fn save_totals(&self, totals: Totals) {
        let line = format!("{} {}\n", totals.files, totals.bytes);
        let _ = self.write(TOTALS, line.as_bytes());
    }

    /// The paths of the snapshot's directories, with a NUL byte between them.
    pub(crate) fn dir_list(&self) -> Option<Vec<u8>> {
        let bytes = self.read(DIR_LISTS).ok()?;
        let (checksum, list) = bytes.split_first_chunk()?;
        if u64::from_le_bytes(*checksum) != xxh3_64(list) {
            return None;
        }
        Some(list.to_vec())
    }

    pub(crate) fn save_dir_list(&self, list: &[u8]) {
        let checksum = xxh3_64(list).to_le_bytes();
        let _ = self.write(DIR_LISTS, &[&checksum, list].concat());
    }

    fn read(&self, topic: &[u8]) -> Result<Vec<u8>> {
        let dir = self.layout.root.open_dir(&join_path(CACHE, topic))?;
        dir.read_file(&self.id.hex())
    }

    /// This never makes `cache/` itself, so a remote gets none.
    fn write(&self, topic: &[u8], content: &[u8]) -> Result<()> {
        let cache = self.layout.root.open_dir(CACHE)?;
        self.layout.modes.create_dir(&cache, topic)?;
        let dir = cache.open_dir(topic)?;
        self.layout
            .replace_file(&dir, &self.id.hex(), content, Durability::Unsynced)
    }
}
