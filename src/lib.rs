//! Content-addressed snapshots of directories: verified, deduplicated,
//! crash-proof and readable in place.
//!
//! A [`Heap`] stores snapshots. A snapshot's [`Id`] is its git tree hash in
//! SHA-256, and its [`Index`] lists every path in it.
//!
//! ```
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let scratch = tempfile::tempdir()?;
//! # let (home, data) = (scratch.path(), scratch.path().join("data"));
//! # std::fs::create_dir(&data)?;
//! std::fs::write(data.join("labels.csv"), "cat,1\n")?;
//!
//! let heap = gar::Heap::init(home)?;
//! let added = heap.add(&data, &gar::AddOptions::default().name("v1"))?;
//!
//! assert_eq!(heap.resolve("v1")?, added.id);
//! assert_eq!(std::fs::read(heap.tree(added.id)?.join("labels.csv"))?, b"cat,1\n");
//! # Ok(()) }
//! ```
//!
//! The library never prints and never exits. It reports through the
//! [`Progress`] of a [`Context`], and every failure is an [`Error`].

mod archive;
mod base;
mod dedup;
mod exchange;
#[cfg(fuzzing)]
pub mod fuzzing;
mod garidx;
pub mod git;
mod gitconfig;
mod heap;
mod net;
mod object;
mod protect;
mod remote;
mod scan;
mod storage;
mod sys;
mod view;

pub use archive::Compression;
pub use base::context::{Context, Progress};
pub use base::error::{Error, ErrorKind, Result};
pub use base::text::quote;
pub use dedup::{DedupOptions, Deduped, DetachOptions, Detached, dedup, detach};
pub use exchange::{
    ExportOptions, Exported, ImportOptions, Imported, Output, Pushed, RepairOptions, Selection,
    TransferOptions,
};
pub use garidx::{
    Change, ChangeKind, Conflict, ConflictKind, Diff, Entry, EntryInfo, Index, Merged, Totals,
};
pub use heap::{
    AddOptions, Added, CalendarSpan, CheckedOut, CheckoutOptions, Collected, Damage, DamageKind,
    GcOptions, Heap, KeepReason, Misnamed, PathChange, Place, PruneDecision, PruneOptions,
    RemoveOptions, Removed, Repaired, RestoreOptions, Retention, Snapshot, SnapshotUsage, Status,
    StatusOptions, Usage, Verified, VerifyOptions, Version, check_name,
};
pub use object::{Algorithm, Id, Mode, ObjectId, ObjectKind};
pub use protect::check_outside_heaps;
pub use remote::{OpenRemote, Remote};
pub use scan::{LeftOut, ScanOptions, Scanned, scan};
pub use view::{View, ViewFile};
