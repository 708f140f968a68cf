//! Lists a tree on several threads, into an index that has names but no content yet.

use std::path::Path;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::select::{Findings, Place, Selected, Selector, Target};
use super::{LeftOut, ScanOptions};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::io_pool::IoPool;
use crate::base::limits::{self, MAX_ENTRIES};
use crate::base::mutex::{into_inner, lock};
use crate::garidx::{Builder, Index};
use crate::object::{Id, Mode};
use crate::sys::{Cursor, Dir, Kind, Listing};

pub(super) struct Walked {
    pub(super) index: Index,
    pub(super) left_out: LeftOut,
    pub(super) findings: Findings,
    /// Directories that may not be listed.
    pub(super) unreadable: Vec<Error>,
}

/// A directory that is still to be listed.
struct Job<'a> {
    slot: usize,
    place: Place<'a>,
}

/// What became of one directory.
#[derive(Default)]
struct Slot {
    listing: Listing,
    /// The slot of its first subdirectory. Those of the others follow.
    first_subdir: usize,
    /// It turned out to be a heap that the scan leaves out.
    is_left_out: bool,
}

#[derive(Default)]
struct Shared<'a> {
    jobs: Vec<Job<'a>>,
    busy: usize,
    slots: Vec<Slot>,
    entries: usize,
    unreadable: Vec<Error>,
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
    let top = Job {
        slot: 0,
        place: selector.root(),
    };
    let shared = Mutex::new(Shared {
        jobs: vec![top],
        slots: vec![Slot::default()],
        ..Shared::default()
    });
    let pool = IoPool::for_disk(cx, usize::MAX);
    let wake = Condvar::new();
    pool.run(|_| {
        let mut cursor = Cursor::new(root);
        let mut state = lock(&shared);
        loop {
            pool.check()?;
            let Some(job) = state.jobs.pop() else {
                if state.busy == 0 {
                    wake.notify_all();
                    return Ok(());
                }
                state = wake
                    .wait_timeout(state, Duration::from_millis(20))
                    .unwrap_or_else(PoisonError::into_inner)
                    .0;
                continue;
            };
            state.busy += 1;
            drop(state);
            let opened = cursor
                .parent(&job.place.path)
                .and_then(|(parent, name)| parent.dir(name));
            let selected = opened.and_then(|dir| selector.select(&dir, &job.place));
            state = lock(&shared);
            match selected {
                Ok(Selected::Entries { listing, subdirs }) => {
                    state.record(job.slot, listing, subdirs)?
                }
                Ok(Selected::Nothing) => state.slots[job.slot].is_left_out = true,
                Err(error) if error.is_forbidden() => state.unreadable.push(error),
                Err(error) => return Err(error),
            }
            state.busy -= 1;
            if state.jobs.len() > 1 {
                wake.notify_all();
            }
        }
    })?;
    let Shared {
        slots,
        entries,
        unreadable,
        ..
    } = into_inner(shared);
    let (left_out, findings) = selector.finish();
    Ok(Walked {
        index: flatten(slots, entries, options.git)?,
        left_out,
        findings,
        unreadable,
    })
}

impl<'a> Shared<'a> {
    fn record(&mut self, slot: usize, listing: Listing, subdirs: Vec<Place<'a>>) -> Result<()> {
        self.entries += listing.len();
        if self.entries > MAX_ENTRIES {
            return Err(limits::too_many());
        }
        let first_subdir = self.slots.len();
        self.slots[slot] = Slot {
            listing,
            first_subdir,
            is_left_out: false,
        };
        self.slots
            .resize_with(first_subdir + subdirs.len(), Slot::default);
        for (number, place) in subdirs.into_iter().enumerate().rev() {
            self.jobs.push(Job {
                slot: first_subdir + number,
                place,
            });
        }
        Ok(())
    }
}

/// A directory whose entries are going into the index.
struct OpenDir {
    listing: Listing,
    next_entry: usize,
    next_subdir: usize,
}

impl From<Slot> for OpenDir {
    fn from(slot: Slot) -> Self {
        Self {
            listing: slot.listing,
            next_entry: 0,
            next_subdir: slot.first_subdir,
        }
    }
}

fn flatten(mut slots: Vec<Slot>, entries: usize, drop_empty: bool) -> Result<Index> {
    let mut builder = Builder::new();
    builder.reserve(entries)?;
    let mut stack = vec![OpenDir::from(std::mem::take(&mut slots[0]))];
    while let Some(dir) = stack.last_mut() {
        if dir.next_entry == dir.listing.len() {
            stack.pop();
            if drop_empty {
                builder.close_or_drop()
            } else {
                builder.close()
            }
            continue;
        }
        let (name, kind) = dir.listing.get(dir.next_entry);
        dir.next_entry += 1;
        if kind == Kind::Dir {
            let subdir = std::mem::take(&mut slots[dir.next_subdir]);
            dir.next_subdir += 1;
            if !subdir.is_left_out {
                builder.push_dir(name)?;
                stack.push(subdir.into());
            }
        } else {
            builder.push(
                name,
                if kind == Kind::Symlink {
                    Mode::Symlink
                } else {
                    Mode::File
                },
                0,
                Id::UNKNOWN,
            )?;
        }
    }
    Ok(builder.finish_unsealed())
}
