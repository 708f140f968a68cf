//! Reads the listings of many snapshots side by side.

use std::sync::Mutex;

use super::handle::Heap;
use super::store::snapshots::Origin;
use crate::base::cpu_pool::CpuPool;
use crate::base::error::Result;
use crate::base::mutex::lock;
use crate::garidx::Index;
use crate::object::Id;

/// Each thread holds a whole index in memory, so there are no more than these.
const MAX_THREADS: usize = 4;

/// Calls `visit` for each snapshot, with its position in `ids` and its listing or the reason why
/// that cannot be read. The calls come in any order, but one at a time.
pub(super) fn for_each_listing(
    heap: &Heap,
    ids: &[Id],
    visit: impl FnMut(usize, Result<(Index, Origin)>) -> Result<()> + Send,
) -> Result<()> {
    let pool = CpuPool::new(&heap.cx, ids.len().min(MAX_THREADS));
    let positions = Mutex::new(0..ids.len());
    let next_position = || lock(&positions).next();
    let visit = Mutex::new(visit);
    heap.cx.begin("reading indexes", ids.len() as u64, 0);
    pool.run(|_thread| {
        while let Some(position) = next_position() {
            pool.check()?;
            let listing = heap.snapshot_store().load_with_origin(ids[position]);
            heap.cx.advance(1, 0);
            // A read that was cancelled must not be taken for a damaged listing.
            pool.check()?;
            let mut visit = lock(&visit);
            visit(position, listing)?;
        }
        Ok(())
    })
}
