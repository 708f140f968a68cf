//! Undoes hardlinks: gives each linked file a writable copy of its own.
//!
//! It needs no heap, since a link count is all that marks such a file. [`replace`] has the step
//! that replaces one file, and [`leftovers`] removes the copies of a run that was killed.

mod leftovers;
mod options;
mod replace;

use std::path::Path;
use std::sync::Mutex;

pub use options::{DetachOptions, Detached};
use replace::{OWNER_WRITE, Outcome, Replacer};

use super::files::{Files, Finder, Inode, Name, Purpose, warn_or_fail};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::base::text::quote_path;
use crate::sys::WriterCheck;

/// Replaces each file at or below `paths` that is a hardlink by a copy that its owner may write.
///
/// The file's other names, such as a blob and the snapshots that hold it, stay as they are. The
/// copy keeps the owner, the group, the other mode bits, the mtime and the extended attributes. It
/// is on disk before it takes the name, and no path is ever missing. Heaps and remotes are left
/// alone.
///
/// A file that is being written, or that the user may not replace, stays linked. It gets a warning,
/// and counts as [`skipped`](Detached::skipped).
///
/// ```
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let scratch = tempfile::tempdir()?;
/// # let first = scratch.path().join("a");
/// # let second = scratch.path().join("b");
/// std::fs::write(&first, "shared")?;
/// std::fs::hard_link(&first, &second)?;
///
/// gar::detach(&[&second], &gar::DetachOptions::default(), &gar::Context::default())?;
/// std::fs::write(&second, "edited")?;
/// assert_eq!(std::fs::read(&first)?, b"shared");
/// # Ok(()) }
/// ```
///
/// # Errors
///
/// - [`Refused`](crate::ErrorKind::Refused) if a path lies in a heap or a remote.
/// - [`Io`](crate::ErrorKind::Io) if a path cannot be opened, or the disk is full or fails. Each
///   file is then either as it was, or detached.
pub fn detach(
    paths: &[impl AsRef<Path>],
    options: &DetachOptions,
    cx: &Context,
) -> Result<Detached> {
    let files = Files::list(paths, Purpose::Detach, cx)?;
    if !options.dry_run {
        leftovers::remove(&files, cx)?;
    }
    let job = Job {
        files: &files,
        options,
        cx,
        writer_check: WriterCheck::default(),
        report: Mutex::new(Detached {
            files: files.name_count() as u64,
            skipped: files.out_of_reach,
            ..Detached::default()
        }),
    };
    job.detach_links()?;
    job.handle_read_only_files()?;
    Ok(into_inner(job.report))
}

struct Job<'a> {
    files: &'a Files,
    options: &'a DetachOptions,
    cx: &'a Context,
    writer_check: WriterCheck,
    report: Mutex<Detached>,
}

impl Job<'_> {
    fn detach_links(&self) -> Result<()> {
        let is_linked = |inode: &Inode<'_>| inode.stat().links > 1;
        let linked: Vec<Inode<'_>> = self.files.inodes().filter(is_linked).collect();
        let names: Vec<&Name> = linked.iter().flat_map(|inode| inode.names).collect();
        let bytes = names.iter().map(|name| name.stat.size).sum();
        self.cx.begin("detaching", names.len() as u64, bytes);

        // Replacing a name moves the ctime that the file's other names show, which would look like
        // an edit to another thread. So one thread takes all names of a file.
        let detach_inode = |finder: &mut Finder<'_>, number: usize| {
            for name in linked[number].names {
                self.cx.check()?;
                self.detach_name(finder, name)?;
                self.cx.advance(1, name.stat.size);
            }
            Ok(())
        };
        for_each(self.cx, linked.len(), || self.files.finder(), detach_inode)?;

        if self.options.dry_run {
            return Ok(());
        }
        // Without this, a power cut could bring a link back, and take the edits to its copy.
        self.files.for_each_parent(names, self.cx, |dir| dir.sync())
    }

    fn detach_name(&self, finder: &mut Finder<'_>, name: &Name) -> Result<()> {
        if self.files.is_temporary(name) {
            return Ok(());
        }
        let path = self.files.path(name);
        match self.replace(finder, name) {
            Ok(Outcome::Detached) => {
                let mut report = lock(&self.report);
                report.detached += 1;
                report.bytes += name.stat.size;
                return Ok(());
            }
            Ok(Outcome::LeftAlone(reason)) => {
                let path = quote_path(&path);
                self.cx.warn(format!("left alone: {path}: {reason}"));
            }
            Err(error) => warn_or_fail(error.within(quote_path(&path)), self.cx)?,
        }
        lock(&self.report).skipped += 1;
        Ok(())
    }

    fn replace(&self, finder: &mut Finder<'_>, name: &Name) -> Result<Outcome> {
        if self.options.dry_run {
            return Ok(Outcome::Detached);
        }
        let (dir, file_name) = finder.find(name)?;
        Replacer::new(dir, file_name, &self.writer_check, self.cx).run()
    }

    /// A read-only file with one name may be meant to be so, and only gets a note. An empty one is
    /// made writable, because `checkout --link` never links those and yet makes them read-only.
    fn handle_read_only_files(&self) -> Result<()> {
        let mut finder = self.files.finder();
        let mut left_read_only = 0;
        for inode in self.files.inodes() {
            let name = inode.first_name();
            let is_writable = name.stat.permissions & OWNER_WRITE != 0;
            if is_writable || name.stat.links > 1 || self.files.is_temporary(name) {
                continue;
            }
            if name.stat.size > 0 {
                left_read_only += 1;
            } else if !self.options.dry_run
                && let Err(error) = make_writable(&mut finder, name)
            {
                warn_or_fail(error, self.cx)?;
            }
        }
        if left_read_only > 0 {
            self.cx.note(format!(
                "read-only files that are not hardlinks keep their mode ({left_read_only} here); \
                 `chmod u+w` is safe for those"
            ));
        }
        Ok(())
    }
}

fn make_writable(finder: &mut Finder<'_>, name: &Name) -> Result<()> {
    let file = finder.open(name)?;
    let stat = file.stat()?;
    // It may have got another name since it was listed.
    if stat.links == 1 {
        file.set_permissions(stat.permissions | OWNER_WRITE)?;
    }
    Ok(())
}
