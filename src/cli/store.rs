//! A heap or a remote, for the commands that work on either.

use std::ffi::OsString;
use std::sync::Arc;

use gar::{Heap, Id, Index, OpenRemote, PathChange, Result, Snapshot, Usage, Version};

/// The flag `--remote`. [`Command::remote`](super::commands::Command::remote) hands its value to
/// the [`App`](super::app::App).
#[derive(clap::Args)]
pub struct RemoteFlag {
    /// Act on this remote, in place of the heap: a remote's name, a directory or a URL
    #[arg(long, value_name = "REMOTE")]
    pub remote: Option<OsString>,
}

/// Where snapshots and names are. Each method calls the library's method of the same name, and
/// fails as that does.
#[derive(Clone, Copy)]
pub enum Store<'a> {
    Heap(&'a Heap),
    Remote(&'a OpenRemote),
}

impl Store<'_> {
    pub fn resolve(self, text: &str) -> Result<Id> {
        match self {
            Self::Heap(heap) => heap.resolve(text),
            Self::Remote(remote) => remote.resolve(text),
        }
    }

    pub fn names(self) -> Result<Vec<String>> {
        match self {
            Self::Heap(heap) => heap.names(),
            Self::Remote(remote) => remote.names(),
        }
    }

    pub fn log(self, name: &str) -> Result<Vec<Version>> {
        match self {
            Self::Heap(heap) => heap.log(name),
            Self::Remote(remote) => remote.log(name),
        }
    }

    pub fn log_path(self, name: &str, path: &[u8]) -> Result<Vec<PathChange>> {
        match self {
            Self::Heap(heap) => heap.log_path(name, path),
            Self::Remote(remote) => remote.log_path(name, path),
        }
    }

    /// At a remote, this takes the listing from the local heap or the cache if it can.
    pub fn index(self, id: Id) -> Result<Arc<Index>> {
        match self {
            Self::Heap(heap) => heap.index(id).map(Arc::new),
            Self::Remote(remote) => remote.view(id)?.index(),
        }
    }

    pub fn snapshots(self) -> Result<Vec<Snapshot>> {
        match self {
            Self::Heap(heap) => heap.snapshots(),
            Self::Remote(remote) => remote.snapshots(),
        }
    }

    pub fn usage(self) -> Result<Usage> {
        match self {
            Self::Heap(heap) => heap.usage(),
            Self::Remote(remote) => remote.usage(),
        }
    }
}
