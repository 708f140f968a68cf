//! Removes snapshots: first their names, then their trees, then their indexes.
//!
//! Their blobs stay until a gc. [`plan`] decides what goes, [`gain`] measures it, and [`unpublish`]
//! takes it out of the heap. For a prune, [`prune`] first judges each value and snapshot, by the
//! rules of [`retention`] and by what is [`listed`] outside the heap.

mod decision;
mod gain;
mod listed;
mod options;
mod plan;
mod prune;
mod retention;
mod span;
mod unpublish;

use std::num::NonZeroUsize;

pub use decision::{KeepReason, PruneDecision};
pub(crate) use gain::{Gain, orphaned_blobs};
pub(crate) use listed::Listed;
pub use options::PruneOptions;
use plan::Targets;
pub(crate) use plan::{NameChange, Plan};
pub use retention::Retention;
pub use span::CalendarSpan;

use super::catalog::{Catalog, Histories};
use super::handle::Heap;
use super::store::Guard;
use super::store::cache::cache_paths;
use crate::base::error::Result;
use crate::object::Id;

/// The options of [`Heap::remove`] and [`Heap::prune`].
#[derive(Debug, Clone, Default)]
pub struct RemoveOptions {
    force: bool,
    pub(crate) dry_run: bool,
}

impl RemoveOptions {
    /// Lets `remove` remove a snapshot that another name uses. That name loses the value too.
    #[must_use]
    pub fn force(mut self, yes: bool) -> Self {
        self.force = yes;
        self
    }

    /// Only reports what would be removed.
    #[must_use]
    pub fn dry_run(mut self, yes: bool) -> Self {
        self.dry_run = yes;
        self
    }
}

/// What was removed.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Removed {
    /// The snapshots.
    pub snapshots: Vec<Id>,
    /// Snapshots that `prune` left, since another name uses them.
    pub kept: Vec<Id>,
    /// Each name that lost values, with its current value if it has one left.
    pub names: Vec<(String, Option<Id>)>,
    /// The bytes of disk that are free now, mostly from directories and indexes.
    pub freed: u64,
    /// The bytes that [`Heap::gc`] will free because of this.
    pub collectable: u64,
    /// What a prune decided about each value of its name, and then about each snapshot without a
    /// name. In both groups the oldest comes first.
    pub decisions: Vec<PruneDecision>,
}

impl Removed {
    pub(crate) fn new(plan: Plan, gain: &Gain) -> Self {
        let mut names = Vec::new();
        for change in plan.names {
            let current = change.after.last().map(|version| version.id);
            names.push((change.name, current));
        }
        Self {
            snapshots: plan.snapshots,
            kept: plan.kept,
            names,
            freed: gain.freed,
            collectable: gain.collectable,
            decisions: plan.decisions,
        }
    }
}

impl Heap {
    /// Removes snapshots, each spelled as for [`resolve`](Self::resolve), with their lines in every
    /// name. A [`gc`](Self::gc) then frees their content.
    ///
    /// # Errors
    ///
    /// Nothing is removed, unless the error says so.
    ///
    /// - Those of `resolve`, and [`InvalidInput`](crate::ErrorKind::InvalidInput) for an id of
    ///   fewer than 8 digits.
    /// - [`Refused`](crate::ErrorKind::Refused) if a snapshot is a value of another name than the
    ///   one it is spelled with, unless [`force`](RemoveOptions::force) is set.
    /// - [`Io`](crate::ErrorKind::Io) if the heap cannot be written.
    pub fn remove(
        &self,
        snapshots: &[impl AsRef<str>],
        options: &RemoveOptions,
    ) -> Result<Removed> {
        let guard = lock_for(self, options.dry_run)?;
        let plan = plan_removal(self, snapshots, options)?;
        carry_out(self, guard, plan, options.dry_run)
    }

    /// Drops all but the last `keep` values of a name, and removes those of their snapshots that no
    /// name uses. [`prune_with`](Self::prune_with) has more rules.
    ///
    /// # Errors
    ///
    /// Those of [`log`](Self::log), and [`Io`](crate::ErrorKind::Io) if the heap cannot be written.
    /// The name then still has each value whose snapshot is there.
    pub fn prune(
        &self,
        name: &str,
        keep: NonZeroUsize,
        options: &RemoveOptions,
    ) -> Result<Removed> {
        let options = PruneOptions::default()
            .name(name, Retention::default().last(keep))
            .dry_run(options.dry_run);
        self.prune_sparing(&options, || Ok(Listed::default()))
    }

    /// Prunes, and spares what `find_listed` returns. That is called with the heap locked, so no
    /// add or pull can come between the search and the removal.
    pub(crate) fn prune_sparing(
        &self,
        options: &PruneOptions,
        find_listed: impl FnOnce() -> Result<Listed>,
    ) -> Result<Removed> {
        options.check()?;
        let guard = lock_for(self, options.dry_run)?;
        let plan = plan_prune(self, options, find_listed)?;
        carry_out(self, guard, plan, options.dry_run)
    }
}

/// Decides what [`Heap::remove`] takes from a heap or a remote.
pub(crate) fn plan_removal(
    catalog: &dyn Catalog,
    snapshots: &[impl AsRef<str>],
    options: &RemoveOptions,
) -> Result<Plan> {
    let histories = read_histories(catalog)?;
    let mut targets = Targets::default();
    for text in snapshots {
        targets.add(catalog, text.as_ref(), &histories)?;
    }
    if !options.force {
        targets.refuse_other_uses(&histories)?;
    }
    Ok(Plan::for_removal(histories, targets))
}

/// Decides what a prune takes from a heap or a remote. It spares what `find_listed` returns.
pub(crate) fn plan_prune(
    catalog: &dyn Catalog,
    options: &PruneOptions,
    find_listed: impl FnOnce() -> Result<Listed>,
) -> Result<Plan> {
    let histories = read_histories(catalog)?;
    prune::plan(catalog, histories, options, find_listed)
}

fn lock_for(heap: &Heap, dry_run: bool) -> Result<Guard> {
    if dry_run {
        heap.locks().for_reading()
    } else {
        heap.locks().for_deleting()
    }
}

/// A name that cannot be read might use any snapshot, so it stops the removal.
fn read_histories(catalog: &dyn Catalog) -> Result<Histories> {
    let mut histories = Histories::new();
    for name in catalog.names()? {
        let versions = catalog
            .history(&name)
            .map_err(|error| error.within("nothing was removed"))?;
        histories.insert(name, versions);
    }
    Ok(histories)
}

fn carry_out(heap: &Heap, guard: Guard, plan: Plan, dry_run: bool) -> Result<Removed> {
    let gain = gain::measure(heap, &plan.snapshots)?;
    if !dry_run {
        heap.cx.begin("removing", 0, 0);
        let mut leftovers = unpublish::unpublish(heap, &guard, &plan)?;
        // Under the lock, this cannot take the record of a snapshot that has been added again.
        for &id in &plan.snapshots {
            heap.state().forget_use(id);
        }
        // Emptying a tree takes long, and no other command needs to wait for it.
        drop(guard);
        for &id in &plan.snapshots {
            leftovers.extend(cache_paths(id));
        }
        delete_leftovers(heap, &leftovers);
    }
    Ok(Removed::new(plan, &gain))
}

/// The removal is done by now, so a failure here only leaves some space to be freed.
fn delete_leftovers(heap: &Heap, paths: &[Vec<u8>]) {
    for path in paths {
        if let Err(error) = heap.layout.root.remove_all(path) {
            heap.cx.warn(format!(
                "some space was not freed, which `gar gc` will try again: {error}"
            ));
        }
    }
}
