//! Which content the threads of a transaction have taken care of, so that none is written twice.

use std::hash::{BuildHasher, RandomState};
use std::sync::Mutex;

use foldhash::HashSet;
use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::base::mutex::lock;
use crate::heap::store::Key;

/// The set is split into this many parts, so that threads seldom wait for each other.
const SHARDS: usize = 32;

/// The answer to a claim.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Claim {
    /// The caller is the first, and must write the content.
    Granted,
    AlreadyTaken,
}

/// A set of keys.
///
/// Whole keys would take a third of an add's memory, so it keeps a 128-bit hash of each, under a
/// random seed. If two were ever the same, a blob would be missing. The commit would then fail,
/// since it links each blob by its whole name.
pub(super) struct Claims {
    seed: u64,
    shards: [Mutex<HashSet<u128>>; SHARDS],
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
    pub(super) fn contains(&self, key: Key) -> bool {
        let hash = self.hash(key);
        lock(self.shard(hash)).contains(&hash)
    }

    pub(super) fn claim(&self, key: Key) -> Claim {
        let hash = self.hash(key);
        let is_first = lock(self.shard(hash)).insert(hash);
        if is_first {
            Claim::Granted
        } else {
            Claim::AlreadyTaken
        }
    }

    fn hash(&self, key: Key) -> u128 {
        xxh3_128_with_seed(key.id.as_bytes(), self.seed) ^ u128::from(key.executable)
    }

    fn shard(&self, hash: u128) -> &Mutex<HashSet<u128>> {
        &self.shards[hash as usize % SHARDS]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::object::{Id, Mode};

    #[test]
    fn only_the_first_claim_is_granted() {
        let claims = Claims::default();
        let key = Key::new(Id::of_blob(b"a"), Mode::File);
        assert!(!claims.contains(key));
        assert_eq!(claims.claim(key), Claim::Granted);
        assert_eq!(claims.claim(key), Claim::AlreadyTaken);
        assert!(claims.contains(key));
    }

    #[test]
    fn the_executable_twin_is_claimed_separately() {
        let claims = Claims::default();
        let key = Key::new(Id::of_blob(b"a"), Mode::File);
        claims.claim(key);
        assert_eq!(claims.claim(key.twin()), Claim::Granted);
    }
}
