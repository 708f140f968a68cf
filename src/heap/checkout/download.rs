//! Fetches the files and symlinks of a checkout from a remote, many at a time.
//!
//! Each is written once, on the file system where it will stay, under a temporary name until its id
//! has turned out right. Content that occurs at several paths is fetched once.

use foldhash::HashMap;

use super::access::Access;
use super::fetch::{Fetch, Sink};
use super::job::Job;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::io_pool::for_each_request_with;
use crate::garidx::{Entry, Index, Totals};
use crate::heap::store::blobs::read_link_target;
use crate::heap::store::content::{Integrity, stream_verified};
use crate::object::Mode;
use crate::sys::{Cursor, Dir, File, SparseWriter};

/// Says where the downloads go.
pub(super) trait Landing: Sync {
    /// A free, temporary path below the root for the job's entry. Its directory exists.
    fn temp_path(&self, job: Job) -> Vec<u8>;

    /// Takes over the complete and verified entry, which is `name` in `dir`.
    fn accept(&self, job: Job, dir: &Dir, name: &[u8]) -> Result<()>;
}

/// The download of the files and symlinks among `jobs`.
pub(super) struct Download<'a> {
    pub(super) fetch: &'a dyn Fetch,
    pub(super) root: &'a Dir,
    pub(super) index: &'a Index,
    pub(super) jobs: &'a [Job],
    pub(super) landing: &'a dyn Landing,
    pub(super) cx: &'a Context,
}

impl Download<'_> {
    pub(super) fn run(&self) -> Result<()> {
        let groups = self.group_by_content();
        let mut totals = Totals::default();
        for job in groups.iter().flatten() {
            totals.add(job.entry(self.index).size());
        }
        self.cx.begin("fetching", totals.files, totals.bytes);

        let new_cursor = || Cursor::new(self.root);
        let write_group = |cursor: &mut Cursor<'_>, group: &Vec<Job>| {
            if group[0].entry(self.index).mode() == Mode::Symlink {
                self.write_symlinks(group, cursor)
            } else {
                self.write_files(group, cursor)
            }
        };
        let threads = self.fetch.concurrency();
        for_each_request_with(self.cx, threads, &groups, new_cursor, write_group)
    }

    /// The jobs for files and symlinks, in groups that one fetch serves. No group is empty.
    fn group_by_content(&self) -> Vec<Vec<Job>> {
        let mut groups: Vec<Vec<Job>> = Vec::new();
        let mut group_numbers = HashMap::default();
        for &job in self.jobs {
            let entry = job.entry(self.index);
            if entry.mode().is_dir() {
                continue;
            }
            // Ids do not cover sizes, so each size that is stated must be checked.
            let key = (entry.id(), entry.size(), entry.mode().is_file());
            let number = *group_numbers.entry(key).or_insert(groups.len());
            match groups.get_mut(number) {
                Some(group) => group.push(job),
                None => groups.push(vec![job]),
            }
        }
        groups
    }

    fn write_symlinks(&self, group: &[Job], cursor: &mut Cursor<'_>) -> Result<()> {
        let entry = group[0].entry(self.index);
        let target = read_link_target(entry, || self.fetch.read(entry))?;
        for &job in group {
            let path = self.landing.temp_path(job);
            let (dir, name) = cursor.parent(&path)?;
            dir.symlink(name, &target)?;
            remove_on_failure(dir, name, || self.landing.accept(job, dir, name))?;
            self.cx.advance(1, 0);
        }
        Ok(())
    }

    fn write_files(&self, group: &[Job], cursor: &mut Cursor<'_>) -> Result<()> {
        let mut previous = None;
        for &job in group {
            let entry = job.entry(self.index);
            let path = self.landing.temp_path(job);
            let (dir, name) = cursor.parent(&path)?;
            let file = dir.create_file(name, Access::Writable.permissions(entry))?;
            remove_on_failure(dir, name, || {
                self.fill(file.duplicate()?, entry, previous.as_ref())?;
                self.landing.accept(job, dir, name)
            })?;
            previous = Some(file);
            self.cx.advance(1, 0);
        }
        Ok(())
    }

    /// Gives `file` the content of `entry`, and closes it. `copy` had that content a moment ago.
    fn fill(&self, file: File, entry: Entry<'_>, copy: Option<&File>) -> Result<()> {
        let mut writer = SparseWriter::new(file);
        if let Some(copy) = copy {
            let append = |piece: &[u8]| {
                self.cx.advance(0, piece.len() as u64);
                writer.append(piece)
            };
            match stream_verified(copy, entry.id(), entry.size(), self.cx, append)? {
                Integrity::Sound => return writer.finish(),
                Integrity::Corrupt => writer.restart()?,
            }
        }
        self.fetch.fetch(entry, &mut writer)?;
        writer.finish()
    }
}

fn remove_on_failure(dir: &Dir, name: &[u8], step: impl FnOnce() -> Result<()>) -> Result<()> {
    let result = step();
    if result.is_err() {
        let _ = dir.unlink(name);
    }
    result
}
