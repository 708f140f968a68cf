//! Copies blobs into a checkout. Each is hashed on the way, so damaged content never gets its name.
//!
//! A small file is written only after all of it was hashed. A large one is written, or cloned, under
//! a temporary name, and renamed once its id has turned out right.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::access::Access;
use super::destination::{Destination, SmallFiles};
use super::job::Job;
use crate::base::error::Result;
use crate::garidx::Entry;
use crate::heap::handle::Heap;
use crate::scan::streams::{self, Input, Outcome, PIECE, Task};
use crate::sys::{Cursor, Dir, File, SparseWriter, temp_name};

/// Copies the files of the jobs with these numbers.
pub(super) fn copy_files(
    heap: &Heap,
    destination: &Destination<'_>,
    job_numbers: Vec<u32>,
    access: Access,
) -> Result<()> {
    let may_clone = AtomicBool::new(true);
    let new_copier = || Copier {
        heap,
        destination,
        access,
        may_clone: &may_clone,
        cursor: Cursor::new(destination.root),
    };
    let size_of = |number: u32| {
        let job = destination.jobs[number as usize];
        job.entry(destination.index).size()
    };
    streams::run(&heap.cx, "copying", job_numbers, size_of, new_copier)?;
    Ok(())
}

/// One thread's share of the copying.
struct Copier<'a> {
    heap: &'a Heap,
    destination: &'a Destination<'a>,
    access: Access,
    /// True until a clone has failed on any thread.
    may_clone: &'a AtomicBool,
    cursor: Cursor<'a>,
}

/// A file whose blob is being read.
struct PendingCopy<'a> {
    job: Job,
    /// `None` for a small file.
    large_file: Option<TempFile<'a>>,
}

/// A large file under a temporary name. It is removed when dropped, unless it was renamed.
struct TempFile<'a> {
    root: &'a Dir,
    entry: Entry<'a>,
    name: Vec<u8>,
    is_renamed: bool,
    /// `None` for a clone, which has its content already.
    out: Option<SparseWriter>,
}

impl Drop for TempFile<'_> {
    fn drop(&mut self) {
        if self.is_renamed {
            return;
        }
        if let Ok(dir) = Cursor::new(self.root).dir_of(self.entry) {
            let _ = dir.unlink(&self.name);
        }
    }
}

impl<'a> Copier<'a> {
    fn start_large_file(&mut self, entry: Entry<'a>, blob: &File) -> Result<TempFile<'a>> {
        let name = temp_name();
        let dir = self.cursor.dir_of(entry)?;
        let file = dir.create_file(&name, self.access.permissions(entry))?;
        let mut temp_file = TempFile {
            root: self.destination.root,
            entry,
            name,
            is_renamed: false,
            out: None,
        };
        if self.may_clone.load(Relaxed) {
            let is_cloned = file.try_reflink_from(blob);
            if is_cloned {
                file.close()?;
                return Ok(temp_file);
            }
            self.may_clone.store(false, Relaxed);
        }
        // A clone that failed may have left a part of the content.
        file.set_len(0)?;
        temp_file.out = Some(SparseWriter::new(file));
        Ok(temp_file)
    }

    fn finish_large_file(&mut self, job: Job, mut temp_file: TempFile<'_>) -> Result<()> {
        let dir = self.cursor.dir_of(temp_file.entry)?;
        if let Some(out) = temp_file.out.take() {
            out.finish()?;
        }
        self.destination
            .rename_into_place(job, dir, &temp_file.name)?;
        temp_file.is_renamed = true;
        Ok(())
    }

    fn write_small_file(&mut self, job: Job, content: &[u8]) -> Result<()> {
        let entry = job.entry(self.destination.index);
        let permissions = self.access.permissions(entry);
        let dir = self.cursor.dir_of(entry)?;
        let create = |name: &[u8]| create_with_content(dir, name, permissions, content);
        match self.destination.small_files {
            SmallFiles::InPlace => self.destination.place(job, dir, create),
            SmallFiles::Renamed => self.destination.place_by_rename(job, dir, create),
        }
    }
}

impl<'a> Task for Copier<'a> {
    type State = PendingCopy<'a>;

    fn open(&mut self, item: u32) -> Result<Option<Input<PendingCopy<'a>>>> {
        let job = self.destination.jobs[item as usize];
        let entry = job.entry(self.destination.index);
        let blob = self.heap.blobs().open(entry)?;
        let mut large_file = None;
        if entry.size() >= PIECE as u64 {
            large_file = Some(self.start_large_file(entry, &blob)?);
        }
        Ok(Some(Input {
            file: blob,
            size: entry.size(),
            state: PendingCopy { job, large_file },
        }))
    }

    fn piece(&mut self, pending: &mut PendingCopy<'a>, bytes: &[u8]) -> Result<()> {
        if let Some(temp_file) = &mut pending.large_file
            && let Some(out) = &mut temp_file.out
        {
            out.append(bytes)?;
        }
        Ok(())
    }

    fn finish(
        &mut self,
        input: Input<PendingCopy<'a>>,
        outcome: Outcome<'_>,
    ) -> Result<Option<Input<PendingCopy<'a>>>> {
        let PendingCopy { job, large_file } = input.state;
        let entry = job.entry(self.destination.index);
        let small_content = match outcome {
            Outcome::Hashed(id, content) if id == entry.id() => content,
            Outcome::Hashed(..) | Outcome::WrongSize => {
                return Err(self.heap.blobs().damage_error(entry, &input.file));
            }
            Outcome::Failed(error) => return Err(error),
        };
        match large_file {
            Some(temp_file) => self.finish_large_file(job, temp_file)?,
            None => self.write_small_file(job, small_content.unwrap_or_default())?,
        }
        Ok(None)
    }
}

/// If the content cannot be written, the file is removed again.
fn create_with_content(dir: &Dir, name: &[u8], permissions: u32, content: &[u8]) -> Result<()> {
    let mut out = SparseWriter::new(dir.create_file(name, permissions)?);
    let written = out.append(content).and_then(|()| out.finish());
    if written.is_err() {
        let _ = dir.unlink(name);
    }
    written
}
