//! What each kind of remote must do to be checked and cleaned.

use crate::base::error::Result;
use crate::exchange::repair::RepairOptions;
use crate::garidx::Index;
use crate::heap::{
    AddOptions, Added, Collected, GcOptions, PruneOptions, RemoveOptions, Removed, Repaired,
    Verified, VerifyOptions,
};
use crate::object::Id;

/// Each method keeps the promises of its namesake in [`OpenRemote`](crate::OpenRemote), and takes
/// the locks that it needs.
pub(super) trait Upkeep {
    fn verify(&self, options: &VerifyOptions) -> Result<Verified>;

    fn repair(&self, options: &RepairOptions) -> Result<Repaired>;

    fn add_index(&self, index: &Index, options: &AddOptions) -> Result<Added>;

    fn delete_name(&self, name: &str) -> Result<()>;

    fn rename_name(&self, old: &str, new: &str) -> Result<Id>;

    fn remove(&self, snapshots: &[&str], options: &RemoveOptions) -> Result<Removed>;

    fn prune(&self, options: &PruneOptions) -> Result<Removed>;

    fn gc(&self, options: &GcOptions) -> Result<Collected>;
}
