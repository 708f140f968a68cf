//! The methods of a [`Store`] that check or change it. Each calls the library's method of the same
//! name, and fails as that does.

use gar::{
    AddOptions, Added, Collected, GcOptions, Id, Index, PruneOptions, RemoveOptions, Removed,
    RepairOptions, Repaired, Result, Verified, VerifyOptions,
};

use super::store::Store;

impl Store<'_> {
    pub fn verify(self, options: &VerifyOptions) -> Result<Verified> {
        match self {
            Self::Heap(heap) => heap.verify(options),
            Self::Remote(remote) => remote.verify(options),
        }
    }

    pub fn repair(self, options: &RepairOptions) -> Result<Repaired> {
        match self {
            Self::Heap(heap) => heap.repair(options),
            Self::Remote(remote) => remote.repair(options),
        }
    }

    pub fn add_index(self, index: &Index, options: &AddOptions) -> Result<Added> {
        match self {
            Self::Heap(heap) => heap.add_index(index, options),
            Self::Remote(remote) => remote.add_index(index, options),
        }
    }

    pub fn delete_name(self, name: &str) -> Result<()> {
        match self {
            Self::Heap(heap) => heap.delete_name(name),
            Self::Remote(remote) => remote.delete_name(name),
        }
    }

    pub fn rename_name(self, old: &str, new: &str) -> Result<Id> {
        match self {
            Self::Heap(heap) => heap.rename_name(old, new),
            Self::Remote(remote) => remote.rename_name(old, new),
        }
    }

    pub fn remove(self, snapshots: &[String], options: &RemoveOptions) -> Result<Removed> {
        match self {
            Self::Heap(heap) => heap.remove(snapshots, options),
            Self::Remote(remote) => remote.remove(snapshots, options),
        }
    }

    pub fn prune_with(self, options: &PruneOptions) -> Result<Removed> {
        match self {
            Self::Heap(heap) => heap.prune_with(options),
            Self::Remote(remote) => remote.prune_with(options),
        }
    }

    pub fn gc(self, options: &GcOptions) -> Result<Collected> {
        match self {
            Self::Heap(heap) => heap.gc(options),
            Self::Remote(remote) => remote.gc(options),
        }
    }
}
