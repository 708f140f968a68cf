//! The store of snapshots. `docs/formats.md` has its layout, and
//! `docs/safety.md` the promises that the order of writes here keeps.

mod add;
pub(crate) mod blob;
mod checkout;
pub(crate) mod config;
mod copy_reasons;
mod durability;
mod footprint;
mod gc;
pub(crate) mod history;
pub(crate) mod layout;
mod locks;
pub(crate) mod names;
mod probe;
mod quarantine;
mod remove;
pub(crate) mod repair;
pub(crate) mod snapshots;
pub(crate) mod staging;
pub(crate) mod stamp;
pub(crate) mod state;
mod stray_symlinks;
pub(crate) mod transaction;
mod tree_check;
mod tree_stamps;
mod unpublish;
mod usage;
mod verify;

pub use add::{AddOptions, Added};
pub use checkout::{CheckedOut, CheckoutOptions};
pub use gc::{Collected, GcOptions};
pub use history::{Version, check_name};
pub use layout::Heap;
pub(crate) use locks::Guard;
pub use remove::{RemoveOptions, Removed};
pub use repair::Repaired;
pub use snapshots::Snapshot;
pub use usage::{SnapshotUsage, Usage};
pub use verify::{Damage, DamageKind, Misnamed, Place, Verified, VerifyOptions};
