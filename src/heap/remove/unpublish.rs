//! Takes names and snapshots out of a heap, and puts them back if that fails.
//!
//! Each step is a rename that can be undone, and nothing is deleted until all are on disk. Only
//! what cannot be renamed, on a full disk or in an image's layer, is deleted where it is.

use super::plan::{NameChange, Plan};
use crate::base::error::{Error, IfExists, Result};
use crate::base::text::{join_path, listing, quote_path};
use crate::heap::handle::Heap;
use crate::heap::state::names::NameRecord;
use crate::heap::store::Guard;
use crate::heap::store::history::Version;
use crate::heap::store::layout::{CACHE, INDEXES, TMP, TREES};
use crate::heap::store::snapshots::index_name;
use crate::object::Id;
use crate::sys::{Rename, temp_name};

/// Changes the names and makes the snapshots absent, as `plan` says. It returns the paths in `tmp/`
/// that are left to be deleted.
///
/// If it fails, it puts back all that it can, and the error says how far that went.
pub(super) fn unpublish(heap: &Heap, guard: &Guard, plan: &Plan) -> Result<Vec<Vec<u8>>> {
    let mut removal = Removal {
        heap,
        guard,
        plan,
        moved: Vec::new(),
        has_deleted_in_place: false,
        original_records: Vec::new(),
    };
    if let Err(error) = removal.run() {
        let rolled_back = removal.roll_back();
        return Err(explain_failure(error, rolled_back));
    }
    let path_in_tmp = |moved: &Moved| join_path(TMP, &moved.temp_name);
    Ok(removal.moved.iter().map(path_in_tmp).collect())
}

/// `rolled_back` has the snapshots that the roll-back could not bring back.
fn explain_failure(error: Error, rolled_back: Result<Vec<Id>>) -> Error {
    match rolled_back {
        Ok(lost) if lost.is_empty() => error.within("nothing was removed"),
        Ok(lost) => {
            let ids = listing(lost.iter().map(Id::to_string));
            let hint = format!("run it again; these snapshots are removed already:{ids}");
            error.within("the removal stopped halfway").with_hint(hint)
        }
        Err(second_error) => error.within(format_args!(
            "the removal stopped halfway, and could not be taken back ({second_error})"
        )),
    }
}

/// A tree or an index that was moved to `tmp/`.
struct Moved {
    subdir: &'static [u8],
    name: Vec<u8>,
    temp_name: Vec<u8>,
}

/// A removal in progress, with what it takes to undo it.
struct Removal<'a> {
    heap: &'a Heap,
    guard: &'a Guard,
    plan: &'a Plan,
    moved: Vec<Moved>,
    /// Something could not be moved, so a roll-back may not get every snapshot back.
    has_deleted_in_place: bool,
    /// For each name that the removal has started to change, its record as it was before.
    original_records: Vec<(&'a NameChange, NameRecord)>,
}

impl Removal<'_> {
    fn run(&mut self) -> Result<()> {
        let plan = self.plan;

        // Step 1: the names go first, so that none outlives its snapshot.
        for change in &plan.names {
            let record = self.heap.state().name_record(&change.name);
            self.original_records.push((change, record));
            self.remember_dropped_values(change)?;
            self.write_history(&change.name, &change.after)?;
        }

        // Step 2: the trees go before their indexes, so that none is left without its index.
        let tree_names = plan.snapshots.iter().map(|id| id.hex().to_vec());
        self.move_to_tmp(TREES, tree_names)?;

        // Step 3: the indexes.
        let index_names = plan.snapshots.iter().map(|&id| index_name(id));
        self.move_to_tmp(INDEXES, index_names)
    }

    fn remember_dropped_values(&self, change: &NameChange) -> Result<()> {
        if change.after.is_empty() {
            return Ok(());
        }
        let edit = |record: &mut NameRecord| change.remember_dropped_values(record);
        self.heap
            .state()
            .edit_name_record(self.guard, &change.name, edit)
    }

    fn write_history(&self, name: &str, versions: &[Version]) -> Result<()> {
        let heap = self.heap;
        let write = || heap.edit_history(self.guard, name, |history| versions.clone_into(history));
        match write() {
            Err(error) if error.is_out_of_space() => {}
            result => return result,
        }
        // Removing must work on a full disk, and the cache is there to be dropped.
        heap.layout.root.remove_all(CACHE)?;
        // Some file systems give freed blocks out again only after a sync.
        heap.new_syncer()?.files().try_sync_all()?;
        write()
    }

    /// Moves `names` out of one of the heap's subdirectories, and syncs that. Without the sync, a
    /// power cut could bring back a tree that has since been half emptied, or the index of a
    /// snapshot that was reported as removed.
    fn move_to_tmp(
        &mut self,
        subdir: &'static [u8],
        names: impl Iterator<Item = Vec<u8>>,
    ) -> Result<()> {
        let Some(dir) = self.heap.layout.subdir(subdir)? else {
            return Ok(());
        };
        let tmp = self.heap.layout.ensure_subdir(TMP)?;
        for name in names {
            let temp_name = temp_name();
            let renamed = dir.rename(&name, &tmp, &temp_name, Rename::NoReplace);
            match renamed.if_exists() {
                Ok(Some(())) => self.moved.push(Moved {
                    subdir,
                    name,
                    temp_name,
                }),
                Ok(None) => {}
                // Overlayfs cannot move a directory out of an image's layer, and a full disk may
                // have no room for a new name. A tree that is left half emptied is rebuilt from its
                // index.
                Err(error) if error.is_out_of_space() || error.crosses_file_systems() => {
                    self.has_deleted_in_place = true;
                    dir.remove_all(&name)?;
                }
                Err(error) => return Err(error.within(quote_path(&dir.path_of(&name)))),
            }
        }
        dir.sync()
    }

    /// Undoes the steps in reverse, and returns the snapshots that are gone all the same.
    fn roll_back(&self) -> Result<Vec<Id>> {
        self.restore_snapshots()?;
        for change in &self.plan.names {
            self.restore_history(change)?;
        }
        for (change, original) in &self.original_records {
            // A name that has lost a line for good must go on remembering that value.
            if self.heap.history(&change.name)? == change.before {
                let restore = |record: &mut NameRecord| record.clone_from(original);
                self.heap
                    .state()
                    .edit_name_record(self.guard, &change.name, restore)?;
            }
        }
        self.lost_snapshots()
    }

    fn restore_snapshots(&self) -> Result<()> {
        if self.moved.is_empty() {
            return Ok(());
        }
        let layout = &self.heap.layout;
        let tmp = layout.ensure_subdir(TMP)?;
        for moved in self.moved.iter().rev() {
            let dir = layout.ensure_subdir(moved.subdir)?;
            tmp.rename(&moved.temp_name, &dir, &moved.name, Rename::NoReplace)?;
        }
        // The snapshots must be on disk before a name refers to them again.
        layout.ensure_subdir(INDEXES)?.sync()?;
        match layout.subdir(TREES)? {
            Some(trees) => trees.sync(),
            None => Ok(()),
        }
    }

    /// Gives a name back each value whose snapshot is there.
    fn restore_history(&self, change: &NameChange) -> Result<()> {
        let mut versions = Vec::new();
        for version in &change.before {
            if self.heap.contains(version.id)? || change.after.contains(version) {
                versions.push(version.clone());
            }
        }
        if self.heap.history(&change.name)? != versions {
            self.write_history(&change.name, &versions)?;
        }
        Ok(())
    }

    fn lost_snapshots(&self) -> Result<Vec<Id>> {
        let mut lost = Vec::new();
        if self.has_deleted_in_place {
            for &id in &self.plan.snapshots {
                if !self.heap.contains(id)? {
                    lost.push(id);
                }
            }
        }
        Ok(lost)
    }
}
