//! What an update will remove and write. Making the plan changes nothing.

use foldhash::HashSet;

use super::job::{Job, OldFile, changed_during_update};
use super::sources::Sources;
use super::unfinished::marker_name;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::io_pool::fill;
use crate::base::text::{listing, quote_path, split_path};
use crate::garidx::{Entry, Index, Pair, differences};
use crate::heap::handle::Heap;
use crate::heap::store::format::FORMAT_FILE;
use crate::heap::store::layout::BLOBS;
use crate::scan::{Fingerprint, Scan};
use crate::sys::{Cursor, is_temp_name};

/// An entry of the directory that will be removed or replaced.
pub(super) struct Obsolete<'a> {
    pub(super) entry: Entry<'a>,
    /// The number of the job that will replace it. Without one, it is simply removed.
    pub(super) job: Option<usize>,
    pub(super) file: OldFile,
}

pub(super) struct Plan<'a> {
    /// The directory as it is.
    pub(super) scan: &'a Scan,
    /// The snapshot that it is to become.
    pub(super) index: &'a Index,
    /// In the order of the scan.
    pub(super) obsolete: Vec<Obsolete<'a>>,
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
        let mut plan = Self {
            scan,
            index,
            obsolete: Vec::new(),
            jobs: Vec::new(),
            finishes_checkout: false,
            heaps_in_place: Vec::new(),
            spared: Vec::new(),
        };
        for path in &scan.left_out.heaps {
            if index.get(path).is_some_and(looks_like_heap) {
                plan.heaps_in_place.push(path);
            }
        }

        let marker = scan.index.get(marker_name(index));
        let is_marker = |entry: Entry<'_>| {
            entry.mode().is_file() && marker.is_some_and(|marker| marker.pos == entry.pos)
        };
        for pair in differences(scan.index.root(), index.root()) {
            match pair {
                Pair::Old(old) if is_marker(old) => plan.finishes_checkout = true,
                Pair::Old(old) => plan.remove(old),
                Pair::New(new) => plan.create(new),
                Pair::Both(old, new) => plan.replace(old, new),
            }
        }

        let mut staying = Vec::new();
        for path in scan.left_out.paths() {
            if !plan.heaps_in_place.contains(&path) {
                staying.push(path.to_vec());
            }
        }
        plan.keep_dirs_above(&staying)?;
        Ok(plan)
    }

    /// Plans to remove `top` with all that is below it.
    fn remove(&mut self, top: Entry<'a>) {
        for entry in top.walk() {
            self.obsolete.push(Obsolete {
                entry,
                job: None,
                file: self.old_file(entry),
            });
        }
    }

    /// Plans to create `top` with all that is below it.
    fn create(&mut self, top: Entry<'a>) {
        if !self.heaps_in_place.contains(&top.path().as_slice()) {
            self.jobs.extend(top.walk().map(Job::creating));
        }
    }

    fn replace(&mut self, old: Entry<'a>, new: Entry<'a>) {
        let file = self.old_file(old);
        self.obsolete.push(Obsolete {
            entry: old,
            job: Some(self.jobs.len()),
            file,
        });
        self.jobs.push(Job {
            replaces: Some(file),
            ..Job::creating(new)
        });
    }

    fn old_file(&self, entry: Entry<'_>) -> OldFile {
        OldFile {
            expected: None,
            file_system: self.scan.seen[entry.pos].file_system,
        }
    }

    /// The entries of the snapshot that will be written.
    pub(super) fn new_entries(&self) -> impl Iterator<Item = Entry<'a>> {
        self.jobs.iter().map(|job| job.entry(self.index))
    }

    /// The directories of the snapshot that get a new entry, in the order of the index.
    pub(super) fn dirs_to_write_in(&self) -> Vec<Entry<'a>> {
        let mut dirs: Vec<Entry<'a>> = self.new_entries().filter_map(Entry::parent).collect();
        dirs.sort_unstable_by_key(|dir| dir.pos);
        dirs.dedup_by_key(|dir| dir.pos);
        dirs
    }

    pub(super) fn will_write(&self, entry: Entry<'_>) -> bool {
        let position = entry.pos as u32;
        let found = self.jobs.binary_search_by_key(&position, |job| job.pos);
        found.is_ok()
    }

    /// The user's files and symlinks that will go.
    pub(super) fn obsolete_leaves(&self) -> impl Iterator<Item = Entry<'a>> {
        self.obsolete
            .iter()
            .map(|obsolete| obsolete.entry)
            .filter(|&entry| is_users_leaf(entry))
    }

    /// Takes `entries`, and all below them, off the plan. They must be in the order of the scan.
    pub(super) fn spare(&mut self, entries: Vec<Entry<'a>>) -> Result<()> {
        self.obsolete
            .retain(|obsolete| !is_at_or_below(&entries, obsolete.entry));
        let paths: Vec<Vec<u8>> = entries.iter().map(|entry| entry.path()).collect();
        self.spared = entries;
        self.keep_dirs_above(&paths)
    }

    /// Keeps the directories that hold `paths`, which stay. It fails if the snapshot needs the place
    /// of one of those paths, or has a file where one of those directories is.
    fn keep_dirs_above(&mut self, paths: &[Vec<u8>]) -> Result<()> {
        let mut kept_dirs = HashSet::default();
        for path in paths {
            if self.index.get(path).is_some() {
                return Err(self.in_the_way_error(path));
            }
            let mut dir = split_path(path).0;
            while !dir.is_empty() && !kept_dirs.contains(dir) {
                let wanted = self.index.get(dir);
                if wanted.is_some_and(|entry| !entry.mode().is_dir()) {
                    return Err(self.in_the_way_error(path));
                }
                kept_dirs.insert(dir);
                dir = split_path(dir).0;
            }
        }
        let is_kept_dir =
            |entry: Entry<'_>| entry.mode().is_dir() && kept_dirs.contains(entry.path().as_slice());
        self.obsolete
            .retain(|obsolete| !is_kept_dir(obsolete.entry));
        Ok(())
    }

    fn in_the_way_error(&self, path: &[u8]) -> Error {
        let message = "this is in the snapshot's way, and a checkout never removes a heap, \
                       an ignored path or a special file";
        Error::refused(message)
            .in_file(self.scan.root.path_of(path))
            .with_hint("move it away")
    }

    /// Records the fingerprint of each file that will go, to be checked again just before it does.
    pub(super) fn record_fingerprints(&mut self, sources: Sources<'_>) -> Result<()> {
        let scan = self.scan;
        let record_one = |cursor: &mut Cursor<'_>, _: usize, obsolete: &mut Obsolete<'_>| {
            if is_users_leaf(obsolete.entry) {
                let fingerprint = current_fingerprint(sources.heap, scan, obsolete.entry, cursor)?;
                obsolete.file.expected = Some(fingerprint);
            }
            Ok(())
        };
        let new_cursor = || Cursor::new(&scan.root);
        fill(sources.cx, &mut self.obsolete, new_cursor, record_one)?;

        for obsolete in &self.obsolete {
            if let Some(job) = obsolete.job {
                self.jobs[job].replaces = Some(obsolete.file);
            }
        }
        Ok(())
    }

    /// Says where the directory will still differ from the snapshot in a way that may surprise.
    pub(super) fn warn_of_what_stays(&self, cx: &Context) {
        let shown = |path: &[u8]| quote_path(&self.scan.root.path_of(path)).into_owned();
        if !self.heaps_in_place.is_empty() {
            let paths = listing(self.heaps_in_place.iter().map(|path| shown(path)));
            cx.warn(format!(
                "these heaps or remotes stay as they are; \
                 move one away to get the snapshot's copy of it:{paths}"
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

fn looks_like_heap(entry: Entry<'_>) -> bool {
    entry.child(FORMAT_FILE).is_some() || entry.child(BLOBS).is_some()
}

/// The fingerprint of a scanned file. It fails if the file has changed since it was hashed.
fn current_fingerprint(
    heap: Option<&Heap>,
    scan: &Scan,
    entry: Entry<'_>,
    cursor: &mut Cursor<'_>,
) -> Result<Fingerprint> {
    let stat = cursor.dir_of(entry)?.stat(entry.name())?;
    // The ctime of a file with several names moves whenever one of them is made or removed. For a
    // link to a blob, the stamp shows instead that nothing has written to it.
    let has_other_names = stat.links > 1;
    let has_stamp = |heap: &Heap| heap.layout.stamps.on(entry.id(), &stat).is_some();
    let is_blob = has_other_names && heap.is_some_and(has_stamp);
    if !is_blob && scan.seen[entry.pos].fingerprint != Fingerprint::of(&stat) {
        return Err(changed_during_update(&scan.path_of(entry), "changed"));
    }
    if has_other_names {
        Ok(Fingerprint::linked(&stat))
    } else {
        Ok(Fingerprint::of(&stat))
    }
}

/// Whether `entry` is one of `tops` or lies below one. `tops` are in the order of the scan.
fn is_at_or_below(tops: &[Entry<'_>], entry: Entry<'_>) -> bool {
    let first_that_ends_later = tops.partition_point(|top| top.end() <= entry.pos);
    tops.get(first_that_ends_later)
        .is_some_and(|top| top.pos <= entry.pos)
}

/// Whether `entry` is a file or a symlink, and not something that a killed gar has left.
fn is_users_leaf(entry: Entry<'_>) -> bool {
    if entry.mode().is_dir() {
        return false;
    }
    let mut ancestry = std::iter::successors(Some(entry), |entry| entry.parent());
    !ancestry.any(|entry| is_temp_name(entry.name()))
}
