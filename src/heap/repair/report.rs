//! What a repair reports.

use std::path::PathBuf;

use crate::heap::verify::{Damage, Misnamed};

/// What [`Heap::repair`](crate::Heap::repair) did.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Repaired {
    /// How many faults `verify` would have listed before.
    pub found: u64,
    /// How many blobs were stored again.
    pub blobs: u64,
    /// How many snapshots got a new index or tree.
    pub snapshots: u64,
    /// Snapshots of the original Gar that were added under their right ids.
    pub adopted: Vec<Misnamed>,
    /// Where the damaged bytes were put.
    pub quarantine: Option<PathBuf>,
    /// What could not be repaired.
    pub remaining: Vec<Damage>,
}
