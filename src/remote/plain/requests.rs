//! Makes the requests about many blobs of a remote on a network, side by side.

use std::ops::ControlFlow;
use std::sync::Mutex;

use foldhash::HashMap;

use super::paths::{BLOB_DIR, blob_path};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::io_pool::for_each_request;
use crate::base::mutex::{into_inner, lock};
use crate::garidx::Entry;
use crate::heap::store::Key;
use crate::storage::{Listed, Storage};

/// Requests for files up to this size mostly wait, so many go at a time.
const SMALL_SIZE: u64 = 1 << 20;
const SMALL_REQUESTS: usize = 64;
/// A few larger files are enough to use all the bandwidth.
const LARGE_REQUESTS: usize = 8;

/// The files in one page of a bucket's listing.
const FILES_PER_PAGE: usize = 1000;
/// Pages come one after another, while requests for single files go side by side. So listing pays
/// only up to about this many files for each blob that is in question.
const LISTED_FILES_PER_BLOB: usize = 20;

/// Calls `each` for every item, as many at a time as suits the sizes of their files.
pub(crate) fn for_each_file<T: Sync>(
    cx: &Context,
    items: &[T],
    size_of: impl Fn(&T) -> u64,
    each: impl Fn(&T) -> Result<()> + Sync,
) -> Result<()> {
    let is_small = |item: &&T| size_of(item) <= SMALL_SIZE;
    let (small, large): (Vec<&T>, Vec<&T>) = items.iter().partition(is_small);
    let call = |item: &&T| each(item);
    for_each_request(cx, SMALL_REQUESTS, &small, call)?;
    for_each_request(cx, LARGE_REQUESTS, &large, call)
}

/// Those of `blobs` that the storage does not show with the right size.
pub(crate) fn select_lacking<'a>(
    storage: &dyn Storage,
    blobs: &[Entry<'a>],
    cx: &Context,
) -> Result<Vec<Entry<'a>>> {
    if blobs.is_empty() {
        return Ok(Vec::new());
    }
    let mut unseen: HashMap<Key, u64> = HashMap::default();
    for &entry in blobs {
        unseen.insert(Key::of(entry), entry.size());
    }
    let limit = FILES_PER_PAGE + LISTED_FILES_PER_BLOB * unseen.len();
    let mut count = 0;
    let listed = storage.visit(BLOB_DIR, &mut |file| {
        if let Some(key) = Key::parse(&file.name)
            && unseen.get(&key).copied() == file.size
        {
            unseen.remove(&key);
        }
        count += 1;
        if count < limit {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    })?;

    let mut unlisted = blobs.to_vec();
    unlisted.retain(|&entry| unseen.contains_key(&Key::of(entry)));
    match listed {
        Listed::All => Ok(unlisted),
        Listed::Part | Listed::Unavailable => select_lacking_one_by_one(storage, &unlisted, cx),
    }
}

fn select_lacking_one_by_one<'a>(
    storage: &dyn Storage,
    blobs: &[Entry<'a>],
    cx: &Context,
) -> Result<Vec<Entry<'a>>> {
    let lacking = Mutex::new(Vec::new());
    let ask = |&entry: &Entry<'a>| {
        let size = storage.size(&blob_path(Key::of(entry)))?;
        if size != Some(entry.size()) {
            lock(&lacking).push(entry);
        }
        Ok(())
    };
    for_each_request(cx, SMALL_REQUESTS, blobs, ask)?;
    Ok(into_inner(lacking))
}
