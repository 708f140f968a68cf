//! The second pass over a pack: applies every delta once, from each whole object down.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};

use super::bases::{MAX_DEPTH, too_deep};
use super::delta::apply_delta;
use super::entry::{PackEntry, PackEntryType};
use super::indexer::missing_base;
use super::scan::Scanned;
use crate::base::context::Context;
use crate::base::cpu_pool::CpuPool;
use crate::base::error::Result;
use crate::base::mutex::{into_inner, lock};
use crate::git::ObjectDatabase;
use crate::git::reader::corrupt_at;
use crate::git::zlib::inflate;
use crate::object::{Algorithm, ObjectId, ObjectKind};
use crate::sys::Bytes;

/// The bases that one thread keeps. Past that, the earliest are dropped and made again.
const KEPT: usize = 256 << 20;
/// After this much of the pack is read, its pages are let go.
const RESIDENT: usize = 16 << 20;

/// What became of one delta.
#[derive(Debug, Clone, Copy)]
pub(super) struct Resolved {
    pub(super) number: u32,
    pub(super) id: ObjectId,
    pub(super) kind: ObjectKind,
    pub(super) depth: u16,
    pub(super) size: u64,
}

struct Forest<'a> {
    pack: &'a Bytes,
    data: &'a [u8],
    algorithm: Algorithm,
    entries: &'a [Scanned],
    /// Each ofs-delta after its base's number. Among one base's, that with the most below it is last.
    by_number: Vec<(u32, u32)>,
    by_id: Vec<(ObjectId, u32)>,
    /// An id can be in a pack twice, and its deltas are applied once.
    taken: Vec<AtomicBool>,
    read: AtomicUsize,
}

/// A base, and its deltas that are still to be applied.
struct Frame {
    /// How many deltas lead from the root to here.
    depth: usize,
    data: Option<Arc<Vec<u8>>>,
    children: std::vec::IntoIter<u32>,
}

/// The result of every delta, and the bases that came from `outside`.
pub(super) fn resolve(
    pack: &Bytes,
    algorithm: Algorithm,
    entries: &[Scanned],
    outside: Option<&ObjectDatabase>,
    cx: &Context,
) -> Result<(Vec<Resolved>, Vec<ObjectId>)> {
    let forest = Forest::new(pack, algorithm, entries)?;
    let deltas = forest.by_number.len() + forest.by_id.len();
    if deltas == 0 {
        return Ok(Default::default());
    }
    cx.begin("resolving", deltas as u64, 0);
    let (pool, next, all) = (
        CpuPool::new(cx, deltas),
        AtomicUsize::new(0),
        Mutex::new(Vec::with_capacity(deltas)),
    );
    pool.run(|_| {
        let mut done = Vec::new();
        while let number = next.fetch_add(1, Relaxed)
            && let Some(entry) = entries.get(number)
        {
            if let Some(kind) = entry.kind {
                let root = || forest.inflate(number as u32).map(Arc::new);
                forest.descend(
                    forest.children(Some(number as u32), entry.id),
                    kind,
                    &root,
                    &mut done,
                    &pool,
                )?;
            }
            if !done.is_empty() {
                cx.advance(done.len() as u64, 0);
                lock(&all).append(&mut done);
            }
        }
        Ok(())
    })?;
    let (mut all, mut borrowed) = (into_inner(all), Vec::new());
    let mut waiting: Vec<_> = forest
        .by_id
        .iter()
        .map(|&(base, number)| (number, base))
        .collect();
    waiting.sort_unstable();
    let unresolved = |(number, _): &&(u32, ObjectId)| !forest.taken[*number as usize].load(Relaxed);
    for &(_, base) in waiting.iter().filter(unresolved) {
        if let Some(outside) = outside.filter(|outside| outside.contains(base)) {
            let object = Arc::unwrap_or_clone(outside.body(base)?.into_whole()?);
            let data = Arc::new(object.data);
            forest.descend(
                forest.children(None, base),
                object.kind,
                &|| Ok(Arc::clone(&data)),
                &mut all,
                &pool,
            )?;
            borrowed.push(base);
        }
    }
    match waiting.iter().find(unresolved) {
        Some(&(number, base)) => Err(missing_base(base, entries[number as usize].offset)),
        None => Ok((all, borrowed)),
    }
}

impl<'a> Forest<'a> {
    fn new(pack: &'a Bytes, algorithm: Algorithm, entries: &'a [Scanned]) -> Result<Self> {
        let data = &pack[..pack.len() - algorithm.width()];
        let taken = entries.iter().map(|_| AtomicBool::new(false)).collect();
        let mut forest = Self {
            pack,
            data,
            algorithm,
            entries,
            by_number: Vec::new(),
            by_id: Vec::new(),
            taken,
            read: AtomicUsize::new(0),
        };
        let mut released = 0;
        for (number, entry) in (0..).zip(entries).filter(|(_, entry)| entry.kind.is_none()) {
            match PackEntry::read(data, entry.offset, algorithm)?.entry_type {
                PackEntryType::OfsDelta(base) => {
                    match entries.binary_search_by_key(&base, |entry| entry.offset) {
                        Ok(base) => forest.by_number.push((base as u32, number)),
                        Err(_) => {
                            return Err(corrupt_at(
                                entry.offset as usize,
                                "a delta's base is not the start of an entry",
                            ));
                        }
                    }
                }
                PackEntryType::RefDelta(base) => forest.by_id.push((base, number)),
                PackEntryType::Whole(_) => {}
            }
            if entry.offset as usize - released > RESIDENT {
                pack.release(
                    std::mem::replace(&mut released, entry.offset as usize)..entry.offset as usize,
                );
            }
        }
        // A base is dropped at its last delta, so with the heaviest last few bases are ever held.
        let mut weights = vec![1u32; entries.len()];
        forest
            .by_number
            .iter()
            .rev()
            .for_each(|&(base, delta)| weights[base as usize] += weights[delta as usize]);
        forest
            .by_number
            .sort_unstable_by_key(|&(base, delta)| (base, weights[delta as usize]));
        forest.by_id.sort_unstable();
        Ok(forest)
    }

    /// Takes the deltas against an object.
    fn children(&self, number: Option<u32>, id: ObjectId) -> Vec<u32> {
        fn run<K: Ord + Copy>(sorted: &[(K, u32)], key: K) -> impl Iterator<Item = u32> {
            sorted[sorted.partition_point(|(own, _)| *own < key)..]
                .iter()
                .take_while(move |(own, _)| *own == key)
                .map(|(_, child)| *child)
        }
        let by_id = run(&self.by_id, id)
            .take_while(|&child| !self.taken[child as usize].swap(true, Relaxed));
        by_id
            .chain(
                number
                    .into_iter()
                    .flat_map(|number| run(&self.by_number, number)),
            )
            .collect()
    }

    fn inflate(&self, number: u32) -> Result<Vec<u8>> {
        let offset = self.entries[number as usize].offset;
        let end = self
            .entries
            .get(number as usize + 1)
            .map_or(self.data.len() as u64, |next| next.offset);
        // Each read maps its neighbours too.
        if self.read.fetch_add((end - offset) as usize + 4096, Relaxed) > RESIDENT {
            self.read.store(0, Relaxed);
            self.pack.release(0..self.pack.len());
        }
        let entry = PackEntry::read(self.data, offset, self.algorithm)?;
        inflate(entry.compressed_data(self.data), entry.size)
            .map_err(|error| error.at_offset(offset))
    }

    fn apply(&self, base: &[u8], number: u32) -> Result<Arc<Vec<u8>>> {
        apply_delta(base, &self.inflate(number)?)
            .map(Arc::new)
            .map_err(|error| error.at_offset(self.entries[number as usize].offset))
    }

    /// Applies `children` to the object that `root` gives, and all the deltas below them.
    fn descend(
        &self,
        children: Vec<u32>,
        kind: ObjectKind,
        root: &dyn Fn() -> Result<Arc<Vec<u8>>>,
        done: &mut Vec<Resolved>,
        pool: &CpuPool<'_>,
    ) -> Result<()> {
        if children.is_empty() {
            return Ok(());
        }
        let (mut stack, mut path) = (
            vec![Frame {
                depth: 0,
                data: None,
                children: children.into_iter(),
            }],
            Vec::new(),
        );
        let (mut held, mut evicted) = (0, 0);
        while let Some(mut frame) = stack.pop() {
            pool.check()?;
            evicted = stack.len().min(evicted);
            let Some(number) = frame.children.next() else {
                continue;
            };
            path.truncate(frame.depth);
            let base = match frame.data.take() {
                Some(data) => (held -= data.len(), data).1,
                None => path
                    .iter()
                    .try_fold(root()?, |base, &number| self.apply(&base, number))?,
            };
            if frame.depth == MAX_DEPTH {
                return Err(too_deep(self.entries[number as usize].offset));
            }
            let (data, depth) = (self.apply(&base, number)?, frame.depth + 1);
            let id = ObjectId::of(self.algorithm, kind, &data);
            done.push(Resolved {
                number,
                id,
                kind,
                depth: depth as u16,
                size: data.len() as u64,
            });
            path.push(number);
            let below = Frame {
                depth,
                data: None,
                children: self.children(Some(number), id).into_iter(),
            };
            for (frame, data) in [(frame, base), (below, data)]
                .into_iter()
                .filter(|(frame, _)| frame.children.len() > 0)
            {
                held += data.len();
                stack.push(Frame {
                    data: Some(data),
                    ..frame
                });
            }
            while held > KEPT && evicted + 1 < stack.len() {
                held -= stack[evicted].data.take().map_or(0, |data| data.len());
                evicted += 1;
            }
        }
        Ok(())
    }
}
