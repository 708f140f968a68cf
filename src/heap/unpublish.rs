//! Takes names and snapshots out of a heap, and puts them back if that fails.
//!
//! Each step is a rename that can be taken back, and nothing is deleted until all are on disk. Only
//! what cannot be renamed, on a full disk or in an image's layer, is deleted where it is.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::layout::{CACHE, INDEXES, TMP, TREES};
use super::snapshots::index_name;
use super::state::names::{NameRecord, PastValue};
use super::{Guard, Heap, Version};
use crate::base::error::{IfExists, Result};
use crate::base::text::{join_path, listing, quote_path};
use crate::object::Id;
use crate::sys::{Rename, temp_name};

pub(super) type Histories = BTreeMap<String, Vec<Version>>;

/// A tree or an index that was moved to `tmp/`.
struct Moved {
    store: &'static [u8],
    name: Vec<u8>,
    temp: Vec<u8>,
}

struct Unpublishing<'a> {
    heap: &'a Heap,
    guard: &'a Guard,
    moved: Vec<Moved>,
    /// Something could not be moved, so a roll-back may not get every snapshot back.
    has_deleted_in_place: bool,
    /// The records of the names, as they were.
    name_records: Vec<(String, NameRecord)>,
}

impl Heap {
    /// Gives names their histories from `after`, and makes `snapshots` absent. If that fails, the
    /// names are as in `before`. It gives the paths in `tmp/` of what is now to be deleted.
    pub(super) fn unpublish(
        &self,
        guard: &Guard,
        before: &Histories,
        after: &Histories,
        snapshots: &[Id],
    ) -> Result<Vec<Vec<u8>>> {
        let mut unpublishing = Unpublishing {
            heap: self,
            guard,
            moved: Vec::new(),
            has_deleted_in_place: false,
            name_records: Vec::new(),
        };
        let Err(error) = unpublishing.run(before, after, snapshots) else {
            return Ok(unpublishing
                .moved
                .iter()
                .map(|moved| join_path(TMP, &moved.temp))
                .collect());
        };
        match unpublishing
            .roll_back(before, after)
            .and_then(|()| unpublishing.lost_among(snapshots))
        {
            Ok(lost) if lost.is_empty() => Err(error.within("nothing was removed")),
            Ok(lost) => {
                let ids = listing(lost.iter().map(Id::to_string));
                let hint = format!("run it again; these snapshots are removed already:{ids}");
                Err(error.within("the removal stopped halfway").with_hint(hint))
            }
            Err(second) => Err(error.within(format_args!(
                "the removal stopped halfway, and could not be taken back ({second})"
            ))),
        }
    }
}

impl Unpublishing<'_> {
    fn run(&mut self, before: &Histories, after: &Histories, snapshots: &[Id]) -> Result<()> {
        for (name, versions) in after {
            self.name_records
                .push((name.clone(), self.heap.name_record(name)));
            self.remember_dropped_values(name, &before[name], versions)?;
            self.write_history(name, versions)?;
        }
        // A tree must not come back half emptied, or without its index.
        self.move_out(TREES, snapshots.iter().map(|id| id.hex().to_vec()))?;
        self.move_out(INDEXES, snapshots.iter().copied().map(index_name))
    }

    /// A push or a pull must not bring back, as the current value, one that is older and was dropped.
    fn remember_dropped_values(
        &self,
        name: &str,
        before: &[Version],
        after: &[Version],
    ) -> Result<()> {
        let Some(current) = after.last() else {
            return Ok(());
        };
        let place = before
            .iter()
            .rposition(|version| version == current)
            .unwrap_or(0);
        let staying: HashSet<PastValue> = after.iter().map(PastValue::from).collect();
        self.heap.edit_name_record(self.guard, name, |record| {
            // The name falls back, so what it had since then may come again.
            if before.last() != Some(current) {
                record.earlier.retain(|value| value.time <= current.time);
                record
                    .pushed_over
                    .retain(|value| value.time <= current.time);
            }
            record.earlier.extend(
                before[..place]
                    .iter()
                    .map(PastValue::from)
                    .filter(|value| !staying.contains(value)),
            );
        })
    }

    fn write_history(&self, name: &str, versions: &[Version]) -> Result<()> {
        let heap = self.heap;
        let write = || heap.edit_history(self.guard, name, |history| versions.clone_into(history));
        match write() {
            // A full disk is when this must work, and the cache can go.
            Err(error) if error.is_out_of_space() => {
                heap.root.remove_all(CACHE)?;
                // Some file systems give freed blocks out again only after a sync.
                heap.syncer()?.try_sync_all()?;
                write()
            }
            written => written,
        }
    }

    fn move_out(
        &mut self,
        store: &'static [u8],
        names: impl Iterator<Item = Vec<u8>>,
    ) -> Result<()> {
        let Some(dir) = self.heap.store(store)? else {
            return Ok(());
        };
        let tmp = self.heap.make_store(TMP)?;
        for name in names {
            let temp = temp_name();
            match dir.rename(&name, &tmp, &temp, Rename::Keep).if_exists() {
                Ok(Some(())) => self.moved.push(Moved { store, name, temp }),
                Ok(None) => {}
                // Overlayfs cannot move a directory out of an image's layer, and a full disk may have no
                // room for a new name. A tree that is left half emptied is rebuilt from its index.
                Err(error) if error.is_out_of_space() || error.crosses_file_systems() => {
                    self.has_deleted_in_place = true;
                    dir.remove_all(&name)?;
                }
                Err(error) => return Err(error.within(quote_path(&dir.path_of(&name)))),
            }
        }
        dir.sync()
    }

    /// Puts back the snapshots, and then the lines of those that are there.
    fn roll_back(&self, before: &Histories, after: &Histories) -> Result<()> {
        let heap = self.heap;
        for moved in self.moved.iter().rev() {
            heap.make_store(TMP)?.rename(
                &moved.temp,
                &heap.make_store(moved.store)?,
                &moved.name,
                Rename::Keep,
            )?;
        }
        if !self.moved.is_empty() {
            heap.make_store(INDEXES)?.sync()?;
            heap.make_store(TREES)?.sync()?;
        }
        for (name, staying) in after {
            let mut versions = Vec::new();
            for version in &before[name] {
                if heap.contains(version.id)? || staying.contains(version) {
                    versions.push(version.clone());
                }
            }
            if heap.history(name)? != versions {
                self.write_history(name, &versions)?;
            }
        }
        for (name, original) in &self.name_records {
            // A name that has lost a line must still remember that value.
            if heap.history(name)? == before[name] {
                heap.edit_name_record(self.guard, name, |record| record.clone_from(original))?;
            }
        }
        Ok(())
    }

    /// Those of `snapshots` that the roll-back could not bring back.
    fn lost_among(&self, snapshots: &[Id]) -> Result<Vec<Id>> {
        let mut lost = Vec::new();
        for &id in snapshots {
            if self.has_deleted_in_place && !self.heap.contains(id)? {
                lost.push(id);
            }
        }
        Ok(lost)
    }
}
