//! Gets the listing of a remote's snapshot from the nearest place that has it.
//!
//! A cached index is its text after a checksum, since the snapshot's id does not cover the sizes.

use xxhash_rust::xxh3::xxh3_64;

use super::cache::{Cache, CacheKey, Claim};
use crate::base::error::{ErrorKind, Result};
use crate::garidx::Index;
use crate::heap::checkout::Sink;
use crate::heap::store::snapshots::index_text;
use crate::object::Id;
use crate::remote::OpenRemote;

pub(super) fn load_index(remote: &OpenRemote, cache: &Cache, id: Id) -> Result<Index> {
    if let Some(heap) = &remote.heap
        && let Ok(index) = heap.index(id)
        && index.id() == id
    {
        return Ok(index);
    }
    if !remote.reader.is_network() {
        return remote.index(id);
    }
    let key = CacheKey::index(remote.remote(), id);
    if let Some(file) = cache.open(&key)? {
        let bytes = file.read_all().unwrap_or_default();
        match parse_cached(&bytes) {
            Some(index) if index.id() == id => return Ok(index),
            _ => cache.remove(&key),
        }
    }
    let index = remote.index(id)?;
    match store(cache, &key, &index) {
        Ok(()) => {}
        Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
        Err(error) => cache.note_failure(&error),
    }
    Ok(index)
}

fn parse_cached(bytes: &[u8]) -> Option<Index> {
    let (checksum, text) = bytes.split_first_chunk()?;
    if u64::from_le_bytes(*checksum) != xxh3_64(text) {
        return None;
    }
    Index::parse(text).ok()
}

fn store(cache: &Cache, key: &CacheKey, index: &Index) -> Result<()> {
    let text = index_text(index)?;
    let checksum = xxh3_64(&text).to_le_bytes();
    let size = (checksum.len() + text.len()) as u64;
    if cache.can_hold(size)
        && let Claim::Granted(mut file) = cache.claim(key, size)?
    {
        file.append(&checksum)?;
        file.append(&text)?;
        file.finish()?;
    }
    Ok(())
}
