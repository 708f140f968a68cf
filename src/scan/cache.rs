//! The stat cache: the id that each file had when it last looked as it does now.
//!
//! A record counts only on the file system where it was made, and only where a ctime is real.
//! A file that `--link` made into a blob needs no ctime, since it is read-only and has its stamp.
//! The file is disposable. It ends in a checksum, and one that fails it is empty.

use std::hash::Hasher;
use std::sync::OnceLock;

use foldhash::HashMap;
use xxhash_rust::xxh3::{Xxh3, xxh3_64, xxh3_64_with_seed};

use crate::base::error::Result;
use crate::garidx::{Entry, Index};
use crate::object::Id;
use crate::sys::{Ctime, FileSystem, Stat, Time};

const MAGIC: &[u8; 8] = b"garstat3";
/// The magic, the blob store's fingerprint, and the time at which the stored tree was whole.
const HEADER: usize = 32;
/// A hash of the path and the file system, the size, the fingerprint and the id.
const RECORD: usize = 56;

/// A hash of what `stat` says of a file. An edit changes it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Fingerprint(u64);

impl Fingerprint {
    /// Matches no file.
    pub(crate) const NONE: Self = Self(0);

    pub(crate) fn of(stat: &Stat) -> Self {
        Self(
            Self::mix(
                stat,
                [
                    stat.changed.seconds.cast_unsigned(),
                    stat.changed.nanos.into(),
                ],
            ) | 1,
        )
    }

    /// For a file that is a blob's own inode, whose ctime moves with each of gar's links.
    pub(crate) fn linked(stat: &Stat) -> Self {
        let x_bit = stat.permissions & 0o100;
        Self(Self::mix(stat, [x_bit.into(), 0]) & !1 | 2)
    }

    pub(crate) fn is_linked(self) -> bool {
        self != Self::NONE && self.0 & 1 == 0
    }

    fn mix(stat: &Stat, [a, b]: [u64; 2]) -> u64 {
        let words = [
            stat.inode,
            stat.size,
            stat.modified.seconds.cast_unsigned(),
            stat.modified.nanos.into(),
            a,
            b,
        ];
        xxh3_64(words.map(u64::to_le_bytes).as_flattened())
    }
}

/// What the cache holds for one path.
#[derive(Clone, Copy)]
pub(crate) struct Record {
    pub(crate) size: u64,
    pub(crate) fingerprint: Fingerprint,
    pub(crate) id: Id,
}

#[derive(Default)]
pub(crate) struct StatCache {
    /// A record for each entry of the last index, in its order.
    bytes: Vec<u8>,
    /// Built at the first path that is not where it was.
    places: OnceLock<HashMap<u64, u32>>,
    /// A device whose ctimes were tried out and found real.
    proven_device: Option<u64>,
}

/// A hash of each entry's path.
pub(super) fn path_keys(index: &Index) -> Vec<u64> {
    let mut keys = Vec::with_capacity(index.len());
    for entry in index.entries() {
        keys.push(xxh3_64_with_seed(
            entry.name(),
            entry.parent().map_or(0, |parent| keys[parent.pos]),
        ));
    }
    keys
}

fn record_key(path_key: u64, file_system: FileSystem) -> u64 {
    path_key ^ u64::from(file_system.tag())
}

fn word(bytes: &[u8], at: usize) -> u64 {
    bytes[at..]
        .first_chunk()
        .copied()
        .map_or(0, u64::from_le_bytes)
}

impl StatCache {
    pub(crate) fn parse(mut bytes: Vec<u8>) -> Self {
        let end = bytes.len().saturating_sub(8);
        if end < HEADER || !bytes.starts_with(MAGIC) || xxh3_64(&bytes[..end]) != word(&bytes, end)
        {
            return Self::default();
        }
        bytes.truncate(end);
        Self {
            bytes,
            ..Self::default()
        }
    }

    /// Says that the ctimes on this device are real, whatever its type.
    pub(crate) fn trust_device(&mut self, device: u64) {
        self.proven_device = Some(device);
    }

    /// Whether a file whose `stat` is as it was can be taken to be unchanged.
    pub(super) fn is_evidence(&self, stat: &Stat, file_system: FileSystem) -> bool {
        match file_system.ctime(stat) {
            Ctime::Real => true,
            Ctime::Unproven => self.proven_device == Some(stat.device),
            Ctime::Worthless => false,
        }
    }

    /// The fingerprint of the blob store when it was known to have every file here.
    pub(crate) fn store(&self) -> Fingerprint {
        Fingerprint(if self.bytes.is_empty() {
            0
        } else {
            word(&self.bytes, MAGIC.len())
        })
    }

    /// The snapshot that was made, and when its stored tree was last known to be whole.
    pub(crate) fn tree(&self) -> Option<(Id, Time)> {
        let id = Id(*self.records().first()?.last_chunk()?);
        Some((
            id,
            Time {
                seconds: word(&self.bytes, 16).cast_signed(),
                nanos: word(&self.bytes, 24) as u32,
            },
        ))
    }

    fn records(&self) -> &[[u8; RECORD]] {
        self.bytes.get(HEADER..).unwrap_or_default().as_chunks().0
    }

    pub(crate) fn len(&self) -> usize {
        self.records().len()
    }

    /// The record of the path with this key, which was perhaps at `guess`.
    pub(crate) fn get(
        &self,
        path_key: u64,
        file_system: FileSystem,
        guess: usize,
    ) -> Option<Record> {
        let key = record_key(path_key, file_system);
        let records = self.records();
        let record = records
            .get(guess)
            .filter(|record| word(*record, 0) == key)
            .or_else(|| {
                let places = self.places.get_or_init(|| {
                    records
                        .iter()
                        .map(|record| word(record, 0))
                        .zip(0..)
                        .collect()
                });
                places.get(&key).map(|&at| &records[at as usize])
            })?;
        Some(Record {
            size: word(record, 8),
            fingerprint: Fingerprint(word(record, 16)),
            id: Id(*record.last_chunk()?),
        })
    }

    pub(crate) fn write(
        index: &Index,
        describe: impl Fn(Entry<'_>) -> (Fingerprint, FileSystem),
        (store, whole): (Fingerprint, Time),
        mut out: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let (mut sum, mut batch) = (
            Xxh3::new(),
            [
                *MAGIC,
                store.0.to_le_bytes(),
                whole.seconds.to_le_bytes(),
                u64::from(whole.nanos).to_le_bytes(),
            ]
            .concat(),
        );
        for (entry, key) in index.entries().zip(path_keys(index)) {
            let (fingerprint, file_system) = describe(entry);
            batch.extend(
                [record_key(key, file_system), entry.size(), fingerprint.0]
                    .map(u64::to_le_bytes)
                    .as_flattened(),
            );
            batch.extend(entry.id().as_bytes());
            if batch.len() >= 1 << 16 {
                sum.update(&batch);
                out(&batch)?;
                batch.clear();
            }
        }
        sum.update(&batch);
        batch.extend(sum.finish().to_le_bytes());
        out(&batch)
    }
}
