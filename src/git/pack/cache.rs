//! A cache of recently read objects, because each is likely to be the base of the next delta.
//!
//! The oldest objects are evicted first. The newest always stays, however large it is.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use foldhash::HashMap;

use crate::base::mutex::lock;
use crate::git::object::Object;

const CAPACITY: usize = 64 << 20;
/// The memory that a cached object takes in addition to its content.
const OVERHEAD: usize = 128;

/// A cache that several packs can share, so that they have one memory limit between them.
#[derive(Debug, Default)]
pub(in crate::git) struct BaseCache(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    objects: HashMap<Key, Arc<Object>>,
    oldest_first: VecDeque<Key>,
    memory_used: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    pack_number: usize,
    offset: u64,
}

/// One pack's access to a [`BaseCache`]. The default is a cache that no other pack shares.
#[derive(Debug, Default)]
pub(in crate::git) struct PackCache {
    shared: Arc<BaseCache>,
    pack_number: usize,
}

impl PackCache {
    /// Each pack that uses `shared` must have a different `pack_number`.
    pub(in crate::git) fn new(shared: Arc<BaseCache>, pack_number: usize) -> Self {
        Self {
            shared,
            pack_number,
        }
    }

    /// The object whose entry starts at `offset`, if it is cached.
    pub(super) fn get(&self, offset: u64) -> Option<Arc<Object>> {
        lock(&self.shared.0).objects.get(&self.key(offset)).cloned()
    }

    pub(super) fn insert(&self, offset: u64, object: &Arc<Object>) {
        lock(&self.shared.0).insert(self.key(offset), object);
    }

    fn key(&self, offset: u64) -> Key {
        Key {
            pack_number: self.pack_number,
            offset,
        }
    }
}

impl State {
    fn insert(&mut self, key: Key, object: &Arc<Object>) {
        let previous = self.objects.insert(key, Arc::clone(object));
        if previous.is_some() {
            return;
        }
        self.memory_used += memory_of(object);
        // The new key joins the queue afterwards, so that it cannot be evicted.
        self.evict_to_capacity();
        self.oldest_first.push_back(key);
    }

    fn evict_to_capacity(&mut self) {
        while self.memory_used > CAPACITY {
            let Some(oldest) = self.oldest_first.pop_front() else {
                return;
            };
            if let Some(evicted) = self.objects.remove(&oldest) {
                self.memory_used -= memory_of(&evicted);
            }
        }
    }
}

fn memory_of(object: &Object) -> usize {
    object.data.len() + OVERHEAD
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::object::ObjectKind;

    fn blob(size: usize) -> Arc<Object> {
        Arc::new(Object {
            kind: ObjectKind::Blob,
            data: vec![0; size],
        })
    }

    #[test]
    fn the_oldest_object_is_evicted_first() {
        let cache = PackCache::default();
        for offset in [1, 2, 3] {
            cache.insert(offset, &blob(CAPACITY / 3));
        }
        assert!(cache.get(1).is_none());
        assert!(cache.get(2).is_some());
    }

    #[test]
    fn the_newest_object_stays_even_if_it_exceeds_the_capacity() {
        let cache = PackCache::default();
        cache.insert(1, &blob(CAPACITY + 1));
        assert!(cache.get(1).is_some());
    }

    #[test]
    fn packs_that_share_a_cache_do_not_see_each_others_objects() {
        let shared = Arc::new(BaseCache::default());
        PackCache::new(Arc::clone(&shared), 0).insert(12, &blob(1));
        assert!(PackCache::new(shared, 1).get(12).is_none());
    }
}
