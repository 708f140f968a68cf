//! Holds the files from a remote until all have arrived, so that a failed download costs the user
//! none of the old ones.
//!
//! A file waits in a temporary directory inside the nearest directory that is above its final place
//! and exists already. So it is on the right file system, and gets the right group and ACL.

use super::destination::Destination;
use super::download::{Download, Landing};
use super::fetch::Fetch;
use super::job::Job;
use super::plan::Plan;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::io_pool::for_each;
use crate::base::text::join_path;
use crate::garidx::Entry;
use crate::sys::{Cursor, Dir, DirCreation, temp_name};

/// The files and symlinks that a plan will write. What is left of them goes when this is dropped.
pub(super) struct Staging<'a> {
    plan: &'a Plan<'a>,
    /// The name of each temporary directory.
    dir_name: Vec<u8>,
    /// The paths of those that have been made.
    made_dirs: Vec<Vec<u8>>,
}

impl<'a> Staging<'a> {
    /// Fetches all that `plan` will write, if it also destroys files.
    ///
    /// A plan that only adds files is better off without, since a second run then keeps the work of
    /// the first.
    pub(super) fn if_needed(
        fetch: &dyn Fetch,
        plan: &'a Plan<'a>,
        cx: &Context,
    ) -> Result<Option<Self>> {
        if plan.obsolete_leaves().next().is_none() {
            return Ok(None);
        }
        let mut staging = Self {
            plan,
            dir_name: temp_name(),
            made_dirs: Vec::new(),
        };
        staging.make_dirs()?;
        staging.download(fetch, cx)?;
        Ok(Some(staging))
    }

    fn make_dirs(&mut self) -> Result<()> {
        let mut hosts = Vec::new();
        for entry in self.plan.new_entries() {
            if !entry.mode().is_dir() {
                hosts.push(self.host_of(entry));
            }
        }
        hosts.sort_unstable_by_key(|host| host.pos);
        hosts.dedup_by_key(|host| host.pos);

        let mut cursor = Cursor::new(&self.plan.scan.root);
        for host in hosts {
            let dir = cursor.dir_of(host)?;
            if dir.create_dir(&self.dir_name, 0o700)? != DirCreation::Created {
                let error = Error::refused("something else has this name");
                return Err(error.in_file(dir.path_of(&self.dir_name)));
            }
            self.made_dirs.push(join_path(&host.path(), &self.dir_name));
        }
        Ok(())
    }

    /// The nearest directory above `entry` that exists already.
    fn host_of(&self, entry: Entry<'a>) -> Entry<'a> {
        let mut host = entry;
        while self.plan.will_write(host)
            && let Some(parent) = host.parent()
        {
            host = parent;
        }
        host
    }

    fn download(&self, fetch: &dyn Fetch, cx: &Context) -> Result<()> {
        let download = Download {
            fetch,
            root: &self.plan.scan.root,
            index: self.plan.index,
            jobs: &self.plan.jobs,
            landing: self,
            cx,
        };
        download.run()
    }

    /// Gives each file its name. The directories of the snapshot must exist by now.
    pub(super) fn move_into(&self, destination: &Destination<'_>, cx: &Context) -> Result<()> {
        let new_cursors = || (Cursor::new(destination.root), Cursor::new(destination.root));
        for_each(
            cx,
            destination.jobs.len(),
            new_cursors,
            |(from, to), number| {
                let job = destination.jobs[number];
                let entry = job.entry(destination.index);
                if entry.mode().is_dir() {
                    return Ok(());
                }
                let path = self.temp_path(job);
                let (temp_dir, name) = from.parent(&path)?;
                destination.move_into_place(job, temp_dir, name, to.dir_of(entry)?)
            },
        )
    }
}

impl Landing for Staging<'_> {
    fn temp_path(&self, job: Job) -> Vec<u8> {
        let host = self.host_of(job.entry(self.plan.index));
        let dir = join_path(&host.path(), &self.dir_name);
        join_path(&dir, job.pos.to_string().as_bytes())
    }

    /// The file waits where it is.
    fn accept(&self, _job: Job, _dir: &Dir, _name: &[u8]) -> Result<()> {
        Ok(())
    }
}

impl Drop for Staging<'_> {
    fn drop(&mut self) {
        for path in &self.made_dirs {
            // The next update removes what this cannot.
            let _ = self.plan.scan.root.remove_all(path);
        }
    }
}
