//! The names of the cache's files.

use xxhash_rust::xxh3::xxh3_128;

use crate::object::Id;
use crate::remote::Remote;

const BLOB_PREFIX: &str = "blob-";
const INDEX_PREFIX: &str = "index-";

/// What something is cached under.
#[derive(Clone)]
pub(in crate::view) struct CacheKey(String);

impl CacheKey {
    /// An id vouches for all of a blob, so one copy serves every remote.
    pub(in crate::view) fn blob(id: Id) -> Self {
        Self(format!("{BLOB_PREFIX}{id}"))
    }

    /// An id does not cover the sizes in an index, so each remote's is kept apart.
    pub(in crate::view) fn index(remote: &Remote, id: Id) -> Self {
        let place = xxh3_128(&remote.canonical_location());
        Self(format!("{INDEX_PREFIX}{id}-{place:032x}"))
    }

    pub(super) fn name(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

/// Whether a file of this name is one that the cache counts, and may evict.
pub(super) fn is_key(name: &[u8]) -> bool {
    name.starts_with(BLOB_PREFIX.as_bytes()) || name.starts_with(INDEX_PREFIX.as_bytes())
}
