//! Lists a tree on several threads, into an index that has names but no content yet.

use std::path::Path;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::rules::Rules;
use super::{LeftOut, ScanOptions};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, Result};
use crate::base::limits::{self, MAX_DEPTH, MAX_ENTRIES, MAX_PATH};
use crate::base::pool::{Pool, into_inner, lock};
use crate::base::text::{join_path, quote_path};
use crate::garidx::{Builder, Entry, Index};
use crate::object::{Id, Mode};
use crate::sys::{Cursor, Dir, Kind, Listing};

/// Whether `dir` is a heap, ours or the original Gar's.
pub(crate) fn is_heap(dir: &Dir) -> bool {
    let has_dir = |name: &[u8]| matches!(dir.find(name), Ok(Some(stat)) if stat.kind == Kind::Dir);
    let mut start = [0; 9];
    let marked = dir.file(b"format").and_then(|file| file.read_at(&mut start, 0, 9)).is_ok() && start == *b"gar heap ";
    marked || (has_dir(b"blobcas") && (has_dir(b"treecas") || has_dir(b"treeidx")))
}

pub(super) struct Walked {
    pub(super) index: Index,
    pub(super) left_out: LeftOut,
    /// Directories that may not be listed.
    pub(super) unreadable: Vec<Error>,
}

struct Job<'a> {
    slot: usize,
    path: Vec<u8>,
    depth: usize,
    rules: Rules,
    /// The same directory in the index whose paths are never ignored.
    wanted: Option<Entry<'a>>,
    /// The directory is ignored, and only entered for the wanted paths.
    ignored: bool,
}

#[derive(Default)]
struct Shared<'a> {
    jobs: Vec<Job<'a>>,
    busy: usize,
    /// Each directory's entries, and the slot of its first subdirectory.
    slots: Vec<(Listing, usize)>,
    entries: usize,
    unreadable: Vec<Error>,
}

struct Walk<'a> {
    cx: &'a Context,
    options: &'a ScanOptions,
    excluded: Rules,
    ignore_file: Option<&'static [u8]>,
    /// The name and identity of the heap in use.
    heap: Option<(Vec<u8>, (u64, u64))>,
    left_out: Mutex<LeftOut>,
}

/// Lists `root`, whose canonical path is `canonical`. With `wanted`, the paths
/// of that index are never ignored, and a `.git` that it lacks always is.
pub(super) fn walk(
    root: &Dir,
    canonical: &Path,
    options: &ScanOptions,
    wanted: Option<&Index>,
    cx: &Context,
) -> Result<Walked> {
    let ignore_file: &[u8] = if options.git { b".gitignore" } else { b".garignore" };
    let walk = Walk {
        cx,
        options,
        excluded: Rules::from_patterns(&options.exclude)?,
        ignore_file: (!options.no_ignore && !options.verbatim).then_some(ignore_file),
        heap: options.heap.as_deref().map(name_and_identity).transpose()?,
        left_out: Mutex::default(),
    };
    let from_git = options.git && walk.ignore_file.is_some();
    let rules = if from_git { Rules::of_git_above(canonical, cx)? } else { Rules::default() };
    let top = Job { slot: 0, path: Vec::new(), depth: 0, rules, wanted: wanted.map(Index::root), ignored: false };
    let shared = Mutex::new(Shared { jobs: vec![top], slots: vec![Default::default()], ..Shared::default() });
    let (pool, wake) = (Pool::for_disk(cx, usize::MAX), Condvar::new());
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
                state = wake.wait_timeout(state, Duration::from_millis(20)).unwrap_or_else(PoisonError::into_inner).0;
                continue;
            };
            state.busy += 1;
            drop(state);
            let listed = cursor
                .parent(&job.path)
                .and_then(|(parent, name)| walk.list(&parent.dir(name)?, &job, wanted.is_some()));
            state = lock(&shared);
            match listed {
                Ok((listing, jobs)) => state.record(job.slot, listing, jobs)?,
                Err(error) if error.is(&[libc::EACCES, libc::EPERM]) => state.unreadable.push(error),
                Err(error) => return Err(error),
            }
            state.busy -= 1;
            if state.jobs.len() > 1 {
                wake.notify_all();
            }
        }
    })?;
    let (shared, mut left_out) = (into_inner(shared), into_inner(walk.left_out));
    for paths in [&mut left_out.ignored, &mut left_out.heaps, &mut left_out.special] {
        paths.sort();
    }
    Ok(Walked { index: flatten(shared.slots, shared.entries, options.git)?, left_out, unreadable: shared.unreadable })
}

fn name_and_identity(heap: &Path) -> Result<(Vec<u8>, (u64, u64))> {
    let path = heap.canonicalize().doing("open", heap)?;
    Ok((path.file_name().unwrap_or_default().as_encoded_bytes().to_vec(), Dir::open(&path)?.stat_self()?.identity()))
}

impl<'a> Shared<'a> {
    fn record(&mut self, slot: usize, listing: Listing, jobs: Vec<Job<'a>>) -> Result<()> {
        self.entries += listing.len();
        if self.entries > MAX_ENTRIES {
            return Err(limits::too_many());
        }
        let first = self.slots.len();
        self.slots[slot] = (listing, first);
        self.slots.resize_with(first + jobs.len(), Default::default);
        self.jobs.extend(jobs.into_iter().enumerate().rev().map(|(n, job)| Job { slot: first + n, ..job }));
        Ok(())
    }
}

impl Walk<'_> {
    /// What `dir` holds, in git's order, and a job for each directory among that.
    fn list<'a>(&self, dir: &Dir, job: &Job<'a>, spare_git: bool) -> Result<(Listing, Vec<Job<'a>>)> {
        let mut listing = dir.read()?;
        let rules = self.rules_in(dir, &listing, job)?;
        let is_ignored = |name: &[u8], kind: Kind| {
            if job.ignored || (name == b".git" && self.options.git) {
                return true;
            }
            (!rules.is_empty() || !self.excluded.is_empty()) && {
                let (path, is_dir) = (join_path(&job.path, name), kind == Kind::Dir);
                self.excluded.verdict(&path, is_dir).or_else(|| rules.verdict(&path, is_dir)) == Some(true)
            }
        };
        let wanted = |name: &[u8]| job.wanted.and_then(|dir| dir.child(name));
        listing.retain(|name, kind| {
            let list: fn(&mut LeftOut) -> &mut Vec<Vec<u8>> = if kind == Kind::Dir && self.is_heap(dir, name) {
                |out| &mut out.heaps
            } else if (is_ignored(name, kind) || (spare_git && name == b".git")) && wanted(name).is_none() {
                |out| &mut out.ignored
            } else if kind == Kind::Special {
                |out| &mut out.special
            } else {
                return true;
            };
            list(&mut lock(&self.left_out)).push(join_path(&job.path, name));
            false
        });
        listing.sort();
        self.cx.advance(listing.len() as u64, 0);
        let jobs = listing.iter().filter(|(_, kind)| *kind == Kind::Dir).map(|(name, kind)| {
            let (path, wanted) = (join_path(&job.path, name), wanted(name));
            if job.depth == MAX_DEPTH {
                return Err(limits::too_deep(&path));
            }
            if path.len() > MAX_PATH {
                return Err(limits::too_long(&path));
            }
            let ignored = wanted.is_some() && is_ignored(name, kind);
            Ok(Job { slot: 0, path, depth: job.depth + 1, rules: rules.clone(), wanted, ignored })
        });
        let jobs = jobs.collect::<Result<_>>()?;
        Ok((listing, jobs))
    }

    fn rules_in(&self, dir: &Dir, listing: &Listing, job: &Job<'_>) -> Result<Rules> {
        match listing.iter().find(|(name, _)| Some(*name) == self.ignore_file) {
            Some((name, Kind::File)) => {
                job.rules.with_file(&job.path, &dir.path_of(name), &dir.read_file(name)?, self.cx)
            }
            Some((name, Kind::Symlink)) => {
                self.cx.warn(format!("{} is a symlink, so its rules do not apply", quote_path(&dir.path_of(name))));
                Ok(job.rules.clone())
            }
            _ => Ok(job.rules.clone()),
        }
    }

    fn is_heap(&self, dir: &Dir, name: &[u8]) -> bool {
        let in_use = |(own, identity): &(Vec<u8>, _)| {
            own == name && dir.stat(name).is_ok_and(|stat| stat.identity() == *identity)
        };
        !self.options.verbatim
            && (self.heap.as_ref().is_some_and(in_use)
                || ((name == b".gar" || self.options.any_heap) && dir.dir(name).is_ok_and(|dir| is_heap(&dir))))
    }
}

fn flatten(mut slots: Vec<(Listing, usize)>, entries: usize, drop_empty: bool) -> Result<Index> {
    let mut builder = Builder::new();
    builder.reserve(entries)?;
    let mut stack = vec![(std::mem::take(&mut slots[0]), 0)];
    while let Some(((listing, next_slot), at)) = stack.last_mut() {
        if *at == listing.len() {
            stack.pop();
            if drop_empty {
                builder.close_or_drop()
            } else {
                builder.close()
            }
            continue;
        }
        let (name, kind) = listing.get(*at);
        *at += 1;
        if kind == Kind::Dir {
            builder.push_dir(name)?;
            let below = std::mem::take(&mut slots[*next_slot]);
            *next_slot += 1;
            stack.push((below, 0));
        } else {
            builder.push(name, if kind == Kind::Symlink { Mode::Symlink } else { Mode::File }, 0, Id::UNKNOWN)?;
        }
    }
    Ok(builder.finish_unsealed())
}
