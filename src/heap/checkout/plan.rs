//! What an update will remove and write. Making the plan changes nothing.

use foldhash::HashSet;

use super::unfinished::marker_name;
use super::write::{Job, OldFile, changed_during_update};
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::io_pool::fill;
use crate::base::text::{listing, quote_path, split_path};
use crate::garidx::{Entry, Index, Pair, differences};
use crate::heap::Heap;
use crate::scan::{Fingerprint, Scan};
use crate::sys::{Cursor, is_temp_name};

/// An entry of the directory that will go.
pub(super) struct Doomed<'a> {
    pub(super) entry: Entry<'a>,
    /// The job that will put a new file in its place, if it is not simply removed.
    pub(super) job: Option<usize>,
    pub(super) old: OldFile,
}

pub(super) struct Plan<'a> {
    pub(super) scan: &'a Scan,
    pub(super) index: &'a Index,
    /// In the order of the scan.
    pub(super) doomed: Vec<Doomed<'a>>,
    pub(super) jobs: Vec<Job>,
    /// The directory has the marker of a killed checkout of this snapshot, which must go last.
    pub(super) finishes_checkout: bool,
    /// Heaps and remotes that stay as they are, though the snapshot has a copy of one in their place.
    heaps_in_place: Vec<&'a [u8]>,
    /// What stays because it may have been ignored.
    spared: Vec<Entry<'a>>,
}

impl<'a> Plan<'a> {
    pub(super) fn new(scan: &'a Scan, index: &'a Index) -> Result<Self> {
        let is_copy_of_heap = |path: &&[u8]| {
            index.get(path).is_some_and(|entry| {
                entry.child(b"format").is_some() || entry.child(b"blobcas").is_some()
            })
        };
        let heaps_in_place: Vec<&[u8]> = scan
            .left_out
            .heaps
            .iter()
            .map(Vec::as_slice)
            .filter(is_copy_of_heap)
            .collect();
        let mut plan = Self {
            scan,
            index,
            doomed: Vec::new(),
            jobs: Vec::new(),
            finishes_checkout: false,
            heaps_in_place,
            spared: Vec::new(),
        };
        let marker = scan
            .index
            .get(marker_name(index))
            .filter(|entry| entry.mode().is_file());
        for pair in differences(scan.index.root(), index.root()) {
            match pair {
                Pair::Old(old) if marker.is_some_and(|marker| marker.pos == old.pos) => {
                    plan.finishes_checkout = true
                }
                Pair::Old(old) => old.walk().for_each(|entry| plan.doom(entry, None)),
                Pair::New(new) if plan.heaps_in_place.contains(&new.path().as_slice()) => {}
                Pair::New(new) => plan.jobs.extend(new.walk().map(Job::creating)),
                Pair::Both(old, new) => plan.doom(old, Some(new)),
            }
        }
        let left_out = scan
            .left_out
            .paths()
            .filter(|path| !plan.heaps_in_place.contains(path));
        let left_out: Vec<_> = left_out.map(<[u8]>::to_vec).collect();
        plan.keep_dirs_above(&left_out)?;
        Ok(plan)
    }

    fn doom(&mut self, entry: Entry<'a>, successor: Option<Entry<'a>>) {
        let old = OldFile {
            expected: None,
            file_system: self.scan.seen[entry.pos].file_system,
        };
        self.doomed.push(Doomed {
            entry,
            job: successor.map(|_| self.jobs.len()),
            old,
        });
        self.jobs.extend(successor.map(|new| Job {
            replaces: Some(old),
            ..Job::creating(new)
        }));
    }

    /// The files and symlinks of the user's that will go. What a killed gar left is not the user's.
    pub(super) fn doomed_leaves(&self) -> impl Iterator<Item = Entry<'a>> {
        self.doomed
            .iter()
            .map(|doomed| doomed.entry)
            .filter(|&entry| is_users_leaf(entry))
    }

    /// Takes `entries`, which are in the order of the scan, and all below them off the plan.
    pub(super) fn spare(&mut self, entries: Vec<Entry<'a>>) -> Result<()> {
        self.doomed
            .retain(|doomed| !is_at_or_below(&entries, doomed.entry));
        let paths: Vec<_> = entries.iter().map(|entry| entry.path()).collect();
        self.spared = entries;
        self.keep_dirs_above(&paths)
    }

    /// Keeps the directories that hold `paths`, which stay. It fails if the snapshot needs their place.
    fn keep_dirs_above(&mut self, paths: &[Vec<u8>]) -> Result<()> {
        let mut kept = HashSet::default();
        for path in paths {
            let mut is_in_the_way = self.index.get(path).is_some();
            let mut dir = split_path(path).0;
            while !dir.is_empty() && kept.insert(dir) {
                is_in_the_way |= self
                    .index
                    .get(dir)
                    .is_some_and(|entry| !entry.mode().is_dir());
                dir = split_path(dir).0;
            }
            if is_in_the_way {
                let why = "this is in the snapshot's way, and a checkout never removes a heap, an ignored path or a special file";
                return Err(Error::refused(why)
                    .in_file(self.scan.root.path_of(path))
                    .with_hint("move it away"));
            }
        }
        self.doomed.retain(|doomed| {
            !doomed.entry.mode().is_dir() || !kept.contains(doomed.entry.path().as_slice())
        });
        Ok(())
    }

    /// Records the fingerprint of each file that will go, to be checked again just before it does.
    pub(super) fn record_fingerprints(&mut self, heap: &Heap) -> Result<()> {
        let scan = self.scan;
        let note = |cursor: &mut Cursor<'_>, _: usize, doomed: &mut Doomed<'_>| {
            let entry = doomed.entry;
            if !is_users_leaf(entry) {
                return Ok(());
            }
            let stat = cursor.dir_of(entry)?.stat(entry.name())?;
            // The ctime of a file with several names moves whenever one of them is made or removed.
            let is_blob = stat.links > 1 && heap.layout.stamps.on(entry.id(), &stat).is_some();
            if !is_blob && scan.seen[entry.pos].fingerprint != Fingerprint::of(&stat) {
                return Err(changed_during_update(&scan.path_of(entry), "changed"));
            }
            let fingerprint = if stat.links > 1 {
                Fingerprint::linked(&stat)
            } else {
                Fingerprint::of(&stat)
            };
            doomed.old.expected = Some(fingerprint);
            Ok(())
        };
        fill(&heap.cx, &mut self.doomed, || Cursor::new(&scan.root), note)?;
        for doomed in &self.doomed {
            if let Some(job) = doomed.job {
                self.jobs[job].replaces = Some(doomed.old);
            }
        }
        Ok(())
    }

    /// Says in what the directory will still differ from the snapshot, where the user cannot expect that.
    pub(super) fn warn_of_what_stays(&self, cx: &Context) {
        let shown = |path: &[u8]| quote_path(&self.scan.root.path_of(path)).into_owned();
        if !self.heaps_in_place.is_empty() {
            let paths = listing(self.heaps_in_place.iter().map(|path| shown(path)));
            cx.warn(format!(
                "these heaps or remotes stay as they are; move one away to get the snapshot's copy of it:{paths}"
            ));
        }
        if !self.spared.is_empty() {
            let paths = listing(self.spared.iter().map(|entry| shown(&entry.path())));
            cx.warn(format!(
                "these stay, since no snapshot holds them and an ignore file matches them:{paths}"
            ));
        }
    }
}

/// Whether `entry` is one of `tops` or lies below one. `tops` are in the order of the scan.
fn is_at_or_below(tops: &[Entry<'_>], entry: Entry<'_>) -> bool {
    let first_that_ends_later = tops.partition_point(|top| top.end() <= entry.pos);
    tops.get(first_that_ends_later)
        .is_some_and(|top| top.pos <= entry.pos)
}

fn is_users_leaf(entry: Entry<'_>) -> bool {
    let mut ancestry = std::iter::successors(Some(entry), |entry| entry.parent());
    !entry.mode().is_dir() && !ancestry.any(|entry| is_temp_name(entry.name()))
}
