//! The second pass over a pack: applies every delta to find the id of its result.
//!
//! Each thread takes a whole object, and walks the tree of deltas below it depth first. A base is
//! thus at hand for all its deltas, and each delta is normally applied only once. If the bases of
//! one walk outgrow their memory limit, some are evicted and later made again.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use super::bases::{ExternalBases, MAX_DEPTH, missing_base, too_deep};
use super::delta::apply_delta;
use super::entry::PackEntry;
use super::forest::{DeltaForest, MAX_RESIDENT};
use super::scan::ScannedEntry;
use crate::base::context::Context;
use crate::base::cpu_pool::CpuPool;
use crate::base::error::Result;
use crate::base::mutex::{into_inner, lock};
use crate::git::zlib::inflate;
use crate::object::{Algorithm, ObjectId, ObjectKind};
use crate::sys::Bytes;

/// The most bytes of bases that one thread holds.
const MAX_HELD_BYTES: usize = 256 << 20;
const PAGE_SIZE: usize = 4096;

type Content = Arc<Vec<u8>>;

/// The object that one delta makes.
#[derive(Debug, Clone, Copy)]
pub(super) struct ResolvedDelta {
    /// The number of the delta's entry, in the pack's order.
    pub(super) number: u32,
    pub(super) id: ObjectId,
    pub(super) kind: ObjectKind,
    pub(super) depth: u16,
    pub(super) size: u64,
}

#[derive(Default)]
pub(super) struct Resolution {
    /// Every delta of the pack, in no particular order.
    pub(super) deltas: Vec<ResolvedDelta>,
    /// The bases that were read from outside the pack.
    pub(super) external_bases: Vec<ObjectId>,
}

/// Applies every delta among `entries`, and fails if one is malformed or has no base.
pub(super) fn resolve(
    pack: &Bytes,
    algorithm: Algorithm,
    entries: &[ScannedEntry],
    external: Option<&dyn ExternalBases>,
    cx: &Context,
) -> Result<Resolution> {
    let forest = DeltaForest::read(pack, algorithm, entries)?;
    let delta_count = forest.delta_count();
    if delta_count == 0 {
        return Ok(Resolution::default());
    }
    cx.begin("resolving", delta_count as u64, 0);
    let resolver = Resolver {
        pack,
        algorithm,
        entries,
        forest,
        pool: CpuPool::new(cx, delta_count),
        resident_bytes: AtomicUsize::new(0),
    };

    let mut resolution = Resolution {
        deltas: resolver.resolve_below_whole_objects(cx)?,
        external_bases: Vec::new(),
    };
    if let Some(external) = external {
        resolver.resolve_below_external_bases(external, &mut resolution)?;
    }
    if let Some(delta) = resolver.forest.unclaimed().first() {
        return Err(missing_base(delta.base, resolver.offset(delta.number)));
    }
    Ok(resolution)
}

struct Resolver<'a> {
    pack: &'a Bytes,
    algorithm: Algorithm,
    entries: &'a [ScannedEntry],
    forest: DeltaForest,
    pool: CpuPool<'a>,
    /// An estimate of how much of the pack has been read since its pages were last released.
    resident_bytes: AtomicUsize,
}

/// The object at the top of a tree of deltas.
enum Root {
    /// The whole object in the entry with this number.
    Entry(u32),
    External(Content),
}

impl Resolver<'_> {
    fn resolve_below_whole_objects(&self, cx: &Context) -> Result<Vec<ResolvedDelta>> {
        let all_resolved = Mutex::new(Vec::with_capacity(self.forest.delta_count()));
        let next_entry = AtomicUsize::new(0);
        self.pool.run(|_| {
            let mut resolved = Vec::new();
            loop {
                let number = next_entry.fetch_add(1, Ordering::Relaxed);
                let Some(entry) = self.entries.get(number) else {
                    return Ok(());
                };
                let Some(kind) = entry.whole_kind else {
                    continue;
                };
                let children = self.forest.claim_children(number as u32, entry.id);
                if children.is_empty() {
                    continue;
                }
                self.resolve_tree(&Root::Entry(number as u32), kind, children, &mut resolved)?;
                cx.advance(resolved.len() as u64, 0);
                lock(&all_resolved).append(&mut resolved);
            }
        })?;
        Ok(into_inner(all_resolved))
    }

    /// Runs on one thread and in the pack's order, so that the same bases are used every time.
    fn resolve_below_external_bases(
        &self,
        external: &dyn ExternalBases,
        resolution: &mut Resolution,
    ) -> Result<()> {
        for delta in self.forest.unclaimed() {
            // An earlier turn of this loop may have made or fetched the base.
            if self.forest.is_claimed(delta) || !external.contains(delta.base) {
                continue;
            }
            let base = Arc::unwrap_or_clone(external.body(delta.base)?.into_whole()?);
            let root = Root::External(Arc::new(base.data));
            let children = self.forest.claim_ref_deltas(delta.base);
            self.resolve_tree(&root, base.kind, children, &mut resolution.deltas)?;
            resolution.external_bases.push(delta.base);
        }
        Ok(())
    }

    /// Applies the deltas `children` to `root`, and then all the deltas below them.
    fn resolve_tree(
        &self,
        root: &Root,
        kind: ObjectKind,
        children: Vec<u32>,
        resolved: &mut Vec<ResolvedDelta>,
    ) -> Result<()> {
        let mut stack = BaseStack::default();
        stack.push(PendingBase::new(0, None, children));
        // The deltas that lead from the root to the current base.
        let mut path = Vec::new();

        while let Some(mut base) = stack.pop() {
            self.pool.check()?;
            let Some(number) = base.children.next() else {
                continue;
            };
            path.truncate(base.depth);
            let base_content = match base.content.take() {
                Some(content) => content,
                None => self.rebuild(root, &path)?,
            };
            if base.depth == MAX_DEPTH {
                return Err(too_deep(self.offset(number)));
            }

            let content = self.apply(&base_content, number)?;
            let id = ObjectId::of(self.algorithm, kind, &content);
            let depth = base.depth + 1;
            resolved.push(ResolvedDelta {
                number,
                id,
                kind,
                depth: depth as u16,
                size: content.len() as u64,
            });

            path.push(number);
            base.content = Some(base_content);
            stack.push(base);
            let children = self.forest.claim_children(number, id);
            stack.push(PendingBase::new(depth, Some(content), children));
            stack.evict_to_limit();
        }
        Ok(())
    }

    /// Makes an object by applying the deltas of `path` to `root`.
    fn rebuild(&self, root: &Root, path: &[u32]) -> Result<Content> {
        let mut content = match root {
            Root::Entry(number) => Arc::new(self.inflate(*number)?),
            Root::External(content) => Arc::clone(content),
        };
        for &number in path {
            content = self.apply(&content, number)?;
        }
        Ok(content)
    }

    fn apply(&self, base: &[u8], number: u32) -> Result<Content> {
        let delta = self.inflate(number)?;
        let content =
            apply_delta(base, &delta).map_err(|error| error.at_offset(self.offset(number)))?;
        Ok(Arc::new(content))
    }

    fn inflate(&self, number: u32) -> Result<Vec<u8>> {
        let data = &self.pack[..self.pack.len() - self.algorithm.width()];
        let offset = self.offset(number);
        let end = match self.entries.get(number as usize + 1) {
            Some(next) => next.offset,
            None => data.len() as u64,
        };
        self.limit_resident_pages((end - offset) as usize);

        let entry = PackEntry::read(data, offset, self.algorithm)?;
        inflate(entry.compressed_data(data), entry.size).map_err(|error| error.at_offset(offset))
    }

    /// Counts a read of `length` bytes, and releases the pack's pages if too many are mapped.
    fn limit_resident_pages(&self, length: usize) {
        // A read maps whole pages, and so its neighbours too.
        let mapped = length + PAGE_SIZE;
        let resident = self.resident_bytes.fetch_add(mapped, Ordering::Relaxed);
        if resident > MAX_RESIDENT {
            self.resident_bytes.store(0, Ordering::Relaxed);
            self.pack.release(0..self.pack.len());
        }
    }

    fn offset(&self, number: u32) -> u64 {
        self.entries[number as usize].offset
    }
}

/// A base, and those of its deltas that have not been applied yet.
struct PendingBase {
    /// The number of deltas between the root and this base.
    depth: usize,
    /// `None` if it has been evicted, or is a root that has not been read yet.
    content: Option<Content>,
    children: std::vec::IntoIter<u32>,
}

impl PendingBase {
    fn new(depth: usize, content: Option<Content>, children: Vec<u32>) -> Self {
        Self {
            depth,
            content,
            children: children.into_iter(),
        }
    }

    fn held_bytes(&self) -> usize {
        match &self.content {
            Some(content) => content.len(),
            None => 0,
        }
    }
}

/// The bases on the way from the root to the current delta that are still needed.
#[derive(Default)]
struct BaseStack {
    bases: Vec<PendingBase>,
    held_bytes: usize,
    /// This many bases at the bottom have been evicted.
    evicted: usize,
}

impl BaseStack {
    /// Keeps `base` if it has deltas left, and frees it otherwise.
    fn push(&mut self, base: PendingBase) {
        if base.children.len() > 0 {
            self.held_bytes += base.held_bytes();
            self.bases.push(base);
        }
    }

    fn pop(&mut self) -> Option<PendingBase> {
        let base = self.bases.pop()?;
        self.held_bytes -= base.held_bytes();
        self.evicted = self.evicted.min(self.bases.len());
        Some(base)
    }

    /// Evicts from the bottom, because those bases are needed last. The top one always stays.
    fn evict_to_limit(&mut self) {
        while self.held_bytes > MAX_HELD_BYTES && self.evicted + 1 < self.bases.len() {
            let base = &mut self.bases[self.evicted];
            self.held_bytes -= base.held_bytes();
            base.content = None;
            self.evicted += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_base_without_deltas_is_not_kept() {
        let mut stack = BaseStack::default();
        stack.push(PendingBase::new(0, None, Vec::new()));
        assert!(stack.pop().is_none());
    }

    #[test]
    fn bases_are_evicted_from_the_bottom() {
        let content = Arc::new(vec![0; MAX_HELD_BYTES / 4]);
        let mut stack = BaseStack::default();
        for depth in 0..6 {
            stack.push(PendingBase::new(depth, Some(Arc::clone(&content)), vec![1]));
            stack.evict_to_limit();
        }
        let is_held = stack.bases.iter().map(|base| base.content.is_some());
        assert!(is_held.eq([false, false, true, true, true, true]));
    }
}
