//! Gives new files their names in the user's directory.
//!
//! A name that should be free is never overwritten. An old file is replaced only by a rename, right
//! after a last check that it has not changed.

use super::download::Landing;
use super::job::Job;
use crate::base::error::{Error, Result};
use crate::base::text::{join_path, split_path};
use crate::garidx::{Entry, Index};
use crate::sys::{Dir, Rename, WriterCheck, temp_name};

/// How a file that is read in one piece is written. A larger one always has a temporary name first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SmallFiles {
    /// Under its own name, which must be free.
    InPlace,
    /// Under a temporary name, so that no kill leaves it truncated.
    Renamed,
}

/// The directory that a checkout writes to, with what is to be written there.
pub(super) struct Destination<'a> {
    pub(super) root: &'a Dir,
    pub(super) index: &'a Index,
    pub(super) jobs: &'a [Job],
    pub(super) small_files: SmallFiles,
    pub(super) writer_check: WriterCheck,
}

impl<'a> Destination<'a> {
    pub(super) fn new(
        root: &'a Dir,
        index: &'a Index,
        jobs: &'a [Job],
        small_files: SmallFiles,
    ) -> Self {
        Self {
            root,
            index,
            jobs,
            small_files,
            writer_check: WriterCheck::default(),
        }
    }

    /// Calls `create` with the name under which to make the job's entry in `dir`. That is its own
    /// name if that is free, and otherwise a temporary one, which is then renamed.
    pub(super) fn place(
        &self,
        job: Job,
        dir: &Dir,
        create: impl FnOnce(&[u8]) -> Result<()>,
    ) -> Result<()> {
        if job.replaces.is_some() {
            return self.place_by_rename(job, dir, create);
        }
        let entry = job.entry(self.index);
        create(entry.name()).map_err(|error| self.explain_taken_name(entry, error))
    }

    /// Like [`place`](Self::place), but always through a temporary name.
    pub(super) fn place_by_rename(
        &self,
        job: Job,
        dir: &Dir,
        create: impl FnOnce(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let temp_name = temp_name();
        create(&temp_name)?;
        let renamed = self.rename_into_place(job, dir, &temp_name);
        if renamed.is_err() {
            let _ = dir.unlink(&temp_name);
        }
        renamed
    }

    /// Gives the finished file `temp_name` in `dir` the name of the job's entry.
    pub(super) fn rename_into_place(&self, job: Job, dir: &Dir, temp_name: &[u8]) -> Result<()> {
        self.move_into_place(job, dir, temp_name, dir)
    }

    /// Like [`rename_into_place`](Self::rename_into_place), for a file that lies in `temp_dir`.
    pub(super) fn move_into_place(
        &self,
        job: Job,
        temp_dir: &Dir,
        temp_name: &[u8],
        dir: &Dir,
    ) -> Result<()> {
        let entry = job.entry(self.index);
        let how = match job.replaces {
            Some(old) => {
                old.require_unchanged(dir, entry.name(), &self.writer_check)?;
                Rename::Replace
            }
            None => Rename::NoReplace,
        };
        temp_dir
            .rename(temp_name, dir, entry.name(), how)
            .map_err(|error| self.explain_taken_name(entry, error))
    }

    fn explain_taken_name(&self, entry: Entry<'_>, error: Error) -> Error {
        if error.already_exists() {
            return name_taken_error(self.root, entry);
        }
        error
    }
}

impl Landing for Destination<'_> {
    fn temp_path(&self, job: Job) -> Vec<u8> {
        let path = job.entry(self.index).path();
        let (dir, _name) = split_path(&path);
        join_path(dir, &temp_name())
    }

    fn accept(&self, job: Job, dir: &Dir, name: &[u8]) -> Result<()> {
        self.rename_into_place(job, dir, name)
    }
}

pub(super) fn name_taken_error(root: &Dir, entry: Entry<'_>) -> Error {
    Error::refused("something else has this name")
        .in_file(root.path_of(&entry.path()))
        .with_hint("a file system that ignores case cannot hold two names that differ only in that")
}
