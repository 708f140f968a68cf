//! Writes the entries of a checkout. Damaged content never gets its name.

use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::CheckedOut;
use crate::base::error::{Error, ErrorKind, IfExists, Result};
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::garidx::{Entry, Index};
use crate::heap::Heap;
use crate::heap::copy_reasons::CopyReasons;
use crate::heap::store::Key;
use crate::object::Mode;
use crate::scan::Fingerprint;
use crate::scan::streams::{self, Input, Outcome, PIECE, Task};
use crate::sys::{Cursor, Dir, FileSystem, Rename, SparseWriter, WriterCheck, temp_name};

/// An entry to write. Jobs are in index order.
#[derive(Clone, Copy)]
pub(super) struct Job {
    pub(super) pos: u32,
    pub(super) replaces: Option<OldFile>,
}

impl Job {
    /// For an entry whose name is free.
    pub(super) fn creating(entry: Entry<'_>) -> Self {
        Self {
            pos: entry.pos as u32,
            replaces: None,
        }
    }
}

/// A file that an update will replace or remove.
#[derive(Clone, Copy)]
pub(super) struct OldFile {
    /// The fingerprint that it must still have, unless the update is forced.
    pub(super) expected: Option<Fingerprint>,
    pub(super) file_system: FileSystem,
}

/// How a file that is read in one piece is written. A larger one always has a temporary name first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SmallFiles {
    /// Under its own name, which must be free.
    InPlace,
    /// Under a temporary name, so that no kill leaves it cut short.
    Renamed,
}

struct Checkout<'a> {
    small_files: SmallFiles,
    heap: &'a Heap,
    index: &'a Index,
    root: &'a Dir,
    jobs: &'a [Job],
    /// Until a clone fails.
    may_clone: AtomicBool,
    /// The permissions of a copy, before the umask and the x bits.
    permissions: u32,
    writer_check: WriterCheck,
    heap_file_system: FileSystem,
}

pub(super) fn write(
    heap: &Heap,
    index: &Index,
    root: &Dir,
    jobs: &[Job],
    link: bool,
    small_files: SmallFiles,
) -> Result<CheckedOut> {
    let checkout = Checkout {
        small_files,
        heap,
        index,
        root,
        jobs,
        may_clone: AtomicBool::new(true),
        permissions: if link { 0o444 } else { 0o666 },
        writer_check: WriterCheck::default(),
        heap_file_system: FileSystem::of(heap.blobs().dir()),
    };
    let (mut done, mut cursor) = (CheckedOut::default(), Cursor::new(root));
    for entry in jobs.iter().map(|job| index.at(job.pos as usize)) {
        heap.cx.check()?;
        match entry.parent() {
            Some(parent) if entry.mode().is_dir() => {
                if !cursor.dir_of(parent)?.make_dir(entry.name(), 0o777)? {
                    return Err(taken(root, entry));
                }
            }
            _ => done.written.add(entry.size()),
        }
    }
    let (to_copy, linked, reasons) = (
        Mutex::new(Vec::new()),
        AtomicU64::new(0),
        CopyReasons::default(),
    );
    heap.cx
        .begin("linking", if link { jobs.len() as u64 } else { 0 }, 0);
    for_each(
        &heap.cx,
        jobs.len(),
        || Cursor::new(root),
        |cursor, at| {
            let (job, entry) = checkout.job(at as u32);
            heap.cx.advance(1, 0);
            match entry.mode() {
                Mode::Directory => {}
                Mode::Symlink => {
                    let target = heap.blobs().link_target(entry)?;
                    checkout.place(job, cursor.dir_of(entry)?, |dir, name| {
                        dir.symlink(name, &target)
                    })?;
                }
                _ if link && checkout.try_link(job, cursor, &reasons)? => {
                    linked.fetch_add(1, Relaxed);
                }
                _ => lock(&to_copy).push(at as u32),
            }
            Ok(())
        },
    )?;
    let mut to_copy = into_inner(to_copy);
    to_copy.sort_unstable();
    let copier = || Copier {
        checkout: &checkout,
        cursor: Cursor::new(root),
    };
    streams::run(
        &heap.cx,
        "copying",
        to_copy,
        |at| checkout.job(at).1.size(),
        copier,
    )?;
    Ok(CheckedOut {
        linked: linked.into_inner(),
        ..done
    })
}

pub(super) fn taken(root: &Dir, entry: Entry<'_>) -> Error {
    Error::refused("something else has this name")
        .in_file(root.path_of(&entry.path()))
        .with_hint("a file system that ignores case cannot hold two names that differ only in that")
}

/// Fails if the file is no longer the one whose content a snapshot was found to hold, or has got a writer.
pub(super) fn require_replaceable(
    dir: &Dir,
    name: &[u8],
    old: OldFile,
    writer_check: &WriterCheck,
) -> Result<()> {
    match dir.file(name) {
        Ok(file) if writer_check.is_open_for_writing(&file, old.file_system)? => {
            return Err(changed_during_update(
                &dir.path_of(name),
                "was opened for writing",
            ));
        }
        Ok(_) => {}
        // A symlink has no writers, nor has a file that is gone.
        Err(error) if error.is_missing() || error.met_symlink() => {}
        Err(error) => return Err(error),
    }
    let Some(expected) = old.expected else {
        return Ok(());
    };
    let Some(stat) = dir.find(name)? else {
        return Ok(());
    };
    // Removing one of its other names moves the ctime of a file with several.
    if expected == Fingerprint::of(&stat) || expected == Fingerprint::linked(&stat) {
        Ok(())
    } else {
        Err(changed_during_update(&dir.path_of(name), "changed"))
    }
}

pub(super) fn changed_during_update(path: &Path, how: &str) -> Error {
    Error::new(
        ErrorKind::Changed,
        format!("the file {how} during the update"),
    )
    .in_file(path)
    .with_hint("stop what writes to it, and run the command again")
}

impl Checkout<'_> {
    fn job(&self, at: u32) -> (Job, Entry<'_>) {
        let job = self.jobs[at as usize];
        (job, self.index.at(job.pos as usize))
    }

    fn permissions(&self, entry: Entry<'_>) -> u32 {
        if entry.mode() == Mode::Executable {
            self.permissions | 0o111
        } else {
            self.permissions
        }
    }

    /// Lets `make` create the entry: under its own name if that is free, else under one that is then renamed.
    fn place(
        &self,
        job: Job,
        dir: &Dir,
        make: impl FnOnce(&Dir, &[u8]) -> Result<()>,
    ) -> Result<()> {
        if job.replaces.is_some() {
            return self.place_by_rename(job, dir, make);
        }
        let entry = self.index.at(job.pos as usize);
        make(dir, entry.name()).map_err(|error| {
            if error.already_exists() {
                taken(self.root, entry)
            } else {
                error
            }
        })
    }

    fn place_by_rename(
        &self,
        job: Job,
        dir: &Dir,
        make: impl FnOnce(&Dir, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let temp = temp_name();
        make(dir, &temp)?;
        self.rename(job, dir, &temp)
            .inspect_err(|_| drop(dir.unlink(&temp)))
    }

    fn rename(&self, job: Job, dir: &Dir, temp: &[u8]) -> Result<()> {
        let entry = self.index.at(job.pos as usize);
        if let Some(old) = job.replaces {
            require_replaceable(dir, entry.name(), old, &self.writer_check)?;
        }
        dir.rename(
            temp,
            dir,
            entry.name(),
            if job.replaces.is_some() {
                Rename::Replace
            } else {
                Rename::Keep
            },
        )
        .map_err(|error| {
            if error.already_exists() {
                taken(self.root, entry)
            } else {
                error
            }
        })
    }

    fn try_link(&self, job: Job, cursor: &mut Cursor<'_>, reasons: &CopyReasons) -> Result<bool> {
        let (heap, entry) = (self.heap, self.index.at(job.pos as usize));
        let key = Key::of(entry);
        let path = || self.root.path_of(&entry.path());
        // Empty files stay apart, since whatever was written to one of them would show in all.
        if entry.size() == 0 {
            return Ok(false);
        }
        let Some(blob) = heap.blobs().dir().file(&key.name()).if_exists()? else {
            return Ok(false);
        };
        let stat = blob.stat()?;
        if stat.permissions & 0o222 != 0
            || self
                .writer_check
                .is_open_for_writing(&blob, self.heap_file_system)?
        {
            reasons.warn(
                &heap.cx,
                "the heap's file with its content can be written to",
                path,
            );
            return Ok(false);
        }
        if !heap.blobs().fits(key, entry.size(), &stat) {
            return Ok(false);
        }
        if heap.layout.stamps.on(key.id, &stat).is_none() {
            heap.blobs().stream(entry, |_| Ok(()))?;
        }
        let linked = self.place(job, cursor.dir_of(entry)?, |dir, name| {
            heap.blobs().dir().link(&key.name(), dir, name)
        });
        linked
            .map(|()| true)
            .or_else(|error| reasons.warn_or_fail(&heap.cx, error, path).map(|()| false))
    }
}

struct Copier<'a> {
    checkout: &'a Checkout<'a>,
    cursor: Cursor<'a>,
}

/// A large file under a temporary name, which is removed unless it was renamed.
struct Partial<'a> {
    root: &'a Dir,
    entry: Entry<'a>,
    temp: Vec<u8>,
    /// `None` for a clone.
    out: Option<SparseWriter>,
}

impl Drop for Partial<'_> {
    fn drop(&mut self) {
        if !self.temp.is_empty() {
            let _ = Cursor::new(self.root)
                .dir_of(self.entry)
                .and_then(|dir| dir.unlink(&self.temp));
        }
    }
}

impl<'a> Task for Copier<'a> {
    type State = (u32, Option<Partial<'a>>);

    fn open(&mut self, item: u32) -> Result<Option<Input<Self::State>>> {
        let (checkout, entry) = (self.checkout, self.checkout.job(item).1);
        let (file, size) = (checkout.heap.blobs().open(entry)?, entry.size());
        if size < PIECE as u64 {
            return Ok(Some(Input {
                file,
                size,
                state: (item, None),
            }));
        }
        let temp = temp_name();
        let new = self
            .cursor
            .dir_of(entry)?
            .create(&temp, checkout.permissions(entry))?;
        let mut partial = Partial {
            root: checkout.root,
            entry,
            temp,
            out: None,
        };
        if checkout.may_clone.load(Relaxed) && !new.clone_from(&file) {
            checkout.may_clone.store(false, Relaxed);
        }
        if !checkout.may_clone.load(Relaxed) {
            new.set_len(0)?;
            partial.out = Some(SparseWriter::new(new));
        } else {
            new.close()?;
        }
        Ok(Some(Input {
            file,
            size,
            state: (item, Some(partial)),
        }))
    }

    fn piece(&mut self, (_, partial): &mut Self::State, bytes: &[u8]) -> Result<()> {
        partial
            .as_mut()
            .and_then(|partial| partial.out.as_mut())
            .map_or(Ok(()), |out| out.append(bytes))
    }

    fn finish(
        &mut self,
        input: Input<Self::State>,
        outcome: Outcome<'_>,
    ) -> Result<Option<Input<Self::State>>> {
        let (checkout, (item, partial)) = (self.checkout, input.state);
        let (job, entry) = checkout.job(item);
        let whole = match outcome {
            Outcome::Hashed(id, whole) if id == entry.id() => whole.unwrap_or_default(),
            Outcome::Failed(error) => return Err(error),
            _ => return Err(checkout.heap.blobs().damage_error(entry, &input.file)),
        };
        let dir = self.cursor.dir_of(entry)?;
        let write_whole = |dir: &Dir, name: &[u8]| {
            let mut out = SparseWriter::new(dir.create(name, checkout.permissions(entry))?);
            out.append(whole)
                .and_then(|()| out.finish())
                .inspect_err(|_| drop(dir.unlink(name)))
        };
        match partial {
            Some(mut partial) => {
                partial.out.take().map(SparseWriter::finish).transpose()?;
                checkout.rename(job, dir, &partial.temp)?;
                partial.temp.clear();
            }
            None if checkout.small_files == SmallFiles::InPlace => {
                checkout.place(job, dir, write_whole)?
            }
            None => checkout.place_by_rename(job, dir, write_whole)?,
        }
        Ok(None)
    }
}
