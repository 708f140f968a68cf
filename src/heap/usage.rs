//! What takes the space in a heap.

use foldhash::HashMap;

use super::Heap;
use super::blob::Key;
use super::footprint::Footprint;
use super::layout::BLOBS;
use crate::base::error::Result;
use crate::base::text::join_path;
use crate::garidx::Totals;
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
    /// Reads every index and looks at every file, and changes nothing.
    pub fn usage(&self) -> Result<Usage> {
        let _guard = self.read_guard()?;
        let ids: Vec<_> = self
            .snapshots()?
            .into_iter()
            .filter(|snapshot| snapshot.totals.is_some())
            .map(|snapshot| snapshot.id)
            .collect();
        let mut snapshots: Vec<_> = ids
            .iter()
            .map(|&id| SnapshotUsage {
                id,
                totals: Totals::default(),
                own: 0,
                shared: 0,
            })
            .collect();
        // For each blob, the last snapshot that was seen to have it, and whether that is the only one.
        let (mut holders, mut distinct) = (HashMap::<Key, (u32, bool)>::default(), 0u64);
        let mut all_read = true;
        self.each_listing(&ids, |at, listing| {
            all_read &= listing.is_ok();
            let Ok((index, _)) = listing.inspect_err(|error| self.cx.warn(error.to_string()))
            else {
                return Ok(());
            };
            snapshots[at].totals = index.root().totals();
            for (key, size) in index.leaves().map(|entry| (Key::of(entry), entry.size())) {
                match holders
                    .get(&key)
                    .map(|&(last, alone)| (last as usize, alone))
                {
                    Some((last, _)) if last == at => {}
                    Some((last, alone)) => {
                        let moved = if alone {
                            size.min(snapshots[last].own)
                        } else {
                            0
                        };
                        snapshots[last].own -= moved;
                        snapshots[last].shared = snapshots[last].shared.saturating_add(moved);
                        snapshots[at].shared = snapshots[at].shared.saturating_add(size);
                        holders.insert(key, (at as u32, false));
                    }
                    None => {
                        (snapshots[at].own, distinct) = (
                            snapshots[at].own.saturating_add(size),
                            distinct.saturating_add(size),
                        );
                        holders.insert(key, (at as u32, true));
                    }
                }
            }
            Ok(())
        })?;
        self.cx.begin("measuring", 0, 0);
        let (mut all, mut unused, mut paths) =
            (Footprint::default(), Footprint::default(), Vec::new());
        self.blobs.each_name(|name| {
            paths.extend(
                Key::parse(name)
                    .filter(|key| !holders.contains_key(key))
                    .map(|_| join_path(BLOBS, name)),
            )
        })?;
        drop(holders);
        // While a listing is lost, gc frees nothing.
        if snapshots.len() == self.ids()?.len() && all_read {
            unused.count_all(&self.root, paths, &self.cx)?;
        }

        all.count_all(
            &self.root,
            self.root
                .list()?
                .iter()
                .map(|(name, _)| name.to_vec())
                .collect(),
            &self.cx,
        )?;
        let copies = snapshots.iter().fold(0, |sum: u64, snapshot| {
            sum.saturating_add(snapshot.totals.bytes)
        });
        Ok(Usage {
            snapshots,
            disk: all.total + self.root.stat_self()?.allocated,
            saved: copies.saturating_sub(distinct),
            unused: unused.freed,
        })
    }
}
