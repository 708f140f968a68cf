//! Tells how long a snapshot has gone unused, which decides whether one without a name is pruned.
//!
//! A snapshot is used when it comes into the heap, when a command stores it again, and when one of
//! its names is dropped. Reading it does not count, since a reader may not be able to write to the
//! heap.

use std::time::{Duration, SystemTime};

use super::handle::Heap;
use super::store::Durability;
use crate::base::error::Result;
use crate::object::Id;

/// A use this soon after the last one is not recorded, so that a repeated add needs no extra sync.
const RESOLUTION: Duration = Duration::from_secs(10 * 60);

impl Heap {
    /// When the snapshot was last used, to the second.
    pub(super) fn last_use(&self, id: Id) -> Result<SystemTime> {
        let snapshots = self.snapshot_store();
        let arrival = match snapshots.index_stat(id)? {
            Some(index) => Some(index),
            None => snapshots.tree_stat(id)?,
        };
        let mut latest = 0;
        for stat in [arrival, self.state().use_record(id)?].iter().flatten() {
            latest = latest.max(stat.modified.seconds);
        }
        Ok(SystemTime::UNIX_EPOCH + Duration::from_secs(latest.cast_unsigned()))
    }

    /// Records that these snapshots are used now.
    pub(super) fn record_use(&self, ids: &[Id], durability: Durability) -> Result<()> {
        let is_up_to_date = |id| {
            let last_use = self.last_use(id);
            last_use.is_ok_and(|time| time.elapsed().unwrap_or_default() < RESOLUTION)
        };
        let mut outdated = ids.to_vec();
        outdated.retain(|&id| !is_up_to_date(id));
        self.state().remember_use(&outdated, durability)
    }
}
