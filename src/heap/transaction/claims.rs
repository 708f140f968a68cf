//! Which content the threads of a transaction have in hand, so that none is written twice.

use std::hash::{BuildHasher, RandomState};
use std::sync::Mutex;

use foldhash::HashSet;
use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::base::mutex::lock;
use crate::heap::blob::Key;

/// Whole keys would take a third of an add's memory, so this keeps 128 bits of each, under a random seed.
/// Were two ever the same, the commit would miss a blob and fail: it links each by its whole name.
pub(super) struct Claims {
    seed: u64,
    shards: [Mutex<HashSet<u128>>; 32],
}

impl Default for Claims {
    fn default() -> Self {
        Self {
            seed: RandomState::new().hash_one(()),
            shards: Default::default(),
        }
    }
}

impl Claims {
    pub(super) fn has(&self, key: Key) -> bool {
        let (shard, mark) = self.place(key);
        lock(shard).contains(&mark)
    }

    /// Takes on the duty to write `key`, unless someone has.
    pub(super) fn take(&self, key: Key) -> bool {
        let (shard, mark) = self.place(key);
        lock(shard).insert(mark)
    }

    fn place(&self, key: Key) -> (&Mutex<HashSet<u128>>, u128) {
        let mark = xxh3_128_with_seed(key.id.as_bytes(), self.seed) ^ u128::from(key.executable);
        (&self.shards[mark as usize % self.shards.len()], mark)
    }
}
