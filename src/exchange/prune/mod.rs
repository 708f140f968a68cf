//! Prunes a heap, and spares what the garidx files in git repositories list.
//!
//! A missed index could cost its snapshot, so whatever cannot be read is an error. For each of the
//! [`repositories`], [`work_tree`] and [`objects`] find the files that may be indexes, and [`search`]
//! reads them.

mod gaps;
mod objects;
mod repositories;
mod search;
mod work_tree;

pub(super) use repositories::find_listed;

use crate::base::error::Result;
use crate::heap::{Heap, PruneOptions, Removed};

impl Heap {
    /// Drops values of a name by the calendar, removes old snapshots without a name, or both. A
    /// [`gc`](Self::gc) then frees their content.
    ///
    /// ```no_run
    /// # fn main() -> gar::Result<()> {
    /// let retention = gar::Retention::default().daily(7).monthly(12);
    /// let options = gar::PruneOptions::default().name("images", retention).keep_git(".");
    /// let removed = gar::Heap::open(".")?.prune_with(&options)?;
    /// println!("removed {} snapshots", removed.snapshots.len());
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// Nothing is removed, unless the error says so.
    ///
    /// - Those of [`prune`](Self::prune), and [`InvalidInput`](crate::ErrorKind::InvalidInput) if
    ///   the name's retention has no rule.
    /// - [`Refused`](crate::ErrorKind::Refused) if [`unnamed`](PruneOptions::unnamed) has neither a
    ///   repository nor force, or if a repository is a shallow or partial clone.
    /// - Any error in reading a repository, or an index in it.
    pub fn prune_with(&self, options: &PruneOptions) -> Result<Removed> {
        self.prune_sparing(options, || find_listed(self, &options.keep_git))
    }
}
