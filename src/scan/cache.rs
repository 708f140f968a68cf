//! The stat cache, which remembers each file's id so that an unchanged file need not be read.
//!
//! A record is used only on the file system where it was made, and only where the ctime reliably
//! shows a change. A file that `--link` turned into a blob needs no ctime, because it is read-only
//! and its mtime is a stamp that any edit replaces.
//!
//! The cache file is disposable. One that is damaged, truncated or of another version is treated as
//! empty, which costs time and nothing else.
//!
//! # Format
//!
//! Every number is a little-endian 64-bit word.
//!
//! | part | contents |
//! | --- | --- |
//! | header | `garstat3`, then the fields of [`CacheHeader`], with the time as seconds and nanoseconds |
//! | a record for each entry, in index order | key, size, fingerprint, 32-byte id |
//! | checksum | XXH3 of all that comes before it |
//!
//! A record's key is a hash of the entry's path and its file system.

use std::hash::Hasher;
use std::sync::OnceLock;

use foldhash::HashMap;
use xxhash_rust::xxh3::{Xxh3, xxh3_64, xxh3_64_with_seed};

use super::file_state::CacheableState;
use super::fingerprint::Fingerprint;
use crate::base::error::Result;
use crate::garidx::{Entry, Index};
use crate::object::Id;
use crate::sys::{Ctime, FileSystem, Stat, Time};

const MAGIC: &[u8; 8] = b"garstat3";

const HEADER_LEN: usize = 32;
const HEADER_BLOB_STORE_OFFSET: usize = 8;
const HEADER_SECONDS_OFFSET: usize = 16;
const HEADER_NANOS_OFFSET: usize = 24;

const RECORD_LEN: usize = 56;
const RECORD_KEY_OFFSET: usize = 0;
const RECORD_SIZE_OFFSET: usize = 8;
const RECORD_FINGERPRINT_OFFSET: usize = 16;

const CHECKSUM_LEN: usize = 8;

/// The cache is written out in batches of about this many bytes.
const WRITE_BATCH_LEN: usize = 64 << 10;

type RawRecord = [u8; RECORD_LEN];

/// What the cache says about the heap in which the snapshot was stored.
#[derive(Clone, Copy)]
pub(crate) struct CacheHeader {
    /// The fingerprint of the blob store at a time when it held every file in the cache.
    pub(crate) blob_store: Fingerprint,
    /// When the stored tree of the snapshot was last known to be complete.
    pub(crate) tree_complete_at: Time,
}

/// The snapshot that a cache was written for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct CachedSnapshot {
    pub(crate) id: Id,
    /// When its stored tree was last known to be complete.
    pub(crate) complete_at: Time,
}

/// What the cache holds for one path.
#[derive(Clone, Copy)]
pub(crate) struct Record {
    pub(crate) size: u64,
    pub(crate) fingerprint: Fingerprint,
    pub(crate) id: Id,
}

/// Whether a record still describes its file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Validity {
    /// The file is unchanged, so the record's id is its id.
    Unchanged,
    /// The file is hardlinked to a blob and is unchanged, so the record's id is its id.
    UnchangedLink,
    /// The file looks unchanged, but the times of its file system cannot prove that.
    Unproven,
    /// The file may have changed.
    Stale,
    /// The file was hardlinked to a blob and has changed, so that blob may be corrupt.
    StaleLink,
}

#[derive(Default)]
pub(crate) struct StatCache {
    /// The header and the records, or nothing if there was no valid cache file.
    bytes: Vec<u8>,
    /// The position of each record, by key. It is built only when a path is not found at its
    /// expected position, so an unchanged tree does not pay for it.
    positions: OnceLock<HashMap<u64, u32>>,
    /// A device whose ctimes were tested and found to be real.
    trusted_device: Option<u64>,
}

impl StatCache {
    /// Takes the contents of a cache file. The cache is empty if they are not valid.
    pub(crate) fn parse(mut bytes: Vec<u8>) -> Self {
        if bytes.len() < HEADER_LEN + CHECKSUM_LEN || !bytes.starts_with(MAGIC) {
            return Self::default();
        }

        let body_len = bytes.len() - CHECKSUM_LEN;
        let stored_checksum = read_word(&bytes, body_len);
        if xxh3_64(&bytes[..body_len]) != stored_checksum {
            return Self::default();
        }

        bytes.truncate(body_len);
        Self {
            bytes,
            ..Self::default()
        }
    }

    /// Produces the cache file for `index`, and passes it to `out` in batches.
    ///
    /// # Errors
    ///
    /// Returns the first error of `out`.
    pub(crate) fn serialize(
        index: &Index,
        header: CacheHeader,
        describe: impl Fn(Entry<'_>) -> CacheableState,
        mut out: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut checksum = Xxh3::new();
        let mut batch = encode_header(header);

        for (entry, path_key) in index.entries().zip(path_keys(index)) {
            append_record(&mut batch, entry, path_key, describe(entry));
            if batch.len() >= WRITE_BATCH_LEN {
                checksum.update(&batch);
                out(&batch)?;
                batch.clear();
            }
        }

        checksum.update(&batch);
        batch.extend_from_slice(&checksum.finish().to_le_bytes());
        out(&batch)
    }

    /// The number of bytes in the cache file for `index`.
    pub(crate) fn size_for(index: &Index) -> u64 {
        (HEADER_LEN + index.len() * RECORD_LEN + CHECKSUM_LEN) as u64
    }

    /// Declares that the ctimes on `device` were tested and are real, although the type of its file
    /// system leaves that in doubt.
    pub(crate) fn trust_device(&mut self, device: u64) {
        self.trusted_device = Some(device);
    }

    /// The number of records.
    pub(crate) fn len(&self) -> usize {
        self.records().len()
    }

    /// The fingerprint of the blob store at a time when it held every file in the cache.
    pub(crate) fn store(&self) -> Fingerprint {
        if self.bytes.is_empty() {
            return Fingerprint::NONE;
        }
        Fingerprint::from_bits(read_word(&self.bytes, HEADER_BLOB_STORE_OFFSET))
    }

    /// The snapshot that the cache was written for, unless the cache is empty.
    pub(crate) fn snapshot(&self) -> Option<CachedSnapshot> {
        let root = decode_record(self.records().first()?)?;
        let complete_at = Time {
            seconds: read_word(&self.bytes, HEADER_SECONDS_OFFSET).cast_signed(),
            nanos: read_word(&self.bytes, HEADER_NANOS_OFFSET) as u32,
        };
        Some(CachedSnapshot {
            id: root.id,
            complete_at,
        })
    }

    /// Finds the record for a path, given its key from [`path_keys`].
    ///
    /// `likely_position` is tried first. In an unchanged tree, each record is at the position that
    /// its entry has in the index.
    pub(crate) fn get(
        &self,
        path_key: u64,
        file_system: FileSystem,
        likely_position: usize,
    ) -> Option<Record> {
        let key = record_key(path_key, file_system);
        let records = self.records();
        if let Some(record) = records.get(likely_position)
            && read_word(record, RECORD_KEY_OFFSET) == key
        {
            return decode_record(record);
        }

        let positions = self.positions.get_or_init(|| positions_by_key(records));
        let position = *positions.get(&key)?;
        decode_record(&records[position as usize])
    }

    /// Compares a record with the file's present `stat`.
    ///
    /// `fingerprint` is [`Fingerprint::of`] that `stat`, which the caller has already computed.
    pub(super) fn validate(
        &self,
        record: &Record,
        stat: &Stat,
        fingerprint: Fingerprint,
        file_system: FileSystem,
    ) -> Validity {
        if record.fingerprint == fingerprint {
            if self.is_ctime_reliable(stat, file_system) {
                return Validity::Unchanged;
            }
            return Validity::Unproven;
        }

        if !record.fingerprint.is_linked() {
            return Validity::Stale;
        }
        if stat.links > 1 && record.fingerprint == Fingerprint::linked(stat) {
            Validity::UnchangedLink
        } else {
            Validity::StaleLink
        }
    }

    /// Whether an unchanged `stat` proves that this file's content is unchanged.
    fn is_ctime_reliable(&self, stat: &Stat, file_system: FileSystem) -> bool {
        match file_system.ctime(stat) {
            Ctime::Real => true,
            Ctime::Unproven => self.trusted_device == Some(stat.device),
            Ctime::Worthless => false,
        }
    }

    fn records(&self) -> &[RawRecord] {
        let after_header = self.bytes.get(HEADER_LEN..).unwrap_or_default();
        let (records, _incomplete) = after_header.as_chunks();
        records
    }
}

/// Computes a hash of each entry's path, in index order.
///
/// An entry's name is hashed with its parent's key as the seed, so no path has to be built.
pub(super) fn path_keys(index: &Index) -> Vec<u64> {
    let mut keys = Vec::with_capacity(index.len());
    for entry in index.entries() {
        let parent_key = match entry.parent() {
            Some(parent) => keys[parent.pos],
            None => 0,
        };
        keys.push(xxh3_64_with_seed(entry.name(), parent_key));
    }
    keys
}

fn record_key(path_key: u64, file_system: FileSystem) -> u64 {
    path_key ^ u64::from(file_system.tag())
}

fn positions_by_key(records: &[RawRecord]) -> HashMap<u64, u32> {
    let keys = records
        .iter()
        .map(|record| read_word(record, RECORD_KEY_OFFSET));
    keys.zip(0..).collect()
}

fn encode_header(header: CacheHeader) -> Vec<u8> {
    let words = [
        *MAGIC,
        header.blob_store.to_bits().to_le_bytes(),
        header.tree_complete_at.seconds.to_le_bytes(),
        u64::from(header.tree_complete_at.nanos).to_le_bytes(),
    ];
    words.concat()
}

fn append_record(out: &mut Vec<u8>, entry: Entry<'_>, path_key: u64, state: CacheableState) {
    let words = [
        record_key(path_key, state.file_system).to_le_bytes(),
        entry.size().to_le_bytes(),
        state.fingerprint.to_bits().to_le_bytes(),
    ];
    out.extend_from_slice(words.as_flattened());
    out.extend_from_slice(entry.id().as_bytes());
}

fn decode_record(record: &RawRecord) -> Option<Record> {
    Some(Record {
        size: read_word(record, RECORD_SIZE_OFFSET),
        fingerprint: Fingerprint::from_bits(read_word(record, RECORD_FINGERPRINT_OFFSET)),
        id: Id(*record.last_chunk()?),
    })
}

/// Reads the word at `offset`, or returns zero if `bytes` ends within it.
fn read_word(bytes: &[u8], offset: usize) -> u64 {
    match bytes[offset..].first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => 0,
    }
}

#[cfg(test)]
mod tests;
