//! A heap or a remote, for the commands that work on either.

use std::ffi::OsString;

use gar::{Heap, Id, Index, OpenRemote, Result, Version};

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

    pub fn index(self, id: Id) -> Result<Index> {
        match self {
            Self::Heap(heap) => heap.index(id),
            Self::Remote(remote) => remote.index(id),
        }
    }
}
