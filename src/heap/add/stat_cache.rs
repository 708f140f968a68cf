//! Where a heap keeps the stat cache of each source: in `cache/`, under a hash of the source's path.

use xxhash_rust::xxh3::xxh3_128;

use crate::base::error::Result;
use crate::base::text::bytes_of;
use crate::garidx::Pos;
use crate::heap::handle::Heap;
use crate::heap::store::layout::{CACHE, TMP};
use crate::scan::{CacheHeader, Fingerprint, Scan, StatCache};
use crate::sys::{Replacement, Time};

/// Opening a file takes about as long as reading this many bytes.
const COST_OF_OPENING: u64 = 4096;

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

/// Updates the cache after a scan that stored nothing, and read the files at the positions `read`.
///
/// An add does not take the cache as proof that the heap has a file's content, so it may list
/// content that was never stored.
pub(in crate::heap) fn refresh(heap: &Heap, scan: &Scan, read: &[u32]) {
    // Only the old records can tell the next add that an edit has damaged a blob.
    if !scan.edited_links.is_empty() || !is_worth_saving(scan, read) {
        return;
    }
    if heap.state().is_kept().unwrap_or(false) {
        // The heap may be full or read-only, and the cache only saves time.
        let _ = save(heap, scan, None);
    }
}

/// Whether reading those files again would cost more than writing the cache does.
fn is_worth_saving(scan: &Scan, read: &[u32]) -> bool {
    let mut cost_of_reading: u64 = 0;
    for &position in read {
        let size = scan.index.at(position as Pos).size();
        cost_of_reading = cost_of_reading.saturating_add(size + COST_OF_OPENING);
    }
    cost_of_reading >= StatCache::size_for(&scan.index)
}

fn file_name(scan: &Scan) -> Vec<u8> {
    let hash = xxh3_128(bytes_of(&scan.canonical));
    format!("stat-{hash:032x}").into_bytes()
}
