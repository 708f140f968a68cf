//! Work in parallel, results in order, in bounded memory.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::context::Context;
use super::cpu_pool::CpuPool;
use super::error::Result;
use super::mutex::lock;

/// What all the work that is begun and not yet consumed may weigh.
const BUDGET: u64 = 96 << 20;

struct Window<T> {
    next_to_start: usize,
    next_to_consume: usize,
    weight: u64,
    ready: BTreeMap<usize, (T, u64)>,
    consuming: bool,
}

/// Calls `make` for every number below `count` on several threads, and `consume`
/// with each result in order. `weigh` tells the bytes that making one needs, and
/// `make` those that its result keeps. Work above the budget runs alone.
pub(crate) fn map_in_order<S, T: Send>(
    cx: &Context,
    count: usize,
    weigh: impl Fn(usize) -> u64 + Sync,
    init: impl Fn() -> S + Sync,
    make: impl Fn(&mut S, usize) -> Result<(T, u64)> + Sync,
    consume: impl FnMut(usize, T) -> Result<()> + Send,
) -> Result<()> {
    let pool = CpuPool::new(cx, count);
    let window = Window {
        next_to_start: 0,
        next_to_consume: 0,
        weight: 0,
        ready: BTreeMap::new(),
        consuming: false,
    };
    let (window, room, consume) = (Mutex::new(window), Condvar::new(), Mutex::new(consume));
    pool.run(|_| {
        let (mut state, mut now) = (init(), lock(&window));
        while now.next_to_start < count {
            pool.check()?;
            let (number, weight) = (now.next_to_start, weigh(now.next_to_start));
            if now.weight > 0 && now.weight + weight > BUDGET {
                now = room
                    .wait_timeout(now, Duration::from_millis(20))
                    .unwrap_or_else(PoisonError::into_inner)
                    .0;
                continue;
            }
            (now.next_to_start, now.weight) = (number + 1, now.weight + weight);
            drop(now);
            let (result, kept) = make(&mut state, number)?;
            now = lock(&window);
            now.weight = now.weight - weight + kept;
            now.ready.insert(number, (result, kept));
            while let (false, number) = (now.consuming, now.next_to_consume)
                && let Some((result, kept)) = now.ready.remove(&number)
            {
                now.consuming = true;
                drop(now);
                lock(&consume)(number, result)?;
                now = lock(&window);
                (now.next_to_consume, now.weight, now.consuming) =
                    (number + 1, now.weight - kept, false);
            }
            room.notify_all();
        }
        Ok(())
    })
}
