//! Removes snapshots: first their names, then their trees, then their indexes.
//!
//! Their blobs stay until a gc. [`plan`] decides what goes, [`gain`] measures it, and [`unpublish`]
//! takes it out of the heap.

mod decision;
mod gain;
mod plan;
mod retention;
mod span;
mod unpublish;

use std::num::NonZeroUsize;

use plan::{Histories, Plan, Targets};

use super::handle::Heap;
use super::store::Guard;
use super::store::cache::cache_paths;
use crate::base::error::Result;
use crate::object::Id;

/// The options of [`Heap::remove`] and [`Heap::prune`].
#[derive(Debug, Clone, Default)]
pub struct RemoveOptions {
    force: bool,
    dry_run: bool,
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
        let guard = lock_for(self, options)?;
        let histories = read_histories(self)?;
        let mut targets = Targets::default();
        for text in snapshots {
            targets.add(self, text.as_ref(), &histories)?;
        }
        if !options.force {
            targets.refuse_other_uses(&histories)?;
        }
        let plan = Plan::for_removal(histories, targets);
        carry_out(self, guard, plan, options)
    }

    /// Drops all but the last `keep` values of a name, and removes those of their snapshots that no
    /// name uses.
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
        let guard = lock_for(self, options)?;
        let histories = read_histories(self)?;
        let versions = self.log(name)?;
        let plan = Plan::for_pruning(histories, name, &versions, keep);
        carry_out(self, guard, plan, options)
    }
}

fn lock_for(heap: &Heap, options: &RemoveOptions) -> Result<Guard> {
    if options.dry_run {
        heap.locks().for_reading()
    } else {
        heap.locks().for_deleting()
    }
}

/// A name that cannot be read might use any snapshot, so it stops the removal.
fn read_histories(heap: &Heap) -> Result<Histories> {
    let mut histories = Histories::new();
    for name in heap.names()? {
        let versions = heap
            .history(&name)
            .map_err(|error| error.within("nothing was removed"))?;
        histories.insert(name, versions);
    }
    Ok(histories)
}

fn carry_out(heap: &Heap, guard: Guard, plan: Plan, options: &RemoveOptions) -> Result<Removed> {
    let gain = gain::measure(heap, &plan.snapshots)?;
    if !options.dry_run {
        heap.cx.begin("removing", 0, 0);
        let mut leftovers = unpublish::unpublish(heap, &guard, &plan)?;
        // Emptying a tree takes long, and no other command needs to wait for it.
        drop(guard);
        for &id in &plan.snapshots {
            leftovers.extend(cache_paths(id));
        }
        delete_leftovers(heap, &leftovers);
    }

    let mut names = Vec::new();
    for change in plan.names {
        let current = change.after.last().map(|version| version.id);
        names.push((change.name, current));
    }
    Ok(Removed {
        snapshots: plan.snapshots,
        kept: plan.kept,
        names,
        freed: gain.freed,
        collectable: gain.collectable,
    })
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
