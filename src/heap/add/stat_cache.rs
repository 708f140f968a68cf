//! Where a heap keeps the stat cache of each source.

use xxhash_rust::xxh3::xxh3_128;

use crate::base::error::Result;
use crate::base::text::bytes_of;
use crate::heap::Heap;
use crate::heap::layout::{CACHE, TMP};
use crate::scan::{Fingerprint, Scan, StatCache};
use crate::sys::{Replacement, Time};

impl Heap {
    pub(in crate::heap) fn stat_cache(&self, scan: &Scan) -> StatCache {
        let bytes = self
            .root
            .dir(CACHE)
            .and_then(|dir| dir.read_file(&cache_name(scan)));
        let mut cache = StatCache::parse(bytes.unwrap_or_default());
        if self.abilities().has_ctime
            && let Ok(root) = self.root.stat_self()
        {
            cache.trust_device(root.device);
        }
        cache
    }

    /// `settled_since` is when the snapshot was whole, if it is also on disk and no blob of it is
    /// in doubt. An add that finds blobcas unchanged then checks less, and syncs less.
    pub(super) fn save_stat_cache(&self, scan: &Scan, settled_since: Option<Time>) -> Result<()> {
        let settled = match settled_since {
            Some(time) => (Fingerprint::of(&self.blobs.stat_self()?), time),
            None => (Fingerprint::NONE, Time::default()),
        };
        let mut file = Replacement::new(&self.make_store(TMP)?, 0o644)?;
        StatCache::write(
            &scan.index,
            |entry| scan.cacheable(entry),
            settled,
            |bytes| file.append(bytes),
        )?;
        file.install(&self.make_store(CACHE)?, &cache_name(scan), |_| Ok(()))
    }
}

fn cache_name(scan: &Scan) -> Vec<u8> {
    format!("stat-{:032x}", xxh3_128(bytes_of(&scan.canonical))).into_bytes()
}
