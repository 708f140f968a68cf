//! The upkeep of a remote in a directory. It is opened as a heap, whose methods for these jobs lay
//! out no trees there and leave it a remote.

use std::path::Path;

use super::interface::Upkeep;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::exchange::repair::RepairOptions;
use crate::garidx::Index;
use crate::heap::{
    AddOptions, Added, Collected, GcOptions, Heap, PruneOptions, RemoveOptions, Removed, Repaired,
    Verified, VerifyOptions,
};
use crate::object::Id;
use crate::remote::plain::sharing::explain_refusal;

pub(super) struct DirectoryUpkeep {
    heap: Heap,
}

impl DirectoryUpkeep {
    pub(super) fn open(path: &Path, cx: &Context) -> Result<Self> {
        let heap = Heap::open(path).map_err(|error| explain_refusal(error, path))?;
        Ok(Self {
            heap: heap.with_context(cx.clone()),
        })
    }

    /// Tells a user who is denied access how a remote is opened to a group.
    fn explained<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| explain_refusal(error, self.heap.path()))
    }
}

impl Upkeep for DirectoryUpkeep {
    fn verify(&self, options: &VerifyOptions) -> Result<Verified> {
        self.explained(self.heap.verify(options))
    }

    fn repair(&self, options: &RepairOptions) -> Result<Repaired> {
        self.explained(self.heap.repair(options))
    }

    fn add_index(&self, index: &Index, options: &AddOptions) -> Result<Added> {
        self.explained(self.heap.add_index(index, options))
    }

    fn delete_name(&self, name: &str) -> Result<()> {
        self.explained(self.heap.delete_name(name))
    }

    fn rename_name(&self, old: &str, new: &str) -> Result<Id> {
        self.explained(self.heap.rename_name(old, new))
    }

    fn remove(&self, snapshots: &[&str], options: &RemoveOptions) -> Result<Removed> {
        self.explained(self.heap.remove(snapshots, options))
    }

    fn prune(&self, options: &PruneOptions) -> Result<Removed> {
        self.explained(self.heap.prune_with(options))
    }

    fn gc(&self, options: &GcOptions) -> Result<Collected> {
        self.explained(self.heap.gc(options))
    }
}
