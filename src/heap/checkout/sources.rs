//! What a checkout or a restore draws on.

use super::fetch::Fetch;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::garidx::Entry;
use crate::heap::handle::Heap;
use crate::heap::store::Guard;
use crate::scan::ScanOptions;

/// Where the files that are to be written come from.
#[derive(Clone, Copy)]
pub(super) enum Content<'a> {
    Heap(&'a Heap),
    Remote(&'a dyn Fetch),
}

/// The new content, and the heap that vouches for the old.
#[derive(Clone, Copy)]
pub(crate) struct Sources<'a> {
    pub(super) content: Content<'a>,
    /// Only its snapshots make it safe to destroy a file, and only it remembers directories.
    pub(super) heap: Option<&'a Heap>,
    pub(super) cx: &'a Context,
}

impl<'a> Sources<'a> {
    pub(super) fn of_heap(heap: &'a Heap) -> Self {
        Self {
            content: Content::Heap(heap),
            heap: Some(heap),
            cx: &heap.cx,
        }
    }

    pub(crate) fn of_remote(fetch: &'a dyn Fetch, heap: Option<&'a Heap>, cx: &'a Context) -> Self {
        Self {
            content: Content::Remote(fetch),
            heap,
            cx,
        }
    }

    /// Keeps a gc from deleting in the heap.
    pub(super) fn lock_heap(self) -> Result<Option<Guard>> {
        match self.heap {
            Some(heap) => heap.locks().for_reading().map(Some),
            None => Ok(None),
        }
    }

    /// All the content of an entry of the snapshot, verified.
    pub(super) fn read(self, entry: Entry<'_>) -> Result<Vec<u8>> {
        match self.content {
            Content::Heap(heap) => heap.blobs().read(entry),
            Content::Remote(fetch) => fetch.read(entry),
        }
    }

    /// Where the content comes from, if that is a remote.
    pub(super) fn remote_location(self) -> Option<String> {
        match self.content {
            Content::Heap(_) => None,
            Content::Remote(fetch) => Some(fetch.location()),
        }
    }

    /// The options for a scan of the destination, which leaves out every heap and remote.
    pub(super) fn scan_options(self) -> ScanOptions {
        let options = ScanOptions {
            any_heap: true,
            ..ScanOptions::default()
        };
        match self.heap {
            Some(heap) => options.heap(heap.path()),
            None => options,
        }
    }

    /// Words to follow "no snapshot". A remote's snapshots do not count, since others can remove
    /// them at any time.
    pub(super) fn which_snapshots(self) -> &'static str {
        match self.content {
            Content::Heap(_) => "",
            Content::Remote(_) => " in a local heap",
        }
    }
}
