//! Removes snapshots from a remote: first their lines in the names, and then their indexes.
//!
//! Their blobs stay until a gc, so this is safe without a lock. A push may name or store a snapshot
//! while it is being removed. An index is therefore deleted only if a new look shows no such use,
//! and is put back if the look after the deletion shows one.

use std::collections::{BTreeMap, BTreeSet};

use super::contents::Contents;
use super::files::{Files, StoredIndex};
use super::lock::Locked;
use super::names;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::listing;
use crate::heap::Removed;
use crate::heap::catalog::Catalog;
use crate::heap::remove::{Gain, NameChange, Plan, orphaned_blobs};
use crate::heap::store::snapshots::index_text;
use crate::object::Id;
use crate::remote::plain::paths::{INDEX_DIR, NAME_DIR, index_path, use_path};

/// Indexes are held in memory until it is sure that they need not be put back. They are deleted in
/// batches of about this many bytes.
const BATCH_BYTES: u64 = 128 << 20;

/// Carries out the plan that `decide` makes under the lock.
pub(super) fn remove(
    files: Files<'_>,
    dry_run: bool,
    decide: impl FnOnce(&dyn Catalog) -> Result<Plan>,
) -> Result<Removed> {
    let locked = Locked::for_deleting(files, dry_run)?;
    let contents = Contents::read(files).map_err(nothing_was_removed)?;
    let mut plan = decide(&contents)?;
    let orphaned = orphaned_blobs(&contents, &plan.snapshots).map_err(nothing_was_removed)?;

    if !dry_run {
        files.cx.begin("removing", 0, 0);
        let mut removal = Removal {
            locked: &locked,
            planned_on: &contents,
            spared: BTreeSet::new(),
        };
        removal.run(&plan)?;
        for &id in &removal.spared {
            files.cx.warn(format!(
                "{id:.12} stays, since it was pushed or named meanwhile"
            ));
        }
        plan.snapshots.retain(|id| !removal.spared.contains(id));
        plan.kept.extend(removal.spared);
        plan.kept.sort();
    }

    // These sizes come from the server, and may be anything.
    let index_sizes = plan.snapshots.iter().map(|&id| contents.index_size(id));
    let gain = Gain {
        freed: index_sizes.fold(0, u64::saturating_add),
        collectable: orphaned.into_values().fold(0, u64::saturating_add),
    };
    Ok(Removed::new(plan, &gain))
}

fn nothing_was_removed(error: Error) -> Error {
    error.within("nothing was removed")
}

struct Removal<'a> {
    locked: &'a Locked<'a>,
    /// What the remote had when the plan was made.
    planned_on: &'a Contents<'a>,
    /// The snapshots of the plan that have been used since.
    spared: BTreeSet<Id>,
}

impl Removal<'_> {
    fn run(&mut self, plan: &Plan) -> Result<()> {
        // Step 1: the names go first, so that none outlives its snapshot.
        for (position, change) in plan.names.iter().enumerate() {
            match names::apply(self.locked, change) {
                Ok(()) => {}
                Err(error) if position == 0 && self.is_untouched_after(&error, change) => {
                    return Err(error.within("no snapshot was removed"));
                }
                Err(error) => return Err(self.stopped_halfway(error, &plan.snapshots)),
            }
        }

        // Step 2: the indexes.
        let mut rest = plan.snapshots.as_slice();
        while !rest.is_empty() {
            let (batch, later) = rest.split_at(self.next_batch_length(rest));
            self.delete_indexes(batch)
                .map_err(|error| self.stopped_halfway(error, rest))?;
            rest = later;
        }
        Ok(())
    }

    /// Whether a name surely has its old values, although its change has ended in `error`. The write
    /// may have been made before the failure, and one that got no answer may still arrive.
    fn is_untouched_after(&self, error: &Error, change: &NameChange) -> bool {
        if error.kind() == ErrorKind::Network {
            return false;
        }
        let versions = self.locked.files.read_history(&change.name);
        versions.is_ok_and(|versions| versions == change.before)
    }

    /// The same command would now mean other values of the names, so the hint gives the ids.
    fn stopped_halfway(&self, error: Error, left: &[Id]) -> Error {
        const MESSAGE: &str = "the removal stopped halfway";
        let mut ids = left.to_vec();
        ids.retain(|id| !self.spared.contains(id));
        if ids.is_empty() {
            return error.within(MESSAGE);
        }
        let ids = listing(ids.iter().map(Id::to_string));
        let hint = format!(
            "names may have lost their values already, so go on with `gar rm` and these ids:{ids}"
        );
        // Whoever cancels a command does not look at its error.
        if error.kind() == ErrorKind::Cancelled {
            self.locked.files.cx.warn(format!("{MESSAGE}; {hint}"));
        }
        error.within(MESSAGE).with_hint(hint)
    }

    fn next_batch_length(&self, ids: &[Id]) -> usize {
        let mut bytes: u64 = 0;
        for (position, &id) in ids.iter().enumerate() {
            bytes = bytes.saturating_add(self.planned_on.index_size(id));
            if bytes > BATCH_BYTES {
                return position + 1;
            }
        }
        ids.len()
    }

    fn delete_indexes(&mut self, ids: &[Id]) -> Result<()> {
        let storage = self.locked.storage;
        // A removal that was killed may have changed a name and not synced that.
        storage.sync(&[NAME_DIR])?;
        let mut doomed = self.locked.files.read_indexes(ids)?;
        self.spare_what_is_used(&mut doomed)?;

        self.locked.check()?;
        let paths: Vec<String> = doomed.keys().map(|&id| index_path(id)).collect();
        let deleted = storage.delete(&paths);
        match self.spare_what_is_used(&mut doomed) {
            Ok(used) => self.put_back(used)?,
            Err(error) => {
                self.put_back(doomed)?;
                return Err(error);
            }
        }
        deleted?;
        storage.sync(&[INDEX_DIR])?;

        let recorded = doomed
            .keys()
            .filter(|id| self.planned_on.uses.contains_key(id));
        let record_paths: Vec<String> = recorded.map(|&id| use_path(id)).collect();
        // A record that cannot be removed does no harm.
        let _ = storage.delete(&record_paths);
        Ok(())
    }

    /// Looks at the remote again. It takes out of `doomed`, and returns, the snapshots that a name
    /// lists or that were stored since the plan was made.
    fn spare_what_is_used(
        &mut self,
        doomed: &mut BTreeMap<Id, StoredIndex>,
    ) -> Result<BTreeMap<Id, StoredIndex>> {
        let now = Contents::read(self.locked.files)?;
        let mut named = BTreeSet::new();
        for name in now.names()? {
            named.extend(now.history(&name)?.iter().map(|version| version.id));
        }
        let is_used = |&id: &Id, _: &mut StoredIndex| {
            named.contains(&id) || now.last_stored(id) > self.planned_on.last_stored(id)
        };
        let used: BTreeMap<Id, StoredIndex> = doomed.extract_if(.., is_used).collect();
        self.spared.extend(used.keys());
        Ok(used)
    }

    fn put_back(&self, indexes: BTreeMap<Id, StoredIndex>) -> Result<()> {
        for (id, stored) in indexes {
            // A push replaces a damaged index, so nothing has come to rely on one.
            if let StoredIndex::Sound(index) = stored {
                let text = index_text(&index)?;
                self.locked.storage.put_bytes(&index_path(id), &text)?;
            }
        }
        self.locked.storage.sync(&[INDEX_DIR])
    }
}
