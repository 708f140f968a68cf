//! Deletes the blobs that no snapshot uses, and what killed commands have left behind.
//!
//! A blob is in use if an index lists it. Its link count decides nothing: a snapshot need not have
//! a tree, and the user's own files can be links to a blob.

use foldhash::HashSet;

use super::catalog::{Catalog, mark_used};
use super::footprint::Footprint;
use super::handle::Heap;
use super::store::cache::SNAPSHOT_CACHES;
use super::store::layout::{CACHE, INDEXES, NAMES, PARTIAL, TMP, TREES};
use super::store::{Key, scratch};
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::base::text::{join_path, quote};
use crate::object::Id;
use crate::sys::{Kind, is_temp_name};

/// How many names of `blobcas` are looked up in one go.
const LOOKUP_BATCH: usize = 1024;

/// The options of [`Heap::gc`].
#[derive(Debug, Clone, Default)]
pub struct GcOptions {
    pub(crate) dry_run: bool,
    pub(crate) force: bool,
}

impl GcOptions {
    /// Only counts what would be deleted.
    #[must_use]
    pub fn dry_run(mut self, yes: bool) -> Self {
        self.dry_run = yes;
        self
    }

    /// Lets [`OpenRemote::gc`](crate::OpenRemote::gc) run where there is no lock, as in a bucket.
    /// Nobody may push there meanwhile. Where there is a lock, this changes nothing.
    #[must_use]
    pub fn force(mut self, yes: bool) -> Self {
        self.force = yes;
        self
    }
}

/// What [`Heap::gc`] deleted.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Collected {
    /// The number of blobs.
    pub blobs: u64,
    /// The bytes of disk that are free now. A blob that still has a link or a clone elsewhere frees
    /// nothing.
    pub freed: u64,
}

impl Heap {
    /// Deletes the blobs that no snapshot uses, and what killed commands left behind.
    ///
    /// It waits for other commands, and they wait for it.
    ///
    /// # Errors
    ///
    /// - [`Corrupt`](crate::ErrorKind::Corrupt) if a snapshot's listing or a name cannot be read,
    ///   or a name stands for a snapshot that is gone. Nothing is deleted then.
    /// - [`Io`](crate::ErrorKind::Io) if the heap cannot be read or written.
    pub fn gc(&self, options: &GcOptions) -> Result<Collected> {
        // Most indexes are read before other commands are locked out. If one of these snapshots is
        // removed in the meantime, its blobs merely stay until the next gc.
        let mut used = HashSet::default();
        let reading_guard = self.locks().for_reading()?;
        let early_ids = self.snapshot_store().ids()?;
        mark_used(self, &early_ids, &mut used)?;
        drop(reading_guard);

        let _guard = if options.dry_run {
            self.locks().for_reading()?
        } else {
            self.locks().for_deleting()?
        };
        let ids = self.snapshot_store().ids()?;
        let mut late_ids = ids.clone();
        late_ids.retain(|id| !is_among(id, &early_ids));
        mark_used(self, &late_ids, &mut used)?;
        refuse_lost_snapshots(self, &ids)?;

        let unused = find_unused_blobs(self, used)?;
        let mut leftovers = find_abandoned_files(self)?;
        leftovers.extend(find_stale_caches(self, &ids));
        leftovers.extend(self.state().stale_listings());
        let freed = measure(self, &unused, &leftovers)?;
        if !options.dry_run {
            sync_removals(self)?;
            delete_leftovers(self, &leftovers)?;
            delete_blobs(self, &unused)?;
        }
        Ok(Collected {
            blobs: unused.len() as u64,
            freed,
        })
    }
}

fn is_among(id: &Id, sorted_ids: &[Id]) -> bool {
    sorted_ids.binary_search(id).is_ok()
}

/// If a name stands for a snapshot that is gone, its index and its tree were lost. Its blobs may be
/// all that is left of it.
pub(crate) fn refuse_lost_snapshots(catalog: &dyn Catalog, ids: &[Id]) -> Result<()> {
    for name in catalog.names()? {
        let versions = catalog
            .history(&name)
            .map_err(|error| error.within("nothing was deleted"))?;
        for (steps_back, version) in versions.iter().rev().enumerate() {
            if !is_among(&version.id, ids) {
                let spelling = format!("{name}~{steps_back}");
                return Err(lost_snapshot_error(catalog, &spelling, version.id));
            }
        }
    }
    Ok(())
}

/// The hint gives the id, since `spelling` stands for another snapshot as soon as the name changes.
fn lost_snapshot_error(catalog: &dyn Catalog, spelling: &str, id: Id) -> Error {
    let spelling = quote(spelling.as_bytes());
    let message = format!(
        "nothing was deleted, since {spelling} stands for a snapshot whose listing is lost"
    );
    let hint = format!(
        "bring it back with `gar import` of its garidx or `gar repair --from`, \
         or give it up with `gar rm --force {id}`"
    );
    catalog.locate(Error::corrupt(message)).with_hint(hint)
}

fn find_unused_blobs(heap: &Heap, used: HashSet<Key>) -> Result<Vec<Key>> {
    let mut unused = Vec::new();
    // In a large set, each lookup misses the processor's cache. Lookups that are made back to back
    // wait for memory at the same time.
    let mut look_up_batch = |batch: &mut Vec<Key>| {
        unused.extend(batch.drain(..).filter(|key| !used.contains(key)));
    };
    let mut batch = Vec::new();
    heap.blobs().dir().for_each_name(|name| {
        if let Some(key) = Key::parse(name) {
            batch.push(key);
        }
        if batch.len() == LOOKUP_BATCH {
            look_up_batch(&mut batch);
        }
    })?;
    look_up_batch(&mut batch);

    unused.retain(|&key| !may_stand_in_for_twin(heap, key, &used));
    Ok(unused)
}

/// Whether the same content is in use with the other x bit, and that blob is missing or in doubt.
/// The blob `key` may then be the only good copy.
fn may_stand_in_for_twin(heap: &Heap, key: Key, used: &HashSet<Key>) -> bool {
    let twin = key.twin();
    if !used.contains(&twin) {
        return false;
    }
    match heap.blobs().find(twin) {
        Ok(Some(stat)) => heap.blobs().stamp_on(twin, &stat).is_none(),
        Ok(None) | Err(_) => true,
    }
}

/// The paths of what killed commands have left in `tmp/`.
fn find_abandoned_files(heap: &Heap) -> Result<Vec<Vec<u8>>> {
    let Some(tmp) = heap.layout.subdir(TMP)? else {
        return Ok(Vec::new());
    };
    let mut paths = Vec::new();
    for (name, kind) in tmp.list()?.iter() {
        if kind != Kind::Dir && (is_temp_name(name) || name.starts_with(PARTIAL)) {
            paths.push(join_path(TMP, name));
        }
    }
    for name in scratch::find_abandoned(&tmp)? {
        paths.push(join_path(TMP, &name));
    }
    Ok(paths)
}

/// The paths of what is cached about snapshots that are gone.
fn find_stale_caches(heap: &Heap, ids: &[Id]) -> Vec<Vec<u8>> {
    let mut paths = Vec::new();
    for cache_name in SNAPSHOT_CACHES {
        let cache_path = join_path(CACHE, cache_name);
        let cache = heap.layout.root.open_dir(&cache_path);
        let Ok(listing) = cache.and_then(|dir| dir.list_once()) else {
            continue;
        };
        for (name, _) in listing.iter() {
            if let Some(id) = Id::from_file_name(name)
                && !is_among(&id, ids)
            {
                paths.push(join_path(&cache_path, name));
            }
        }
    }
    paths
}

/// The bytes of disk that deleting all this gives back.
fn measure(heap: &Heap, blobs: &[Key], leftovers: &[Vec<u8>]) -> Result<u64> {
    let footprint = Footprint::default();
    footprint.count_all(&heap.layout.root, leftovers, &heap.cx)?;
    heap.cx.begin("collecting", blobs.len() as u64, 0);
    let count_blob = |(): &mut (), number: usize| {
        footprint.count(heap.blobs().dir(), &blobs[number].name())?;
        Ok(())
    };
    for_each(&heap.cx, blobs.len(), || (), count_blob)?;
    Ok(footprint.freed())
}

/// A removal may have been killed before its own syncs. After a power cut, its snapshot must not
/// come back without its blobs.
fn sync_removals(heap: &Heap) -> Result<()> {
    for name in [NAMES, TREES, INDEXES] {
        if let Some(dir) = heap.layout.subdir(name)? {
            dir.sync()?;
        }
    }
    Ok(())
}

fn delete_leftovers(heap: &Heap, paths: &[Vec<u8>]) -> Result<()> {
    for path in paths {
        match heap.layout.root.remove_all(path) {
            Ok(()) => {}
            // What another user left behind is no reason to keep the blobs.
            Err(error) if error.is_forbidden() => heap.cx.warn(error.to_string()),
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

fn delete_blobs(heap: &Heap, keys: &[Key]) -> Result<()> {
    for key in keys {
        heap.cx.check()?;
        heap.blobs().dir().remove_all(&key.name())?;
        heap.cx.advance(1, 0);
    }
    Ok(())
}
