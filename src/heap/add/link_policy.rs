//! Which of the user's files `add --link` may touch.
//!
//! A link takes a file's write bits and its mtime, under all of its names. So it is made only where
//! that affects nothing but the source, and changes nobody's read access.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use crate::base::error::{IfExists, Result};
use crate::garidx::{Entry, Pos};
use crate::heap::handle::Heap;
use crate::protect::enclosing_heap;
use crate::scan::Scan;
use crate::sys::{Cursor, FileId, Stat};

pub(super) const HAS_OUTSIDE_NAMES: &str =
    "it has other names outside the source, which would become read-only too";
const IS_IN_A_HEAP: &str = "it lies in a heap or remote";
const IS_BEHIND_SYMLINK: &str = "it is reached through a symlink";
const HIDES_HARDLINKS: &str = "the heap's file system does not show which names are one file; \
                               FUSE does with `-o use_ino`";

const SETUID_SETGID_STICKY: u32 = 0o7000;
const READABLE_BY_GROUP_AND_OTHERS: u32 = 0o044;

/// A subtree whose files are never linked.
struct BarredSubtree {
    positions: Range<Pos>,
    reason: &'static str,
}

/// The names that the source has for one file.
struct Names {
    /// How many names the file has in all.
    links: u64,
    positions: Vec<Pos>,
}

pub(super) struct LinkPolicy {
    is_heap_shared: bool,
    /// Sorted, and none lies inside another.
    barred: Vec<BarredSubtree>,
    /// The files that have more names than the source has for them.
    with_outside_names: HashSet<Pos>,
}

impl LinkPolicy {
    /// Call it before the first link is made, which would count as one more name.
    pub(super) fn new(heap: &Heap, scan: &Scan) -> Result<Self> {
        let mut policy = Self {
            is_heap_shared: heap.layout.is_shared()?,
            barred: find_barred_subtrees(heap, scan),
            with_outside_names: HashSet::default(),
        };
        policy.with_outside_names = policy.find_outside_names(scan)?;
        Ok(policy)
    }

    /// Whether `entry` is a file that gains from a link. Empty files would save nothing, and
    /// whatever is later written to one of them would show in all.
    pub(super) fn is_worth_linking(entry: Entry<'_>, size: u64) -> bool {
        entry.mode().is_file() && size > 0
    }

    /// Why `entry` may not be linked, whatever its `stat` says.
    pub(super) fn why_barred(&self, entry: Entry<'_>) -> Option<&'static str> {
        let ends_before_entry = |subtree: &BarredSubtree| subtree.positions.end <= entry.pos;
        let next = self.barred.partition_point(ends_before_entry);
        let subtree = self.barred.get(next)?;
        let is_inside = subtree.positions.contains(&entry.pos);
        is_inside.then_some(subtree.reason)
    }

    /// Why the file may neither become a blob nor be replaced by one.
    pub(super) fn objection(&self, entry: Entry<'_>, stat: &Stat) -> Option<&'static str> {
        let is_public =
            stat.permissions & READABLE_BY_GROUP_AND_OTHERS == READABLE_BY_GROUP_AND_OTHERS;
        if let Some(reason) = self.why_barred(entry) {
            Some(reason)
        } else if !stat.is_mine() {
            Some("it belongs to another user")
        } else if stat.permissions & SETUID_SETGID_STICKY != 0 {
            Some("it has a setuid, setgid or sticky bit")
        } else if self.is_heap_shared && !is_public {
            Some("the heap is shared, and not everyone may read it")
        } else {
            None
        }
    }

    pub(super) fn has_outside_names(&self, entry: Entry<'_>) -> bool {
        self.with_outside_names.contains(&entry.pos)
    }

    fn find_outside_names(&self, scan: &Scan) -> Result<HashSet<Pos>> {
        let mut files = HashMap::<FileId, Names>::default();
        let mut cursor = Cursor::new(&scan.root);
        for entry in scan.index.entries().filter(|entry| entry.mode().is_file()) {
            let seen = scan.seen[entry.pos];
            if !seen.is_hardlinked || seen.fingerprint.is_linked() {
                continue;
            }
            // A name that may not be touched counts as one outside the source.
            if self.why_barred(entry).is_some() {
                continue;
            }
            let located = scan.locate(&mut cursor, entry);
            let Some(stat) = located.and_then(|(dir, name)| dir.stat(name)).if_exists()? else {
                continue;
            };
            let names = files.entry(stat.file_id()).or_insert(Names {
                links: stat.links,
                positions: Vec::new(),
            });
            names.positions.push(entry.pos);
        }

        let mut with_outside_names = HashSet::default();
        for names in files.into_values() {
            if names.links > names.positions.len() as u64 {
                with_outside_names.extend(names.positions);
            }
        }
        Ok(with_outside_names)
    }
}

fn find_barred_subtrees(heap: &Heap, scan: &Scan) -> Vec<BarredSubtree> {
    if let Some(reason) = why_all_is_barred(heap, scan) {
        let positions = 0..scan.index.len();
        return vec![BarredSubtree { positions, reason }];
    }
    let mut barred = Vec::new();
    let mut bar = |path: &[u8], reason| {
        if let Some(entry) = scan.index.get(path) {
            let positions = entry.pos..entry.end();
            barred.push(BarredSubtree { positions, reason });
        }
    };
    for path in &scan.findings.other_heaps {
        bar(path, IS_IN_A_HEAP);
    }
    for path in &scan.findings.dereferenced {
        bar(path, IS_BEHIND_SYMLINK);
    }
    barred.sort_by_key(|subtree| subtree.positions.start);
    // A subtree that starts inside another lies wholly inside it.
    barred.dedup_by(|inner, outer| inner.positions.start < outer.positions.end);
    barred
}

fn why_all_is_barred(heap: &Heap, scan: &Scan) -> Option<&'static str> {
    if enclosing_heap(&scan.canonical).is_some() {
        Some(IS_IN_A_HEAP)
    } else if !heap.layout.abilities().keeps_modes {
        Some("the heap's file system cannot make a file read-only")
    } else if !heap.layout.abilities().shows_hardlinks {
        Some(HIDES_HARDLINKS)
    } else if heap.layout.root.gives_away_new_files() {
        Some("the heap belongs to another user")
    } else {
        None
    }
}
