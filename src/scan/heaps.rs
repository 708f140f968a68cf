//! Recognises the heaps that a walk meets, so that a heap is never added to itself.
//!
//! The heap in use is known by its device and inode, so it is found under any name or mount.

use std::path::Path;

use super::options::ScanOptions;
use crate::base::error::{Doing, Result};
use crate::base::text::bytes_of;
use crate::protect::{is_heap, may_be_heap, mounted_heap_parts};
use crate::sys::{Dir, FileId, Listing};

pub(super) struct HeapDetector<'a> {
    options: &'a ScanOptions,
    heap_in_use: Option<HeapInUse>,
    /// The mount points that show a part of a heap, relative to the root of the scan.
    mounted_parts: Vec<Vec<u8>>,
}

/// The heap that [`ScanOptions::heap`] names.
struct HeapInUse {
    /// The last component of its canonical path.
    name: Vec<u8>,
    file_id: FileId,
}

impl<'a> HeapDetector<'a> {
    /// `root` is the canonical path of the scan's root.
    pub(super) fn new(root: &Path, options: &'a ScanOptions) -> Result<Self> {
        let heap_in_use = match &options.heap {
            Some(path) => Some(HeapInUse::at(path)?),
            None => None,
        };

        let mut mounted_parts = Vec::new();
        for mount_point in mounted_heap_parts(root) {
            if let Ok(relative) = mount_point.strip_prefix(root) {
                mounted_parts.push(bytes_of(relative).to_vec());
            }
        }

        Ok(Self {
            options,
            heap_in_use,
            mounted_parts,
        })
    }

    /// Whether the directory `name` in `parent` is a `.gar` heap, or the heap in use under its own
    /// name. These are left out without being listed.
    pub(super) fn is_heap_by_name(&self, parent: &Dir, name: &[u8]) -> bool {
        if self.options.verbatim {
            return false;
        }
        if let Some(heap) = &self.heap_in_use
            && heap.name == name
            && let Ok(stat) = parent.stat(name)
            && stat.file_id() == heap.file_id
        {
            return true;
        }
        name == b".gar" && parent.open_dir(name).is_ok_and(|dir| is_heap(&dir))
    }

    /// Whether `dir`, which is at `path` and holds `listing`, is a heap or a mounted part of one.
    /// The root of the scan never counts, since the user asked for it.
    pub(super) fn is_heap_by_contents(&self, dir: &Dir, listing: &Listing, path: &[u8]) -> bool {
        if self.options.verbatim || path.is_empty() {
            return false;
        }
        let is_mounted_part = self.mounted_parts.iter().any(|part| part == path);
        is_mounted_part || (may_be_heap(listing) && is_heap(dir))
    }

    /// Whether a heap that was recognised by its contents is to be left out.
    pub(super) fn must_leave_out(&self, heap: &Dir) -> Result<bool> {
        if self.options.any_heap {
            return Ok(true);
        }
        let file_id = heap.stat_self()?.file_id();
        match &self.heap_in_use {
            Some(in_use) => Ok(in_use.file_id == file_id),
            None => Ok(false),
        }
    }
}

impl HeapInUse {
    fn at(path: &Path) -> Result<Self> {
        let canonical = path.canonicalize().doing("open", path)?;
        let name = canonical.file_name().unwrap_or_default();
        let stat = Dir::open(&canonical)?.stat_self()?;
        Ok(Self {
            name: name.as_encoded_bytes().to_vec(),
            file_id: stat.file_id(),
        })
    }
}

/// Whether the canonical `path` lies in the `treecas` directory of a heap.
pub(super) fn is_in_stored_tree(path: &Path) -> bool {
    for ancestor in path.ancestors() {
        if ancestor.ends_with("treecas")
            && let Some(parent) = ancestor.parent()
            && let Ok(dir) = Dir::open(parent)
            && is_heap(&dir)
        {
            return true;
        }
    }
    false
}
