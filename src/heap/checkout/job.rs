//! One entry that a checkout must write, and the file that it replaces.

use std::path::Path;

use super::sources::{Content, Sources};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::io_pool::for_each;
use crate::garidx::{Entry, Index, Pos};
use crate::heap::store::{BlobStore, Key};
use crate::scan::Fingerprint;
use crate::sys::{Dir, FileSystem, WriterCheck};

/// An entry to write. A list of jobs is in the order of the index.
#[derive(Clone, Copy)]
pub(super) struct Job {
    pub(super) pos: u32,
    pub(super) replaces: Option<OldFile>,
}

impl Job {
    /// The job for an entry whose name is free.
    pub(super) fn creating(entry: Entry<'_>) -> Self {
        Self {
            pos: entry.pos as u32,
            replaces: None,
        }
    }

    pub(super) fn entry(self, index: &Index) -> Entry<'_> {
        index.at(self.pos as Pos)
    }
}

/// A file of the user's that an update will replace or remove.
#[derive(Clone, Copy)]
pub(super) struct OldFile {
    /// The fingerprint that it must still have, unless the update is forced.
    pub(super) expected: Option<Fingerprint>,
    pub(super) file_system: FileSystem,
}

impl OldFile {
    /// The last check before the file `name` in `dir` goes. It fails if a program has opened it for
    /// writing, or if it is no longer the file whose content a snapshot was found to hold.
    pub(super) fn require_unchanged(
        self,
        dir: &Dir,
        name: &[u8],
        writer_check: &WriterCheck,
    ) -> Result<()> {
        if self.has_writer(dir, name, writer_check)? {
            let path = dir.path_of(name);
            return Err(changed_during_update(&path, "was opened for writing"));
        }
        let Some(expected) = self.expected else {
            return Ok(());
        };
        let Some(stat) = dir.stat_if_exists(name)? else {
            return Ok(());
        };
        // A file with several names was recorded without its ctime, which moves when one of them goes.
        if expected == Fingerprint::of(&stat) || expected == Fingerprint::linked(&stat) {
            return Ok(());
        }
        Err(changed_during_update(&dir.path_of(name), "changed"))
    }

    fn has_writer(self, dir: &Dir, name: &[u8], writer_check: &WriterCheck) -> Result<bool> {
        match dir.open_file(name) {
            Ok(file) => writer_check.is_open_for_writing(&file, self.file_system),
            // A symlink has no writers, nor has a file that is gone.
            Err(error) if error.is_missing() || error.met_symlink() => Ok(false),
            Err(error) => Err(error),
        }
    }
}

pub(super) fn changed_during_update(path: &Path, how: &str) -> Error {
    let message = format!("the file {how} during the update");
    Error::new(ErrorKind::Changed, message)
        .in_file(path)
        .with_hint("stop what writes to it, and run the command again")
}

/// Fails unless the heap has a blob of the right size for each job. It reads no content.
///
/// A remote is not asked, since that would take as many requests as fetching does.
pub(super) fn require_blobs(sources: Sources<'_>, index: &Index, jobs: &[Job]) -> Result<()> {
    let Content::Heap(heap) = sources.content else {
        return Ok(());
    };
    let check_job = |(): &mut (), number: usize| {
        let entry = jobs[number].entry(index);
        if entry.mode().is_dir() {
            return Ok(());
        }
        require_blob(heap.blobs(), entry)
    };
    for_each(&heap.cx, jobs.len(), || (), check_job)
}

fn require_blob(blobs: BlobStore<'_>, entry: Entry<'_>) -> Result<()> {
    let stat = blobs.find(Key::of(entry))?;
    if stat.is_some_and(|stat| stat.size == entry.size()) {
        return Ok(());
    }
    if blobs.remembered_link_target(entry).is_some() {
        return Ok(());
    }
    // Opening also finds the same content under the other x bit.
    let file = blobs.open(entry)?;
    if file.stat()?.size != entry.size() {
        return Err(blobs.damage_error(entry, &file));
    }
    Ok(())
}
