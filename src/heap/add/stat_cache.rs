//! Where a heap keeps the stat cache of each source: in `cache/`, under a hash of the source's path.

use xxhash_rust::xxh3::xxh3_128;

use crate::base::error::Result;
use crate::base::text::bytes_of;
use crate::heap::handle::Heap;
use crate::heap::store::layout::{CACHE, TMP};
use crate::scan::{CacheHeader, Fingerprint, Scan, StatCache};
use crate::sys::{Replacement, Time};

/// The cache for the source of `scan`. One that is missing or damaged is empty.
pub(in crate::heap) fn load(heap: &Heap, scan: &Scan) -> StatCache {
    let root = &heap.layout.root;
    let bytes = root
        .open_dir(CACHE)
        .and_then(|dir| dir.read_file(&file_name(scan)));
    let mut cache = StatCache::parse(bytes.unwrap_or_default());
    // If the heap's file system was found to have real ctimes, so has a source on the same device.
    if heap.layout.abilities().has_ctime
        && let Ok(stat) = root.stat_self()
    {
        cache.trust_device(stat.device);
    }
    cache
}

/// Replaces the cache for the source of `scan`. It is not synced, since it has a checksum.
///
/// Give `synced_since`, the time when the snapshot's tree was whole, only if the snapshot is on
/// disk and none of its blobs is in doubt. An add that finds `blobcas` unchanged then checks less
/// and syncs less.
pub(super) fn save(heap: &Heap, scan: &Scan, synced_since: Option<Time>) -> Result<()> {
    let header = match synced_since {
        Some(time) => CacheHeader {
            blob_store: Fingerprint::of(&heap.blobs().dir().stat_self()?),
            tree_complete_at: time,
        },
        None => CacheHeader {
            blob_store: Fingerprint::NONE,
            tree_complete_at: Time::default(),
        },
    };
    let mut file = Replacement::new(&heap.layout.ensure_subdir(TMP)?, 0o644)?;
    StatCache::serialize(
        &scan.index,
        header,
        |entry| scan.seen[entry.pos].cacheable(),
        |bytes| file.append(bytes),
    )?;
    let cache_dir = heap.layout.ensure_subdir(CACHE)?;
    file.install(&cache_dir, &file_name(scan), |_| Ok(()))
}

fn file_name(scan: &Scan) -> Vec<u8> {
    let hash = xxh3_128(bytes_of(&scan.canonical));
    format!("stat-{hash:032x}").into_bytes()
}
