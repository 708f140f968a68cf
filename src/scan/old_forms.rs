//! Adapters for callers that use an older form of this module's interface.

use super::cache::{CacheHeader, StatCache};
use super::file_state::CacheableState;
use super::fingerprint::Fingerprint;
use super::source::Scan;
use crate::base::error::Result;
use crate::garidx::{Entry, Index};
use crate::object::Id;
use crate::sys::Time;

impl Scan {
    // OLD-FORM: use `FileState::cacheable`.
    pub(crate) fn cacheable(&self, entry: Entry<'_>) -> CacheableState {
        self.seen[entry.pos].cacheable()
    }
}

impl StatCache {
    // OLD-FORM: use `StatCache::snapshot`.
    pub(crate) fn tree(&self) -> Option<(Id, Time)> {
        let snapshot = self.snapshot()?;
        Some((snapshot.id, snapshot.complete_at))
    }

    // OLD-FORM: use `StatCache::serialize`.
    pub(crate) fn write(
        index: &Index,
        describe: impl Fn(Entry<'_>) -> CacheableState,
        (blob_store, tree_complete_at): (Fingerprint, Time),
        out: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let header = CacheHeader {
            blob_store,
            tree_complete_at,
        };
        Self::serialize(index, header, describe, out)
    }
}
