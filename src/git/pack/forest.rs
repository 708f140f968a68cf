//! Knows which deltas of a pack have which base.
//!
//! The deltas form trees. The root of each is a whole object, or an external base of a thin pack.
//! Entries are named here by their number in the pack's order.

use std::sync::atomic::{AtomicBool, Ordering};

use super::entry::{PackEntry, PackEntryType};
use super::scan::ScannedEntry;
use crate::base::error::Result;
use crate::git::reader::corrupt_at;
use crate::object::{Algorithm, ObjectId};
use crate::sys::Bytes;

/// The pack's mapped pages are released each time that this much of it has been read.
pub(super) const MAX_RESIDENT: usize = 16 << 20;

/// A delta that names its base by offset.
#[derive(Clone, Copy)]
struct OfsDelta {
    base: u32,
    number: u32,
}

/// A delta that names its base by id.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RefDelta {
    pub(super) base: ObjectId,
    pub(super) number: u32,
}

pub(super) struct DeltaForest {
    /// Sorted by base. Among the deltas of one base, that with the most descendants is last.
    ofs_deltas: Vec<OfsDelta>,
    /// Sorted by base.
    ref_deltas: Vec<RefDelta>,
    /// For each entry, whether it is a ref-delta that has been handed out. A pack may hold its base
    /// twice, and it must still be applied only once.
    is_claimed: Vec<AtomicBool>,
}

impl DeltaForest {
    /// Reads the header of each delta among `entries`.
    pub(super) fn read(
        pack: &Bytes,
        algorithm: Algorithm,
        entries: &[ScannedEntry],
    ) -> Result<Self> {
        let mut ofs_deltas = Vec::new();
        let mut ref_deltas = Vec::new();
        let mut released_up_to = 0;
        for (number, entry) in entries.iter().enumerate() {
            if entry.whole_kind.is_some() {
                continue;
            }
            let number = number as u32;
            let offset = entry.offset as usize;
            match PackEntry::read(pack, entry.offset, algorithm)?.entry_type {
                PackEntryType::OfsDelta(base_offset) => {
                    let base = base_number(entries, base_offset, offset)? as u32;
                    ofs_deltas.push(OfsDelta { base, number });
                }
                PackEntryType::RefDelta(base) => ref_deltas.push(RefDelta { base, number }),
                PackEntryType::Whole(_) => {}
            }
            if offset - released_up_to > MAX_RESIDENT {
                pack.release(released_up_to..offset);
                released_up_to = offset;
            }
        }

        sort_largest_subtree_last(&mut ofs_deltas, entries.len());
        ref_deltas.sort_unstable();
        Ok(Self {
            ofs_deltas,
            ref_deltas,
            is_claimed: entries.iter().map(|_| AtomicBool::new(false)).collect(),
        })
    }

    pub(super) fn delta_count(&self) -> usize {
        self.ofs_deltas.len() + self.ref_deltas.len()
    }

    /// Hands out the deltas against the entry `number`, which holds the object `id`.
    pub(super) fn claim_children(&self, number: u32, id: ObjectId) -> Vec<u32> {
        let mut children = self.claim_ref_deltas(id);
        let first = self.ofs_deltas.partition_point(|delta| delta.base < number);
        for delta in &self.ofs_deltas[first..] {
            if delta.base != number {
                break;
            }
            children.push(delta.number);
        }
        children
    }

    /// Hands out the deltas that name `base` by id, unless that has been done before.
    pub(super) fn claim_ref_deltas(&self, base: ObjectId) -> Vec<u32> {
        let mut children = Vec::new();
        let first = self.ref_deltas.partition_point(|delta| delta.base < base);
        for delta in &self.ref_deltas[first..] {
            if delta.base != base {
                break;
            }
            // Whoever claims the first of these deltas gets them all.
            let was_claimed = self.is_claimed[delta.number as usize].swap(true, Ordering::Relaxed);
            if was_claimed {
                break;
            }
            children.push(delta.number);
        }
        children
    }

    pub(super) fn is_claimed(&self, delta: RefDelta) -> bool {
        self.is_claimed[delta.number as usize].load(Ordering::Relaxed)
    }

    /// The ref-deltas whose base has not turned up so far, in the pack's order.
    pub(super) fn unclaimed(&self) -> Vec<RefDelta> {
        let mut unclaimed = Vec::new();
        for &delta in &self.ref_deltas {
            if !self.is_claimed(delta) {
                unclaimed.push(delta);
            }
        }
        unclaimed.sort_unstable_by_key(|delta| delta.number);
        unclaimed
    }
}

/// The number of the entry at `base_offset`, which the delta at `delta_offset` names as its base.
pub(super) fn base_number(
    entries: &[ScannedEntry],
    base_offset: u64,
    delta_offset: usize,
) -> Result<usize> {
    entries
        .binary_search_by_key(&base_offset, |entry| entry.offset)
        .map_err(|_| corrupt_at(delta_offset, "a delta's base is not the start of an entry"))
}

/// Sorts deltas by their base, and those of one base by the size of their subtree.
///
/// A base is freed when its last delta is applied. If that delta has the largest subtree, the base
/// is not held while that subtree is resolved, so few bases are ever in memory at once.
fn sort_largest_subtree_last(deltas: &mut [OfsDelta], entry_count: usize) {
    let mut subtree_sizes = vec![1u32; entry_count];
    // The deltas are in the pack's order, where each comes after its base. Going backwards, a
    // subtree is therefore complete by the time that it is added to its base.
    for delta in deltas.iter().rev() {
        subtree_sizes[delta.base as usize] += subtree_sizes[delta.number as usize];
    }
    deltas.sort_unstable_by_key(|delta| (delta.base, subtree_sizes[delta.number as usize]));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delta_with_the_most_descendants_comes_last() {
        let mut deltas = [(0, 1), (0, 2), (1, 3)].map(|(base, number)| OfsDelta { base, number });
        sort_largest_subtree_last(&mut deltas, 4);
        assert_eq!(deltas.map(|delta| delta.number), [2, 1, 3]);
    }
}
