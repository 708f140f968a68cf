//! Which of the user's files `add --link` may touch.
//!
//! A link takes a file's write bits and its mtime, under all of its names. So it is made only where
//! that affects nothing but the source, and changes nobody's read access.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use crate::base::error::{IfExists, Result};
use crate::garidx::{Entry, Pos};
use crate::heap::Heap;
use crate::protect::enclosing_heap;
use crate::scan::Scan;
use crate::sys::{Cursor, FileId, Stat};

pub(super) const HAS_OUTSIDE_NAMES: &str =
    "it has other names outside the source, which would become read-only too";
const IS_IN_A_HEAP: &str = "it lies in a heap or remote";

pub(super) struct LinkPolicy {
    is_heap_shared: bool,
    /// Runs of entries that are never linked, sorted and apart, each with the reason.
    barred: Vec<(Range<Pos>, &'static str)>,
    /// Files with more names than the source has for them.
    with_outside_names: HashSet<Pos>,
}

impl LinkPolicy {
    /// Call it before the first link is made, which would count as one more name.
    pub(super) fn new(heap: &Heap, scan: &Scan) -> Result<Self> {
        let mut policy = Self {
            is_heap_shared: heap.is_shared()?,
            barred: barred_runs(heap, scan)?,
            with_outside_names: HashSet::default(),
        };
        policy.with_outside_names = policy.find_outside_names(scan)?;
        Ok(policy)
    }

    /// Whether `entry` is a file that gains from a link. Empty files would save nothing, and whatever
    /// is later written to one of them would show in all.
    pub(super) fn is_worth_linking(entry: Entry<'_>, size: u64) -> bool {
        entry.mode().is_file() && size > 0
    }

    /// Why `entry` may not be linked, whatever its `stat` says.
    pub(super) fn why_barred(&self, entry: Entry<'_>) -> Option<&'static str> {
        let at = self.barred.partition_point(|(run, _)| run.end <= entry.pos);
        let (run, why) = self.barred.get(at)?;
        run.contains(&entry.pos).then_some(why)
    }

    /// Why the file may neither become a blob nor be replaced by one.
    pub(super) fn objection(&self, entry: Entry<'_>, stat: &Stat) -> Option<&'static str> {
        if let Some(why) = self.why_barred(entry) {
            Some(why)
        } else if !stat.is_mine() {
            Some("it belongs to another user")
        } else if stat.permissions & 0o7000 != 0 {
            Some("it has a setuid, setgid or sticky bit")
        } else if self.is_heap_shared && stat.permissions & 0o044 != 0o044 {
            Some("the heap is shared, and not everyone may read it")
        } else {
            None
        }
    }

    pub(super) fn has_outside_names(&self, entry: Entry<'_>) -> bool {
        self.with_outside_names.contains(&entry.pos)
    }

    fn find_outside_names(&self, scan: &Scan) -> Result<HashSet<Pos>> {
        struct Inode {
            links: u64,
            names: Vec<Pos>,
        }
        let mut inodes = HashMap::<FileId, Inode>::default();
        let mut cursor = Cursor::new(&scan.root);
        for entry in scan.index.entries().filter(|entry| entry.mode().is_file()) {
            let seen = scan.seen[entry.pos];
            // A name that may not be touched counts as one outside.
            if !seen.is_hardlinked
                || seen.fingerprint.is_linked()
                || self.why_barred(entry).is_some()
            {
                continue;
            }
            if let Some(stat) = scan
                .locate(&mut cursor, entry)
                .and_then(|(dir, name)| dir.stat(name))
                .if_exists()?
            {
                let inode = inodes.entry(stat.file_id()).or_insert(Inode {
                    links: stat.links,
                    names: Vec::new(),
                });
                inode.names.push(entry.pos);
            }
        }
        let with_more = inodes
            .into_values()
            .filter(|inode| inode.links > inode.names.len() as u64);
        Ok(with_more.flat_map(|inode| inode.names).collect())
    }
}

fn barred_runs(heap: &Heap, scan: &Scan) -> Result<Vec<(Range<Pos>, &'static str)>> {
    if let Some(why) = why_all_is_barred(heap, scan)? {
        return Ok(vec![(0..scan.index.len(), why)]);
    }
    let heaps = scan
        .findings
        .other_heaps
        .iter()
        .map(|path| (path, IS_IN_A_HEAP));
    let targets = scan
        .findings
        .dereferenced
        .iter()
        .map(|path| (path, "it is reached through a symlink"));
    let mut runs = Vec::new();
    for (path, why) in heaps.chain(targets) {
        runs.extend(
            scan.index
                .get(path)
                .map(|entry| (entry.pos..entry.end(), why)),
        );
    }
    runs.sort_by_key(|(run, _)| run.start);
    // A run that starts inside another lies wholly inside it.
    runs.dedup_by(|(inner, _), (outer, _)| inner.start < outer.end);
    Ok(runs)
}

fn why_all_is_barred(heap: &Heap, scan: &Scan) -> Result<Option<&'static str>> {
    Ok(if enclosing_heap(&scan.canonical).is_some() {
        Some(IS_IN_A_HEAP)
    } else if !heap.abilities().keeps_modes {
        Some("the heap's file system cannot make a file read-only")
    } else if !heap.abilities().shows_hardlinks {
        Some(
            "the heap's file system does not show which names are one file; FUSE does with `-o use_ino`",
        )
    } else if heap.root.gives_away_new_files() {
        Some("the heap belongs to another user")
    } else {
        None
    })
}
