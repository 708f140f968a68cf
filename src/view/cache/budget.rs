//! Keeps the cache within its limit, by evicting the files that were used longest ago.
//!
//! Counting the files for each new one would be slow, so the file `usage` has a running total. Room
//! is added to it before a file is made, and nothing is subtracted, so a kill can only leave it too
//! high. The files are counted again when the total reaches the limit, cannot be read, or is from
//! before the last boot, since a power cut may have lost its latest changes.

use super::key::is_key;
use crate::base::context::Context;
use crate::base::error::{IfExists, Result};
use crate::base::text::{decimal, split_once};
use crate::sys::{Dir, File, Kind, Lock, Sharing, Time, boot_id};

const USAGE_FILE: &[u8] = b"usage";
/// A file is taken to fill whole blocks of this size.
const BLOCK_SIZE: u64 = 4096;
/// An eviction leaves this part of the limit free, so that the next is some time off.
const SPARE_FRACTION: u64 = 10;

/// What a file of this size counts as.
pub(in crate::view) fn cost_of(size: u64) -> u64 {
    size.div_ceil(BLOCK_SIZE).max(1).saturating_mul(BLOCK_SIZE)
}

/// The right to add to the cache, which one process has at a time.
pub(super) struct Budget<'a> {
    dir: &'a Dir,
    limit: u64,
    usage_file: File,
    _lock: Lock,
    cx: &'a Context,
}

struct CachedFile {
    last_used: Time,
    name: Vec<u8>,
    cost: u64,
}

impl<'a> Budget<'a> {
    pub(super) fn lock(dir: &'a Dir, limit: u64, cx: &'a Context) -> Result<Self> {
        let usage_file = dir.open_or_create(USAGE_FILE, 0o600)?;
        let lock = Lock::take(usage_file.duplicate()?, Sharing::Exclusive, cx)?;
        Ok(Self {
            dir,
            limit,
            usage_file,
            _lock: lock,
            cx,
        })
    }

    /// Makes room for a file of this size, and counts it.
    pub(super) fn reserve(&self, size: u64) -> Result<()> {
        let cost = cost_of(size);
        let used = match self.read_total()? {
            Some(used) if used.saturating_add(cost) <= self.limit => used,
            _ => self.count_and_evict(cost)?,
        };
        self.write_total(used.saturating_add(cost))
    }

    fn read_total(&self) -> Result<Option<u64>> {
        let text = self.usage_file.read_all()?;
        match split_once(&text, b' ') {
            Some((total, boot)) if boot == boot_id().unwrap_or_default() => Ok(decimal(total)),
            _ => Ok(None),
        }
    }

    fn write_total(&self, total: u64) -> Result<()> {
        let mut text = format!("{total} ").into_bytes();
        text.extend(boot_id().unwrap_or_default());
        self.usage_file.write_at(&text, 0)?;
        self.usage_file.set_len(text.len() as u64)
    }

    /// Evicts files until `wanted` more bytes fit with room to spare, and returns what the others take.
    fn count_and_evict(&self, wanted: u64) -> Result<u64> {
        let mut files = self.list_files()?;
        files.sort_unstable_by_key(|file| file.last_used);
        let mut used: u64 = 0;
        for file in &files {
            used = used.saturating_add(file.cost);
        }
        let goal = self.limit - self.limit / SPARE_FRACTION;
        for file in &files {
            if used.saturating_add(wanted) <= goal {
                break;
            }
            self.cx.check()?;
            self.dir.unlink(&file.name).if_exists()?;
            used = used.saturating_sub(file.cost);
        }
        Ok(used)
    }

    fn list_files(&self) -> Result<Vec<CachedFile>> {
        let mut files = Vec::new();
        for (name, _kind) in self.dir.list()?.iter() {
            self.cx.check()?;
            if is_key(name)
                && let Some(stat) = self.dir.stat_if_exists(name)?
                && stat.kind == Kind::File
            {
                files.push(CachedFile {
                    last_used: stat.modified,
                    name: name.to_vec(),
                    cost: cost_of(stat.size),
                });
            }
        }
        Ok(files)
    }
}
