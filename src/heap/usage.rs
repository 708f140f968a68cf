//! Measures what takes the space in a heap.

use foldhash::HashMap;

use super::footprint::Footprint;
use super::handle::Heap;
use super::listings::for_each_listing;
use super::store::Key;
use super::store::layout::BLOBS;
use crate::base::error::Result;
use crate::base::text::join_path;
use crate::garidx::{Index, Totals};
use crate::object::Id;

/// What [`Heap::usage`] found.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Usage {
    /// Each snapshot whose listing can be read, the oldest first.
    pub snapshots: Vec<SnapshotUsage>,
    /// The bytes that the heap takes on disk, as `du` counts them.
    pub disk: u64,
    /// The bytes that a plain copy of each snapshot would add, beyond one of each blob.
    pub saved: u64,
    /// The bytes on disk of blobs that no snapshot uses and nothing else links to.
    pub unused: u64,
}

/// One snapshot's part in a heap.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SnapshotUsage {
    /// Its id.
    pub id: Id,
    /// Its files and their sizes.
    pub totals: Totals,
    /// The bytes of content that no other snapshot has. Equal files count once.
    pub own: u64,
    /// The bytes of content that another snapshot has too. Equal files count once.
    pub shared: u64,
}

impl Heap {
    /// Reads every index and looks at every file. It changes nothing.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if the heap cannot be read. A listing that cannot be read only
    /// causes a warning.
    pub fn usage(&self) -> Result<Usage> {
        let _guard = self.locks().for_reading()?;
        let mut ids = Vec::new();
        for snapshot in self.snapshots()? {
            if snapshot.totals.is_some() {
                ids.push(snapshot.id);
            }
        }

        let mut shares = Shares::new(&ids);
        let mut listings_read = 0;
        for_each_listing(self, &ids, |number, listing| {
            match listing {
                Ok((index, _)) => {
                    shares.add_snapshot(number, &index);
                    listings_read += 1;
                }
                Err(error) => self.cx.warn(error.to_string()),
            }
            Ok(())
        })?;

        self.cx.begin("measuring", 0, 0);
        let unused_paths = find_unused_blobs(self, &shares)?;
        let saved = shares.saved_bytes();
        let snapshots = shares.into_snapshots();

        // While a listing is lost, gc frees nothing.
        let unused = Footprint::default();
        if listings_read == self.snapshot_store().ids()?.len() {
            unused.count_all(&self.layout.root, &unused_paths, &self.cx)?;
        }
        Ok(Usage {
            snapshots,
            disk: bytes_on_disk(self)?,
            saved,
            unused: unused.freed(),
        })
    }
}

/// The snapshots that have been seen to list one blob.
#[derive(Clone, Copy)]
struct Holders {
    /// The number of the latest one.
    last: u32,
    are_several: bool,
}

/// Divides content into what one snapshot has alone and what it shares.
///
/// The sums saturate, since the sizes come from indexes, which may be wrong.
pub(crate) struct Shares {
    snapshots: Vec<SnapshotUsage>,
    holders: HashMap<Key, Holders>,
    distinct_bytes: u64,
}

impl Shares {
    pub(crate) fn new(ids: &[Id]) -> Self {
        let empty_usage = |&id: &Id| SnapshotUsage {
            id,
            totals: Totals::default(),
            own: 0,
            shared: 0,
        };
        Self {
            snapshots: ids.iter().map(empty_usage).collect(),
            holders: HashMap::default(),
            distinct_bytes: 0,
        }
    }

    pub(crate) fn add_snapshot(&mut self, number: usize, index: &Index) {
        self.snapshots[number].totals = index.root().totals();
        for entry in index.leaves() {
            self.add_file(number, Key::of(entry), entry.size());
        }
    }

    fn add_file(&mut self, number: usize, key: Key, size: u64) {
        let Some(holders) = self.holders.get_mut(&key) else {
            let holders = Holders {
                last: number as u32,
                are_several: false,
            };
            self.holders.insert(key, holders);
            self.distinct_bytes = self.distinct_bytes.saturating_add(size);
            let snapshot = &mut self.snapshots[number];
            snapshot.own = snapshot.own.saturating_add(size);
            return;
        };
        // Equal files in one snapshot count once.
        if holders.last as usize == number {
            return;
        }

        // Until now, the content counted as the first holder's own.
        if !holders.are_several {
            let first = &mut self.snapshots[holders.last as usize];
            let moved = size.min(first.own);
            first.own -= moved;
            first.shared = first.shared.saturating_add(moved);
        }
        holders.last = number as u32;
        holders.are_several = true;
        let snapshot = &mut self.snapshots[number];
        snapshot.shared = snapshot.shared.saturating_add(size);
    }

    /// Whether any of the snapshots lists this blob.
    pub(crate) fn lists(&self, key: Key) -> bool {
        self.holders.contains_key(&key)
    }

    pub(crate) fn saved_bytes(&self) -> u64 {
        let mut as_copies: u64 = 0;
        for snapshot in &self.snapshots {
            as_copies = as_copies.saturating_add(snapshot.totals.bytes);
        }
        as_copies.saturating_sub(self.distinct_bytes)
    }

    pub(crate) fn into_snapshots(self) -> Vec<SnapshotUsage> {
        self.snapshots
    }
}

/// The paths of the blobs that none of the snapshots lists.
fn find_unused_blobs(heap: &Heap, shares: &Shares) -> Result<Vec<Vec<u8>>> {
    let mut paths = Vec::new();
    heap.blobs().dir().for_each_name(|name| {
        if let Some(key) = Key::parse(name)
            && !shares.lists(key)
        {
            paths.push(join_path(BLOBS, name));
        }
    })?;
    Ok(paths)
}

fn bytes_on_disk(heap: &Heap) -> Result<u64> {
    let root = &heap.layout.root;
    let listing = root.list()?;
    let names: Vec<Vec<u8>> = listing.iter().map(|(name, _)| name.to_vec()).collect();
    let footprint = Footprint::default();
    footprint.count_all(root, &names, &heap.cx)?;
    Ok(footprint.total() + root.stat_self()?.allocated)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::object::Mode;

    /// The own and the shared bytes of three snapshots, after each of `files` was added. A file is
    /// the number of its snapshot, and its content.
    fn own_and_shared(files: &[(usize, &str)]) -> Vec<(u64, u64)> {
        let mut shares = Shares::new(&[Id::of_blob(b""); 3]);
        for &(number, content) in files {
            let key = Key::new(Id::of_blob(content.as_bytes()), Mode::File);
            shares.add_file(number, key, content.len() as u64);
        }
        let snapshots = shares.into_snapshots();
        snapshots
            .iter()
            .map(|usage| (usage.own, usage.shared))
            .collect()
    }

    #[test]
    fn equal_files_in_one_snapshot_count_once() {
        let usage = own_and_shared(&[(0, "abc"), (0, "abc")]);
        assert_eq!(usage, [(3, 0), (0, 0), (0, 0)]);
    }

    #[test]
    fn content_in_several_snapshots_is_shared_in_each() {
        let usage = own_and_shared(&[(0, "abc"), (0, "de"), (1, "abc"), (2, "abc"), (2, "f")]);
        assert_eq!(usage, [(2, 3), (0, 3), (1, 3)]);
    }
}
