//! The jobs that read many snapshots of a remote: listing them, measuring them, and following a path.
//!
//! A remote in a directory is a heap without trees, so the heap's own quicker code does these there.

use std::sync::Mutex;

use foldhash::HashMap;

use super::cache::Cache;
use super::indexes::load_index;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::io_pool::for_each_request;
use crate::base::mutex::lock;
use crate::garidx::{EntryInfo, Index};
use crate::heap::{PathChange, Shares, Snapshot, Usage, distinct_ids, find_changes};
use crate::object::Id;
use crate::remote::OpenRemote;

/// Each thread holds a whole index in memory, so there are no more than these.
const CONCURRENT_INDEXES: usize = 8;

impl OpenRemote {
    /// Every snapshot, the oldest first. Its time is when its index was written there.
    ///
    /// The totals need each index, which is fetched unless the local heap or the cache has it.
    ///
    /// # Errors
    ///
    /// Those of [`names`](Self::names) and [`view_index`](Self::view_index). A damaged snapshot is
    /// listed, with a warning and without totals.
    pub fn snapshots(&self) -> Result<Vec<Snapshot>> {
        if let Some(directory) = self.reader.as_heap() {
            return directory.snapshots();
        }
        let mut snapshots = self.reader.snapshots_by_age()?;
        let ids: Vec<Id> = snapshots.iter().map(|snapshot| snapshot.id).collect();
        for_each_index(self, &ids, |number, index| {
            snapshots[number].totals = Some(index.root().totals());
        })?;
        Ok(snapshots)
    }

    /// Like [`Heap::usage`](crate::Heap::usage). On a network, the bytes are the sizes of the files.
    ///
    /// # Errors
    ///
    /// Those of [`snapshots`](Self::snapshots).
    pub fn usage(&self) -> Result<Usage> {
        if let Some(directory) = self.reader.as_heap() {
            return directory.usage();
        }
        let snapshots = self.reader.snapshots_by_age()?;
        let ids: Vec<Id> = snapshots.iter().map(|snapshot| snapshot.id).collect();
        let mut shares = Shares::new(&ids);
        let mut was_read = vec![false; ids.len()];
        for_each_index(self, &ids, |number, index| {
            shares.add_snapshot(number, index);
            was_read[number] = true;
        })?;

        self.cx.begin("measuring", 0, 0);
        let mut usage = Usage {
            saved: shares.saved_bytes(),
            ..Usage::default()
        };
        // While a listing is lost, gc frees nothing.
        let has_all_listings = !was_read.contains(&false);
        self.reader.for_each_stored_file(|blob, size| {
            usage.disk = usage.disk.saturating_add(size);
            if has_all_listings && blob.is_some_and(|key| !shares.lists(key)) {
                usage.unused = usage.unused.saturating_add(size);
            }
        })?;
        for (snapshot, was_read) in shares.into_snapshots().into_iter().zip(was_read) {
            if was_read {
                usage.snapshots.push(snapshot);
            }
        }
        Ok(usage)
    }

    /// Like [`Heap::log_path`](crate::Heap::log_path). It needs the index of each value, which is
    /// fetched unless the local heap or the cache has it.
    ///
    /// # Errors
    ///
    /// Those of `Heap::log_path` and [`view_index`](Self::view_index).
    pub fn log_path(&self, name: &str, path: impl AsRef<[u8]>) -> Result<Vec<PathChange>> {
        let path = path.as_ref();
        // This comes first so that an unknown name gives the same error on any storage.
        let versions = self.log(name)?;
        if let Some(directory) = self.reader.as_heap() {
            return directory.log_path(name, path);
        }
        let ids = distinct_ids(&versions);
        let mut entries = HashMap::default();
        for_each_index(self, &ids, |number, index| {
            entries.insert(ids[number], index.get(path).map(EntryInfo::of));
        })?;
        find_changes(name, path, &versions, &entries)
    }
}

/// Calls `visit` with the position in `ids` and the listing of each snapshot, in any order but one at
/// a time. A listing that is lost or damaged causes a warning, and any other failure is an error.
fn for_each_index(
    remote: &OpenRemote,
    ids: &[Id],
    visit: impl FnMut(usize, &Index) + Send,
) -> Result<()> {
    let cx = &remote.cx;
    let cache = Cache::from_environment(cx)?;
    let visit = Mutex::new(visit);
    let numbers: Vec<usize> = (0..ids.len()).collect();
    let read_one = |&number: &usize| {
        let id = ids[number];
        match load_index(remote, &cache, id) {
            Ok(index) => lock(&visit)(number, &index),
            Err(error) if is_lost(&error) => {
                cx.warn(format!("cannot read the snapshot {id:.12}: {error}"));
            }
            Err(error) => return Err(error),
        }
        cx.advance(1, 0);
        Ok(())
    };
    cx.begin("reading indexes", ids.len() as u64, 0);
    for_each_request(cx, CONCURRENT_INDEXES, &numbers, read_one)
}

fn is_lost(error: &Error) -> bool {
    error.proves_absence() || matches!(error.kind(), ErrorKind::Corrupt | ErrorKind::LimitExceeded)
}
