//! Adapters for callers that use an older form of this module's interface.

use super::cache::{CacheHeader, StatCache};
use super::file_state::CacheableState;
use super::fingerprint::Fingerprint;
use super::sink::{ContentSink, HashedFile, Prepared, ReadReason, SinkOutcome};
use super::source::Scan;
use crate::base::error::Result;
use crate::garidx::{Entry, Index};
use crate::object::Id;
use crate::sys::{File, Time};

// OLD-FORM: implement `ContentSink`.
pub(crate) trait Keeper {
    type Copy: Default;

    fn begin(
        &mut self,
        entry: Entry<'_>,
        file: &File,
        size: u64,
        again: bool,
    ) -> Result<(Self::Copy, Option<File>)>;

    fn piece(&mut self, copy: &mut Self::Copy, bytes: &[u8]) -> Result<()>;

    fn discard(&mut self, copy: Self::Copy) -> Result<()>;

    fn end(&mut self, copy: Self::Copy, found: &HashedFile<'_>) -> Result<SinkOutcome>;
}

impl<K: Keeper> ContentSink for K {
    type Pending = K::Copy;

    fn begin(
        &mut self,
        entry: Entry<'_>,
        file: &File,
        size: u64,
        reason: ReadReason,
    ) -> Result<Prepared<K::Copy>> {
        let again = reason == ReadReason::RequestedBySink;
        let (pending, clone) = Keeper::begin(self, entry, file, size, again)?;
        Ok(Prepared { pending, clone })
    }

    fn piece(&mut self, pending: &mut K::Copy, bytes: &[u8]) -> Result<()> {
        Keeper::piece(self, pending, bytes)
    }

    fn discard(&mut self, pending: K::Copy) -> Result<()> {
        Keeper::discard(self, pending)
    }

    fn end(&mut self, pending: K::Copy, file: &HashedFile<'_>) -> Result<SinkOutcome> {
        Keeper::end(self, pending, file)
    }
}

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
