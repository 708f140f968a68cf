//! Shares the process's limit on open files out among worker threads.

use nix::sys::resource::{Resource, getrlimit};

/// Descriptors that are left to the rest of the program.
const RESERVED: usize = 48;
/// The fewest descriptors that a worker can do with.
const MIN_PER_WORKER: usize = 12;

/// How many descriptors all workers of a job may hold together.
pub(super) fn available() -> usize {
    let limit = match getrlimit(Resource::RLIMIT_NOFILE) {
        Ok((soft_limit, _hard_limit)) => usize::try_from(soft_limit).unwrap_or(usize::MAX),
        Err(_) => usize::MAX,
    };
    limit.saturating_sub(RESERVED)
}

/// How many workers the limit has room for. It is at least one.
pub(super) fn max_workers() -> usize {
    (available() / MIN_PER_WORKER).max(1)
}
