//! The store of snapshots. `docs/formats.md` has its layout, and
//! `docs/safety.md` the promises that the order of writes here keeps.

mod add;
pub(crate) mod blob;
mod checkout;
pub(crate) mod config;
pub(crate) mod history;
pub(crate) mod layout;
mod locks;
mod names;
mod quarantine;
mod snapshots;
mod staging;
mod stamp;
pub(crate) mod transaction;
mod tree_check;
mod verify;

pub use add::{AddOptions, Added};
pub use checkout::{CheckedOut, CheckoutOptions};
pub use history::{Version, check_name};
pub use layout::Heap;
pub(crate) use locks::Guard;
pub use snapshots::Snapshot;
pub use verify::{Damage, DamageKind, Place, Verified, VerifyOptions};
