//! The parts that a heap is made of, one type for each.
//!
//! Nothing here knows of [`Heap`](crate::Heap) or of any command. Each part reads and writes its
//! own files and decides nothing about the order of writes, which is the transaction's job.
//!
//! | part | files |
//! | --- | --- |
//! | [`Layout`] | the heap's directory, its subdirectories and `format` |
//! | [`BlobStore`] | `blobcas/`: each distinct content once, named by its [`Key`] |
//! | [`SnapshotStore`] | `treeidx/` and `treecas/`: each snapshot's index and tree |
//! | [`SnapshotCache`] | `cache/`: what saves reading a whole index |
//! | [`Locks`] | `lock` and the lock files in `tmp/` |
//! | [`Scratch`] | a running command's own directory in `tmp/` |
//! | [`Quarantine`] | `quarantine/`: damaged files that were taken out |
//! | [`HeapSyncer`] | makes any of these durable |

pub(crate) mod abilities;
pub(crate) mod blobs;
pub(crate) mod cache;
pub(crate) mod content;
pub(crate) mod durability;
pub(crate) mod format;
pub(crate) mod history;
pub(crate) mod key;
pub(crate) mod layout;
pub(crate) mod locks;
mod modes;
mod original_gar;
pub(crate) mod quarantine;
pub(crate) mod scratch;
pub(crate) mod snapshots;
pub(crate) mod stamp;
pub(crate) mod syncer;

pub(crate) use blobs::BlobStore;
pub(crate) use cache::SnapshotCache;
pub(crate) use content::Integrity;
pub(crate) use durability::Durability;
pub(crate) use key::Key;
pub(crate) use layout::Layout;
pub(crate) use locks::{Guard, Locks};
pub(crate) use modes::Modes;
pub(crate) use quarantine::Quarantine;
pub(crate) use scratch::Scratch;
pub(crate) use snapshots::SnapshotStore;
pub(crate) use stamp::Stamp;
pub(crate) use syncer::HeapSyncer;
