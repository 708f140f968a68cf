//! Lists a tree on several threads, into an index that has names but no sizes or ids yet.
//!
//! The threads share a stack of directories that are still to be listed. The index is the same
//! whichever thread lists which directory.
//!
//! # Why this does not run on rayon
//!
//! On a cold disk or a network file system, listing is mostly waiting, and it goes faster with more
//! threads than there are cores. [`IoPool`] starts more threads while the cores are idle, which a
//! rayon pool of fixed size cannot do. Each thread also keeps a few directories open for the whole
//! walk, so the number of descriptors is bounded however deep the tree is.

use std::path::Path;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::findings::{Findings, LeftOut};
use super::listed_tree::{DirNumber, EmptyDirs, ListedTree, ROOT_DIR};
use super::options::ScanOptions;
use super::select::{DirContext, Selected, Selector, Target};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::io_pool::IoPool;
use crate::base::mutex::{into_inner, lock};
use crate::garidx::Index;
use crate::sys::{Cursor, Dir};

/// How long an idle thread sleeps at most. Nothing wakes it when the walk fails or is cancelled, so
/// it has to check for that itself.
const IDLE_TIMEOUT: Duration = Duration::from_millis(20);

/// The result of a walk.
pub(super) struct Walked {
    pub(super) index: Index,
    pub(super) left_out: LeftOut,
    pub(super) findings: Findings,
    /// An error for each directory that the user may not list.
    pub(super) unreadable: Vec<Error>,
}

/// Lists `root`, whose canonical path is `canonical`.
pub(super) fn walk(
    root: &Dir,
    canonical: &Path,
    options: &ScanOptions,
    target: Option<Target<'_>>,
    cx: &Context,
) -> Result<Walked> {
    let selector = Selector::new(canonical, options, target, cx)?;
    let state = WalkState::new(selector.root());
    // The amount of work is not known in advance, so it does not limit the number of threads.
    let pool = IoPool::for_disk(cx, usize::MAX);
    let walker = Walker {
        root,
        selector,
        state: Mutex::new(state),
        state_changed: Condvar::new(),
    };
    pool.run(|_thread_number| walker.work(&pool))?;

    let state = into_inner(walker.state);
    let (left_out, findings) = walker.selector.finish();
    // A target may have empty directories, which must not seem to be missing.
    let empty_dirs = if options.git && target.is_none() {
        EmptyDirs::Drop
    } else {
        EmptyDirs::Keep
    };
    Ok(Walked {
        index: state.tree.into_index(empty_dirs)?,
        left_out,
        findings,
        unreadable: state.unreadable,
    })
}

/// What all the threads of a walk share.
struct Walker<'a> {
    root: &'a Dir,
    selector: Selector<'a>,
    state: Mutex<WalkState<'a>>,
    /// Signalled when there are jobs to spare, and when the walk is over.
    state_changed: Condvar,
}

impl<'a> Walker<'a> {
    /// Lists directories until there are none left.
    ///
    /// The lock is released only to list a directory or to wait, so recording one directory and
    /// taking the next costs a single acquisition.
    fn work(&self, pool: &IoPool<'_>) -> Result<()> {
        let mut cursor = Cursor::new(self.root);
        let mut state = lock(&self.state);
        loop {
            pool.check()?;
            let Some(job) = state.jobs.pop() else {
                if state.busy_threads == 0 {
                    self.state_changed.notify_all();
                    return Ok(());
                }
                state = self.wait(state);
                continue;
            };

            state.busy_threads += 1;
            drop(state);
            let selected = self.list(&mut cursor, job.dir);
            state = lock(&self.state);
            state.record(job.number, selected)?;
            state.busy_threads -= 1;

            // This thread takes one job itself, so the others are needed only if there are more.
            if state.jobs.len() > 1 && state.idle_threads > 0 {
                self.state_changed.notify_all();
            }
        }
    }

    fn list(&self, cursor: &mut Cursor<'_>, context: DirContext<'a>) -> Result<Selected<'a>> {
        let (parent, name) = cursor.parent(&context.path)?;
        match parent.open_dir(name) {
            Ok(dir) => self.selector.select(&dir, context),
            Err(error) if error.is_forbidden() && parent.is_lost_and_found(name) => {
                Ok(self.selector.select_lost_and_found(context))
            }
            Err(error) => Err(error),
        }
    }

    fn wait<'g>(&self, mut state: MutexGuard<'g, WalkState<'a>>) -> MutexGuard<'g, WalkState<'a>> {
        state.idle_threads += 1;
        let woken = self.state_changed.wait_timeout(state, IDLE_TIMEOUT);
        let (mut state, _timed_out) = woken.unwrap_or_else(PoisonError::into_inner);
        state.idle_threads -= 1;
        state
    }
}

/// A directory that is still to be listed.
struct Job<'a> {
    number: DirNumber,
    dir: DirContext<'a>,
}

struct WalkState<'a> {
    /// A stack, so that the walk goes depth first and few jobs wait at any time.
    jobs: Vec<Job<'a>>,
    /// The threads that are listing a directory, and so may still add jobs.
    busy_threads: usize,
    /// The threads that wait for a job. Signalling is a system call, even if there are none.
    idle_threads: usize,
    tree: ListedTree,
    unreadable: Vec<Error>,
}

impl<'a> WalkState<'a> {
    fn new(root: DirContext<'a>) -> Self {
        let first_job = Job {
            number: ROOT_DIR,
            dir: root,
        };
        Self {
            jobs: vec![first_job],
            busy_threads: 0,
            idle_threads: 0,
            tree: ListedTree::new(),
            unreadable: Vec::new(),
        }
    }

    /// Records the outcome of listing a directory, and adds a job for each of its subdirectories.
    fn record(&mut self, number: DirNumber, selected: Result<Selected<'a>>) -> Result<()> {
        match selected {
            Ok(Selected::Entries { listing, subdirs }) => {
                let first_subdir = self.tree.set_listing(number, listing, subdirs.len())?;
                // They are pushed in reverse, so that they are taken in order.
                for (offset, dir) in subdirs.into_iter().enumerate().rev() {
                    let number = first_subdir + offset;
                    self.jobs.push(Job { number, dir });
                }
            }
            Ok(Selected::Nothing) => self.tree.leave_out(number),
            Err(error) if error.is_forbidden() => self.unreadable.push(error),
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
