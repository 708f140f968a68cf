//! Frees the blobs that no snapshot uses. It goes by indexes, never by link counts.

use std::sync::Mutex;

use foldhash::HashSet;

use super::Heap;
use super::blob::Key;
use super::footprint::Footprint;
use super::layout::{CACHE, INDEXES, NAMES, PARTIAL, TMP, TREES};
use super::snapshots::{Origin, SNAPSHOT_CACHES};
use crate::base::cpu_pool::CpuPool;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::io_pool::for_each;
use crate::base::mutex::lock;
use crate::base::text::{join_path, quote};
use crate::garidx::Index;
use crate::object::Id;
use crate::sys::{Kind, is_temp_name};

/// How [`Heap::gc`] goes about it.
#[derive(Debug, Clone, Default)]
pub struct GcOptions {
    dry_run: bool,
}

impl GcOptions {
    /// Only counts.
    #[must_use]
    pub fn dry_run(mut self, yes: bool) -> Self {
        self.dry_run = yes;
        self
    }
}

/// What [`Heap::gc`] deleted.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Collected {
    /// The number of blobs.
    pub blobs: u64,
    /// The bytes of disk that are free now. A blob that still has a link or a clone elsewhere frees nothing.
    pub freed: u64,
}

impl Heap {
    /// Deletes the blobs that no snapshot uses, and what killed commands left behind.
    ///
    /// It waits for other commands, and they for it. If it cannot read one snapshot's listing, it deletes nothing.
    pub fn gc(&self, options: &GcOptions) -> Result<Collected> {
        let mut used = HashSet::default();
        // Most of the reading needs no lock against others. A snapshot that goes meanwhile only keeps its blobs.
        let early = self.read_guard().and_then(|_guard| {
            self.ids()
                .and_then(|ids| self.mark(&ids, &mut used).map(|()| ids))
        })?;
        let _guard = if options.dry_run {
            self.read_guard()
        } else {
            self.sole_guard()
        }?;
        let ids = self.ids()?;
        self.mark(
            &ids.iter()
                .copied()
                .filter(|id| early.binary_search(id).is_err())
                .collect::<Vec<_>>(),
            &mut used,
        )?;
        self.refuse_lost_snapshots(&ids)?;

        let mut unused = self.blobs_outside(&used)?;
        // The other mode's blob stands in for one that is lost.
        unused.retain(|key| !used.contains(&key.twin()) || matches!(self.blobs.find(&key.twin().name()), Ok(Some(stat)) if self.stamps.on(key.id, &stat).is_some()));
        drop(used);
        let (litter, mut footprint) = (self.litter(&ids)?, Footprint::default());
        footprint.count_all(&self.root, litter.clone(), &self.cx)?;
        self.cx.begin("collecting", unused.len() as u64, 0);
        let counting = Mutex::new(&mut footprint);
        for_each(
            &self.cx,
            unused.len(),
            || (),
            |(), at| Footprint::count(&counting, &self.blobs, &unused[at].name()).map(drop),
        )?;
        if !options.dry_run {
            // A killed `rm` may not have synced, and its snapshot must not come back without its blobs.
            [NAMES, TREES, INDEXES]
                .into_iter()
                .try_for_each(|store| self.store(store)?.map_or(Ok(()), |dir| dir.sync()))?;
            for path in &litter {
                match self.root.remove_all(path) {
                    // What another user left behind is no reason to keep the blobs.
                    Err(error) if error.is_forbidden() => self.cx.warn(error.to_string()),
                    removed => removed?,
                }
            }
            for key in &unused {
                self.cx.check()?;
                self.blobs.remove_all(&key.name())?;
                self.cx.advance(1, 0);
            }
        }
        Ok(Collected {
            blobs: unused.len() as u64,
            freed: footprint.freed,
        })
    }

    fn blobs_outside(&self, used: &HashSet<Key>) -> Result<Vec<Key>> {
        // In a large set each lookup misses the cache. Back to back, they wait at the same time.
        const BATCH: usize = 1024;
        let (mut batch, mut unused) = (Vec::new(), Vec::new());
        let mut sift =
            |batch: &mut Vec<Key>| unused.extend(batch.drain(..).filter(|key| !used.contains(key)));
        self.blobs.each_name(|name| {
            batch.extend(Key::parse(name));
            if batch.len() == BATCH {
                sift(&mut batch);
            }
        })?;
        sift(&mut batch);
        Ok(unused)
    }

    /// Calls `each` with the number and the listing of each snapshot, one call at a time.
    pub(super) fn each_listing(
        &self,
        ids: &[Id],
        each: impl FnMut(usize, Result<(Index, Origin)>) -> Result<()> + Send,
    ) -> Result<()> {
        // Each thread holds a whole index.
        let (pool, next, each) = (
            CpuPool::new(&self.cx, ids.len().min(4)),
            Mutex::new(0..ids.len()),
            Mutex::new(each),
        );
        self.cx.begin("reading indexes", ids.len() as u64, 0);
        pool.run(|_| {
            std::iter::from_fn(|| lock(&next).next()).try_for_each(|at| {
                pool.check()?;
                let listing = self.listing(ids[at]);
                self.cx.advance(1, 0);
                pool.check().and_then(|()| lock(&each)(at, listing))
            })
        })
    }

    /// Adds the blobs of these snapshots to `used`.
    pub(super) fn mark(&self, ids: &[Id], used: &mut HashSet<Key>) -> Result<()> {
        self.each_listing(ids, |at, listing| {
            let (index, origin) = listing.map_err(|error| {
                error.within(format_args!(
                    "nothing was deleted, since the listing of {:.12} cannot be read",
                    ids[at]
                ))
            })?;
            used.extend(index.leaves().map(Key::of));
            // The original Gar had its own idea of the x bit.
            used.extend(
                index
                    .leaves()
                    .filter(|_| origin == Origin::Tree)
                    .map(|entry| Key::of(entry).twin()),
            );
            Ok(())
        })
    }

    /// A name for a snapshot that is gone means that its index and tree were lost, and its blobs may be all that is left.
    fn refuse_lost_snapshots(&self, ids: &[Id]) -> Result<()> {
        for name in self.names()? {
            let versions = self
                .history(&name)
                .map_err(|error| error.within("nothing was deleted"))?;
            if let Some(back) = versions
                .iter()
                .rev()
                .position(|version| ids.binary_search(&version.id).is_err())
            {
                let spelled = quote(format!("{name}~{back}").as_bytes()).into_owned();
                return Err(Error::new(ErrorKind::Corrupt, format!("nothing was deleted, since {spelled} stands for a snapshot whose listing is lost"))
                    .in_file(self.path())
                    .with_hint(format!("bring it back with `gar import` of its garidx or `gar repair --from`, or give it up with `gar rm {spelled}`")));
            }
        }
        Ok(())
    }

    /// The paths of what killed commands left, and of what is cached about snapshots that are gone.
    fn litter(&self, ids: &[Id]) -> Result<Vec<Vec<u8>>> {
        let mut paths = Vec::new();
        if let Some(tmp) = self.store(TMP)? {
            let mut files = tmp.list()?;
            files.retain(|name, kind| {
                kind != Kind::Dir && (is_temp_name(name) || name.starts_with(PARTIAL))
            });
            // Only a dry run can meet another user's directory in use.
            let dead = self.dead_scratch(&tmp).or_else(|error| {
                if error.is_access_denied() {
                    Ok(Vec::new())
                } else {
                    Err(error)
                }
            })?;
            paths.extend(
                files
                    .iter()
                    .map(|(name, _)| name)
                    .chain(dead.iter().map(Vec::as_slice))
                    .map(|name| join_path(TMP, name)),
            );
        }
        let is_stale = |name: &&[u8]| {
            Id::from_file_name(name).is_some_and(|id| ids.binary_search(&id).is_err())
        };
        for cache in SNAPSHOT_CACHES.map(|dir| join_path(CACHE, dir)) {
            let listing = self
                .root
                .dir(&cache)
                .and_then(|dir| dir.read())
                .unwrap_or_default();
            paths.extend(
                listing
                    .iter()
                    .map(|(name, _)| name)
                    .filter(is_stale)
                    .map(|name| join_path(&cache, name)),
            );
        }
        Ok(paths)
    }
}
