//! Repairs one snapshot after another: first its blobs, and then its index and its tree.

use std::sync::{Arc, Mutex};

use foldhash::HashMap;

use super::donor::Donor;
use super::relink::Relinker;
use super::report::Repaired;
use super::search::{Search, find_and_stage};
use crate::base::error::{ErrorKind, Result};
use crate::base::mutex::lock;
use crate::garidx::{Entry, Index};
use crate::heap::handle::Heap;
use crate::heap::store::snapshots::Origin;
use crate::heap::store::{Guard, HeapSyncer, Key, Quarantine};
use crate::heap::transaction::{Access, Reuse, Transaction, TransactionOptions, Trees, Writer};
use crate::heap::verify::{Misnamed, Survey};
use crate::object::Id;

/// Whether the heap has a sound blob for every file of a snapshot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Blobs {
    AllSound,
    SomeLost,
}

/// Whether the survey has read the index file that a listing came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Surveyed {
    Yes,
    /// The listing was rebuilt from the tree, or came from a donor.
    No,
}

pub(super) struct SnapshotRepairer<'a> {
    pub(super) heap: &'a Heap,
    pub(super) guard: &'a Guard,
    pub(super) trees: Trees,
    pub(super) survey: &'a Survey<'a>,
    pub(super) donors: &'a [Box<dyn Donor + 'a>],
    pub(super) syncer: &'a HeapSyncer<'a>,
    pub(super) quarantine: &'a Arc<Mutex<Quarantine>>,
    /// Each blob is searched for once, however many snapshots list it.
    pub(super) searches: HashMap<Key, Search>,
    pub(super) report: Repaired,
}

impl SnapshotRepairer<'_> {
    pub(super) fn repair(&mut self, id: Id) -> Result<()> {
        let Some((mut index, surveyed)) = self.find_index(id)? else {
            return Ok(());
        };
        correct_sizes(&mut index, |key| Some(self.survey.sound(key)?.size));

        let access = if self.heap.layout.is_remote()? {
            Access::Guest
        } else {
            Access::Owner
        };
        let options = TransactionOptions {
            access,
            reuse: Reuse::ReadAll,
            trees: self.trees,
            ..TransactionOptions::default()
        };
        let quarantine = Arc::clone(self.quarantine);
        let transaction =
            Transaction::begin_with_quarantine(self.heap, self.guard, options, quarantine)?;
        match self.restore_blobs(&transaction, id, &index, surveyed)? {
            Blobs::AllSound => self.commit(transaction, id, &index),
            Blobs::SomeLost => self.relink_what_is_left(id, &index),
        }
    }

    /// The snapshot's listing, from the heap or else from a donor.
    fn find_index(&self, id: Id) -> Result<Option<(Index, Surveyed)>> {
        match self.heap.snapshot_store().load_with_origin(id) {
            Ok((index, Origin::Index)) => return Ok(Some((index, Surveyed::Yes))),
            Ok((index, Origin::Tree)) => return Ok(Some((index, Surveyed::No))),
            Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
            Err(_) => {}
        }
        for donor in self.donors {
            if let Some(index) = donor.index(id)? {
                return Ok(Some((index, Surveyed::No)));
            }
        }
        Ok(None)
    }

    /// Stores again each blob of `index` that is not sound, if a good copy can be found.
    fn restore_blobs(
        &mut self,
        transaction: &Transaction<'_>,
        id: Id,
        index: &Index,
        surveyed: Surveyed,
    ) -> Result<Blobs> {
        let mut writer = transaction.writer();
        let mut blobs = Blobs::AllSound;
        self.heap.cx.begin("repairing", 0, 0);
        for entry in index.leaves() {
            if self.restore_blob(&mut writer, id, entry, surveyed)? == Search::Lost {
                blobs = Blobs::SomeLost;
            }
        }
        // What was found is kept even if the snapshot cannot be committed.
        transaction.publish_blobs(index)?;
        Ok(blobs)
    }

    fn restore_blob(
        &mut self,
        writer: &mut Writer<'_>,
        id: Id,
        entry: Entry<'_>,
        surveyed: Surveyed,
    ) -> Result<Search> {
        let key = Key::of(entry);
        if let Some(&earlier) = self.searches.get(&key) {
            return Ok(earlier);
        }
        // The survey has checked a blob's mode only against the index files that it read.
        let is_sealed = self.survey.sound(key).is_some_and(|blob| blob.is_sealed);
        if is_sealed && surveyed == Surveyed::Yes {
            return Ok(Search::Found);
        }
        if !writer.lacks(key, entry.size())? {
            return Ok(Search::Found);
        }

        let search = find_and_stage(id, entry, self.survey, self.donors, writer)?;
        self.searches.insert(key, search);
        if search == Search::Found {
            self.report.blobs += 1;
        }
        Ok(search)
    }

    fn commit(&mut self, transaction: Transaction<'_>, id: Id, index: &Index) -> Result<()> {
        let existed = self.heap.contains(index.id())?;
        let is_rewritten = match self.trees {
            Trees::LayOut => transaction.commit(index)?.rewritten,
            Trees::Skip if self.heap.snapshot_store().has_index_file(index) => false,
            Trees::Skip => transaction.commit_without_tree(index)?.rewritten,
        };
        if is_rewritten {
            self.report.snapshots += 1;
        }
        if !existed && index.id() != id {
            let right_id = index.id();
            self.report.adopted.push(Misnamed { id, right_id });
        }
        Ok(())
    }

    fn relink_what_is_left(&self, id: Id, index: &Index) -> Result<()> {
        let relinker = Relinker {
            heap: self.heap,
            survey: self.survey,
            searches: &self.searches,
            syncer: self.syncer,
        };
        relinker.relink_tree(id, index, &mut lock(self.quarantine))
    }
}

/// Gives each entry the size of its blob, where `size_of` knows a sound one. Ids do not cover sizes,
/// so an index with the right id can still have wrong ones.
pub(crate) fn correct_sizes(index: &mut Index, size_of: impl Fn(Key) -> Option<u64>) {
    for position in 0..index.len() {
        let entry = index.at(position);
        let mode = entry.mode();
        if mode.is_dir() {
            continue;
        }
        if let Some(size) = size_of(Key::of(entry)) {
            index.set(position, mode, size, entry.id());
        }
    }
}
