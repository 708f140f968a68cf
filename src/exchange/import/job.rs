//! What every kind of import has while it runs, and what it reports.

use std::path::Path;

use super::options::ImportOptions;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::heap::store::Guard;
use crate::heap::store::scratch::Scratch;
use crate::heap::{Added, Heap, Version};
use crate::object::ObjectId;
use crate::sys::SparseWriter;

/// What an import stored.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Imported {
    /// The snapshot. With [`ImportOptions::history`] it is the newest one, and its `new` counts the
    /// new content of all of them.
    pub added: Added,
    /// The commit that it came from.
    pub commit: Option<ObjectId>,
    /// How many snapshots there were.
    pub versions: u64,
}

/// One import under way. It holds the heap's lock from the first write until the name is set.
pub(super) struct Import<'a> {
    pub(super) heap: &'a Heap,
    pub(super) guard: Guard,
    pub(super) options: &'a ImportOptions,
    /// What messages call the source.
    pub(super) place: &'a Path,
}

/// A file in the heap's `tmp/` for a pack or a zip that arrives as a stream. Both are read out of
/// order, so they have to be on disk first.
pub(super) struct Spool {
    pub(super) out: SparseWriter,
    /// Dropping this deletes the file.
    pub(super) scratch: Scratch,
}

impl<'a> Import<'a> {
    pub(super) fn begin(
        heap: &'a Heap,
        options: &'a ImportOptions,
        place: &'a Path,
    ) -> Result<Self> {
        Ok(Self {
            heap,
            guard: heap.locks().for_writing()?,
            options,
            place,
        })
    }

    pub(super) fn cx(&self) -> &'a Context {
        &self.heap.cx
    }

    pub(super) fn new_spool(&self) -> Result<Spool> {
        let scratch = self.heap.new_scratch(&self.guard)?;
        let file = scratch.dir.create_file(b"input", 0o600)?;
        Ok(Spool {
            out: SparseWriter::new(file),
            scratch,
        })
    }

    /// Ends the import of one snapshot, which is committed: gives it its name, if it is to have one.
    pub(super) fn finish(&self, added: Added, commit: Option<ObjectId>) -> Result<Imported> {
        if let Some(name) = &self.options.name {
            let version = Version::now(added.id, self.options.message.as_deref());
            self.heap.append_version(&self.guard, name, version)?;
        }
        Ok(Imported {
            added,
            commit,
            versions: 1,
        })
    }
}
