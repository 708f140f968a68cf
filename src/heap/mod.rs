//! The heap: a directory that stores snapshots, and everything that can be done with one.
//!
//! # What is on disk
//!
//! | path | holds |
//! | --- | --- |
//! | `blobcas/ID` | each distinct content once, as a read-only file: a *blob* |
//! | `treeidx/ID.garidx` | a snapshot's *index*, which lists its paths with their ids |
//! | `treecas/ID/` | a snapshot's *tree*, made of hardlinks to the blobs |
//! | `names/NAME` | the snapshots that a *name* has stood for |
//! | `tmp/` | what running commands are preparing |
//!
//! `docs/formats.md` specifies these and the rest. Blobs, indexes and the directories of trees have
//! a [*stamp*](store::stamp) in their mtime, which shows that nothing has written to them.
//!
//! The code says *listing* for a snapshot's index in memory, which was read from its index file or
//! else rebuilt from its tree. A blob's [*twin*](store::Key) is the same content with the other
//! executable bit.
//!
//! # The order of writes
//!
//! A name refers to a snapshot, a snapshot to its blobs, and a blob's file name to its content. The
//! one rule is that **no reference is made before what it refers to is on disk, and nothing is
//! deleted while a reference to it could come back.** A kill or a power cut at any point then
//! leaves every snapshot whole or absent.
//!
//! Adding is done by a [`transaction`], whose `syncs` module gives the reason for each sync:
//!
//! 1. Write new content under `tmp/`, and sync it.
//! 2. Link or move it into `blobcas`. Step 3 syncs the new names.
//! 3. Complete the tree and write the index under `tmp/`, and sync both with every blob.
//! 4. Rename the index and the tree into place, and sync those names.
//! 5. Replace the name's file, and sync it ([`names`]). Only now is the id reported. Even
//!    `--no-sync` makes this sync, since the file also holds the name's earlier values.
//!
//! Removing goes the other way round, in [`remove`] and then in [`gc`]:
//!
//! 1. Drop the lines in `names`, and sync, so that no name outlives its snapshot.
//! 2. Move the tree to `tmp/`, and sync, so that a half-emptied tree never comes back.
//! 3. Move the index to `tmp/`, and sync, so that a snapshot that was reported as removed never
//!    comes back.
//! 4. In `gc`, sync those three directories again, since a removal may have been killed before its
//!    own sync. Then delete the blobs that no index lists.
//!
//! Adding holds the heap's [lock](store::locks) shared and removing holds it exclusively, so a blob
//! that an add has found is not deleted under it.
//!
//! # Where the code is
//!
//! [`store`] has a type for each part of the heap, and knows of no command. [`handle`] has `Heap`,
//! which hands those parts out. [`transaction`] is built on them, and each other module adds the
//! public methods for one job.

mod add;
mod cached_scan;
pub(crate) mod catalog;
pub(crate) mod checkout;
pub(crate) mod config;
mod copy_reasons;
mod footprint;
pub(crate) mod gc;
mod handle;
mod holders;
mod last_use;
mod linked_work_tree;
mod listings;
pub(crate) mod names;
mod path_log;
pub(crate) mod remove;
pub(crate) mod repair;
pub(crate) mod resolve;
mod snapshots;
pub(crate) mod state;
mod status;
pub(crate) mod store;
pub(crate) mod stray_symlinks;
pub(crate) mod transaction;
mod tree;
mod tree_check;
mod tree_stamps;
mod usage;
pub(crate) mod verify;

pub use add::{AddOptions, Added};
pub use checkout::{CheckedOut, CheckoutOptions, RestoreOptions};
pub use gc::{Collected, GcOptions};
pub use handle::Heap;
pub use path_log::PathChange;
pub(crate) use path_log::{distinct_ids, find_changes};
pub(crate) use remove::Listed;
pub use remove::{
    CalendarSpan, KeepReason, PruneDecision, PruneOptions, RemoveOptions, Removed, Retention,
};
pub use repair::Repaired;
pub use snapshots::Snapshot;
pub(crate) use snapshots::require_leaf;
pub use status::{Status, StatusOptions};
pub use store::history::{Version, check_name};
pub(crate) use usage::Shares;
pub use usage::{SnapshotUsage, Usage};
pub use verify::{Damage, DamageKind, Misnamed, Place, Verified, VerifyOptions};
