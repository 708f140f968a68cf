//! Spares what the indexes outside the heap list.
//!
//! Most indexes are those of a snapshot, which then stays. One that a merge made, or that lists a
//! part of a snapshot, has its content in other snapshots, and enough of those stay. That holds even
//! if the heap has only some of the content, since it may have the only copy of that.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::decision::{KeepReason, PruneDecision};
use crate::base::error::Result;
use crate::garidx::Index;
use crate::heap::catalog::Catalog;
use crate::object::Id;

/// What the indexes outside a heap need of it. Each id comes with the place of one such index.
#[derive(Default)]
pub(crate) struct Listed {
    snapshots: HashMap<Id, Arc<str>>,
    /// The content of the indexes that are no snapshots of the heap.
    content: HashMap<Id, Arc<str>>,
}

impl Listed {
    pub(crate) fn is_empty(&self) -> bool {
        self.snapshots.is_empty()
    }

    pub(crate) fn add_snapshot(&mut self, id: Id, place: &str) {
        self.snapshots.entry(id).or_insert_with(|| place.into());
    }

    pub(crate) fn add_index(
        &mut self,
        catalog: &dyn Catalog,
        index: &Index,
        place: &str,
    ) -> Result<()> {
        self.add_snapshot(index.id(), place);
        if catalog.contains(index.id())? {
            return Ok(());
        }
        let place: Arc<str> = place.into();
        for entry in index.leaves() {
            let slot = self.content.entry(entry.id());
            slot.or_insert_with(|| Arc::clone(&place));
        }
        Ok(())
    }

    pub(super) fn spare_snapshots(&self, decisions: &mut [PruneDecision]) {
        for decision in decisions {
            if let Some(place) = self.snapshots.get(&decision.id) {
                decision.reasons.push(KeepReason::InGit(place.to_string()));
            }
        }
    }

    /// Spares, the newest first, those of the snapshots `going` that have listed content which no
    /// staying snapshot has. `going` must be sorted.
    pub(super) fn spare_content(
        self,
        catalog: &dyn Catalog,
        going: &[Id],
        decisions: &mut [PruneDecision],
    ) -> Result<()> {
        let mut at_risk = self.content;
        if at_risk.is_empty() || going.is_empty() {
            return Ok(());
        }
        let ids = catalog.ids()?.into_iter();
        let (going, staying): (Vec<Id>, Vec<Id>) =
            ids.partition(|id| going.binary_search(id).is_ok());
        catalog.for_each_listing(&staying, &mut |_, listing| {
            // A snapshot whose listing is lost is no safe place for anything.
            if let Ok((index, _)) = listing {
                take_content(&mut at_risk, &index);
            }
            Ok(())
        })?;

        let mut unread: HashSet<Id> = going.into_iter().collect();
        let mut newest_first: Vec<&mut PruneDecision> = decisions.iter_mut().rev().collect();
        newest_first.sort_by_key(|decision| std::cmp::Reverse(decision.time));
        for decision in newest_first {
            catalog.cx().check()?;
            if at_risk.is_empty() {
                break;
            }
            if !unread.remove(&decision.id) {
                continue;
            }
            let index = catalog.listing(decision.id)?;
            if let Some(place) = take_content(&mut at_risk, &index) {
                let reason = KeepReason::ContentInGit(place.to_string());
                decision.reasons.push(reason);
            }
        }
        Ok(())
    }
}

/// Takes the blobs of `index` out of `at_risk`, and returns the place that one of them came with.
fn take_content(at_risk: &mut HashMap<Id, Arc<str>>, index: &Index) -> Option<Arc<str>> {
    let mut place = None;
    for entry in index.leaves() {
        if let Some(listed_at) = at_risk.remove(&entry.id()) {
            place = Some(listed_at);
        }
    }
    place
}
