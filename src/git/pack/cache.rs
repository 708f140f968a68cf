//! Objects that were read lately, since each is likely to be the base of the next.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use foldhash::HashMap;

use crate::base::mutex::lock;
use crate::git::Object;

const CAPACITY: usize = 64 << 20;
/// What keeping an object costs beside its bytes.
const OVERHEAD: usize = 128;

/// A pack's number and an offset in it.
type Key = (usize, u64);

/// The oldest objects go first. The newest always stays, however large.
#[derive(Debug, Default)]
pub(in crate::git) struct BaseCache(Mutex<Kept>);

#[derive(Debug, Default)]
struct Kept {
    objects: HashMap<Key, Arc<Object>>,
    order: VecDeque<Key>,
    bytes: usize,
}

impl BaseCache {
    pub(super) fn get(&self, key: Key) -> Option<Arc<Object>> {
        lock(&self.0).objects.get(&key).cloned()
    }

    pub(super) fn put(&self, key: Key, object: &Arc<Object>) {
        let mut kept = lock(&self.0);
        if kept.objects.insert(key, Arc::clone(object)).is_some() {
            return;
        }
        kept.bytes += object.data.len() + OVERHEAD;
        while kept.bytes > CAPACITY
            && let Some(oldest) = kept.order.pop_front()
        {
            kept.bytes -= kept
                .objects
                .remove(&oldest)
                .map_or(0, |object| object.data.len() + OVERHEAD);
        }
        kept.order.push_back(key);
    }
}
