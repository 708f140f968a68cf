//! Makes the symlinks of a checkout, and its hardlinks into the heap.

use super::destination::Destination;
use super::job::Job;
use crate::base::error::{IfExists, Result};
use crate::heap::copy_reasons::CopyReasons;
use crate::heap::handle::Heap;
use crate::heap::store::Key;
use crate::heap::store::key::WRITE_BITS;
use crate::sys::{Cursor, File, FileSystem, Stat};

pub(super) enum LinkAttempt {
    Linked,
    MustCopy,
}

pub(super) struct Linker<'a> {
    heap: &'a Heap,
    destination: &'a Destination<'a>,
    heap_file_system: FileSystem,
    copy_reasons: CopyReasons,
}

impl<'a> Linker<'a> {
    pub(super) fn new(heap: &'a Heap, destination: &'a Destination<'a>) -> Self {
        Self {
            heap,
            destination,
            heap_file_system: FileSystem::of(heap.blobs().dir()),
            copy_reasons: CopyReasons::default(),
        }
    }

    pub(super) fn make_symlink(&self, job: Job, cursor: &mut Cursor<'_>) -> Result<()> {
        let entry = job.entry(self.destination.index);
        let target = self.heap.blobs().link_target(entry)?;
        let dir = cursor.dir_of(entry)?;
        self.destination
            .place(job, dir, |name| dir.symlink(name, &target))
    }

    /// Links the job's file to its blob, if that blob is sound and nothing can write to it.
    pub(super) fn try_hardlink(&self, job: Job, cursor: &mut Cursor<'_>) -> Result<LinkAttempt> {
        let cx = &self.heap.cx;
        let blobs = self.heap.blobs();
        let entry = job.entry(self.destination.index);
        let key = Key::of(entry);
        let path = || self.destination.root.path_of(&entry.path());

        // Empty files stay apart, since whatever was written to one of them would show in all.
        if entry.size() == 0 {
            return Ok(LinkAttempt::MustCopy);
        }
        let Some(blob) = blobs.dir().open_file(&key.name()).if_exists()? else {
            return Ok(LinkAttempt::MustCopy);
        };
        let stat = blob.stat()?;
        if self.can_be_written_to(&blob, &stat)? {
            let reason = "the heap's file with its content can be written to";
            self.copy_reasons.warn(cx, reason, path);
            return Ok(LinkAttempt::MustCopy);
        }
        if !blobs.fits(key, entry.size(), &stat) {
            return Ok(LinkAttempt::MustCopy);
        }
        // A blob without a stamp is read, which fails if it is damaged.
        if blobs.stamp_on(key, &stat).is_none() {
            blobs.stream(entry, |_| Ok(()))?;
        }

        let dir = cursor.dir_of(entry)?;
        let link = |name: &[u8]| blobs.dir().hard_link(&key.name(), dir, name);
        match self.destination.place(job, dir, link) {
            Ok(()) => Ok(LinkAttempt::Linked),
            Err(error) => {
                self.copy_reasons.warn_or_fail(cx, error, path)?;
                Ok(LinkAttempt::MustCopy)
            }
        }
    }

    fn can_be_written_to(&self, blob: &File, stat: &Stat) -> Result<bool> {
        if stat.permissions & WRITE_BITS != 0 {
            return Ok(true);
        }
        let writer_check = &self.destination.writer_check;
        writer_check.is_open_for_writing(blob, self.heap_file_system)
    }
}
