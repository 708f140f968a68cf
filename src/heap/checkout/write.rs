//! Writes the entries of a checkout, in three passes: directories, links, and copies. From a
//! remote, one download takes the place of the last two.

use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::access::Access;
use super::copy::copy_files;
use super::destination::{Destination, name_taken_error};
use super::download::Download;
use super::fetch::Fetch;
use super::link::{LinkAttempt, Linker};
use super::options::{CheckedOut, CheckoutOptions};
use super::sources::{Content, Sources};
use super::staging::Staging;
use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::io_pool::for_each;
use crate::base::mutex::{into_inner, lock};
use crate::garidx::Totals;
use crate::heap::handle::Heap;
use crate::object::Mode;
use crate::sys::{Cursor, DirCreation};

/// What the second pass has done, and what it has left for the third.
struct Links {
    hardlinks_made: u64,
    /// The numbers of the jobs, in order, whose files must be copied.
    to_copy: Vec<u32>,
}

/// `staging` has the files, if they were fetched beforehand.
pub(super) fn write(
    sources: Sources<'_>,
    staging: Option<Staging<'_>>,
    destination: &Destination<'_>,
    options: &CheckoutOptions,
) -> Result<CheckedOut> {
    let cx = sources.cx;
    make_directories(cx, destination)?;
    let mut linked = 0;
    match (staging, sources.content) {
        (Some(staging), _) => staging.move_into(destination, cx)?,
        (None, Content::Remote(fetch)) => download(fetch, destination, cx)?,
        (None, Content::Heap(heap)) => linked = link_and_copy(heap, destination, options)?,
    }
    Ok(CheckedOut {
        written: totals_of_leaves(destination),
        linked,
        removed: 0,
    })
}

fn download(fetch: &dyn Fetch, destination: &Destination<'_>, cx: &Context) -> Result<()> {
    let download = Download {
        fetch,
        root: destination.root,
        index: destination.index,
        jobs: destination.jobs,
        landing: destination,
        cx,
    };
    download.run()
}

/// Writes the files and symlinks from the heap, and counts the hardlinks among them.
fn link_and_copy(
    heap: &Heap,
    destination: &Destination<'_>,
    options: &CheckoutOptions,
) -> Result<u64> {
    let links = make_links(heap, destination, options)?;
    // A file that could not be linked should still look like those that were.
    let access = if options.link {
        Access::ReadOnly
    } else {
        Access::Writable
    };
    copy_files(heap, destination, links.to_copy, access)?;
    Ok(links.hardlinks_made)
}

fn make_directories(cx: &Context, destination: &Destination<'_>) -> Result<()> {
    let mut cursor = Cursor::new(destination.root);
    for job in destination.jobs {
        cx.check()?;
        let entry = job.entry(destination.index);
        if entry.mode().is_dir()
            && let Some(parent) = entry.parent()
        {
            let creation = cursor.dir_of(parent)?.create_dir(entry.name(), 0o777)?;
            if creation != DirCreation::Created {
                return Err(name_taken_error(destination.root, entry));
            }
        }
    }
    Ok(())
}

/// Makes the symlinks, and the hardlinks if the options ask for those.
fn make_links(
    heap: &Heap,
    destination: &Destination<'_>,
    options: &CheckoutOptions,
) -> Result<Links> {
    let jobs = destination.jobs;
    let linker = Linker::new(heap, destination);
    let to_copy = Mutex::new(Vec::new());
    let hardlinks_made = AtomicU64::new(0);
    let do_job = |cursor: &mut Cursor<'_>, number: usize| {
        let job = jobs[number];
        heap.cx.advance(1, 0);
        let attempt = match job.entry(destination.index).mode() {
            Mode::Directory => return Ok(()),
            Mode::Symlink => return linker.make_symlink(job, cursor),
            _ if options.link => linker.try_hardlink(job, cursor)?,
            _ => LinkAttempt::MustCopy,
        };
        match attempt {
            LinkAttempt::Linked => {
                hardlinks_made.fetch_add(1, Relaxed);
            }
            LinkAttempt::MustCopy => lock(&to_copy).push(number as u32),
        }
        Ok(())
    };

    let expected_links = if options.link { jobs.len() as u64 } else { 0 };
    heap.cx.begin("linking", expected_links, 0);
    let new_cursor = || Cursor::new(destination.root);
    for_each(&heap.cx, jobs.len(), new_cursor, do_job)?;

    let mut to_copy = into_inner(to_copy);
    to_copy.sort_unstable();
    Ok(Links {
        hardlinks_made: hardlinks_made.into_inner(),
        to_copy,
    })
}

fn totals_of_leaves(destination: &Destination<'_>) -> Totals {
    let mut totals = Totals::default();
    for job in destination.jobs {
        let entry = job.entry(destination.index);
        if !entry.mode().is_dir() {
            totals.add(entry.size());
        }
    }
    totals
}
