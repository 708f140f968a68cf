//! Repairs a heap.
//!
//! It first reads everything, as `verify` does. It then repairs the names, and each snapshot in
//! turn. Blobs, indexes and trees are stored again through a transaction, so a repair is as safe to
//! kill as an add. Whatever is replaced is first kept in quarantine.

mod donor;
mod names;
mod relink;
mod report;
mod search;
mod snapshots;

use std::sync::{Arc, Mutex};

pub(crate) use donor::{Consumer, Donor, copy_if_sound};
pub use report::Repaired;
use snapshots::SnapshotRepairer;
pub(crate) use snapshots::correct_sizes;

use super::handle::Heap;
use super::store::content::{has_content, is_unreadable};
use super::store::layout::BLOBS;
use super::store::{Key, Quarantine};
use super::transaction::Trees;
use super::verify::{Survey, VerifyOptions};
use crate::base::error::{IfExists, Result};
use crate::base::mutex::lock;

impl Heap {
    /// Repairs what it can, with content from the heap itself and from `donors`.
    pub(crate) fn repair_with(&self, donors: Vec<Box<dyn Donor + '_>>) -> Result<Repaired> {
        let quarantine = Arc::new(Mutex::new(self.new_quarantine()));
        let FirstPass {
            mut report,
            unused_damaged,
            damage_keeps_stamps,
        } = repair_what_is_used(self, donors, &quarantine)?;

        let mut quarantine = lock(&quarantine);
        if !unused_damaged.is_empty() {
            let _guard = self.locks().for_deleting()?;
            for key in unused_damaged {
                set_aside_if_damaged(self, key, &mut quarantine)?;
            }
        }

        // Everything was read above, so a quick check will do if what is damaged has lost its stamp.
        let options = VerifyOptions::default().quick(!damage_keeps_stamps);
        report.remaining = self.verify(&options)?.damage;
        report.quarantine = quarantine.path();
        Ok(report)
    }
}

/// What the part of a repair that runs under the shared lock has done, and has left to do.
struct FirstPass {
    report: Repaired,
    /// The damaged blobs that no snapshot lists. Deleting them needs the exclusive lock.
    unused_damaged: Vec<Key>,
    /// A damaged blob is another user's, so its stamp could not be removed.
    damage_keeps_stamps: bool,
}

/// Repairs names and snapshots under the shared lock.
///
/// The donors are dropped on return, and with them their locks on other heaps.
fn repair_what_is_used(
    heap: &Heap,
    donors: Vec<Box<dyn Donor + '_>>,
    quarantine: &Arc<Mutex<Quarantine>>,
) -> Result<FirstPass> {
    // A remote has no trees, and gets none.
    let trees = if heap.layout.is_remote()? {
        Trees::Skip
    } else {
        Trees::LayOut
    };
    let guard = match trees {
        Trees::Skip => heap.locks().for_writing_to_remote()?,
        Trees::LayOut => heap.locks().for_writing()?,
    };
    let survey = Survey::take(heap, &VerifyOptions::default())?;
    let syncer = heap.new_syncer()?;
    let still_stamped = remove_stamps_of_damaged(heap, &survey)?;

    let mut ids = heap.snapshot_store().ids()?;
    let named_ids = names::repair_all(heap, &guard, &syncer, &mut lock(quarantine))?;
    ids.extend(named_ids);
    ids.sort();
    ids.dedup();

    let mut repairer = SnapshotRepairer {
        heap,
        guard: &guard,
        trees,
        survey: &survey,
        donors: &donors,
        syncer: &syncer,
        quarantine,
        searches: Default::default(),
        report: Repaired::default(),
    };
    for id in ids {
        repairer.repair(id)?;
    }

    let mut report = repairer.report;
    report.found = (survey.damaged.len() + survey.report.damage.len()) as u64;
    Ok(FirstPass {
        report,
        unused_damaged: unused_damaged_blobs(&survey),
        damage_keeps_stamps: still_stamped > 0,
    })
}

/// Bit rot leaves a stamp in place, and an add would go on trusting it.
///
/// Only a file's owner may set its time. The result is how many blobs keep their stamps for that
/// reason, as another member's do in a shared remote.
fn remove_stamps_of_damaged(heap: &Heap, survey: &Survey<'_>) -> Result<usize> {
    let blobs = heap.blobs();
    let mut still_stamped = 0;
    for &key in survey.damaged.keys() {
        if let Some(stat) = blobs.find(key)?
            && blobs.stamp_on(key, &stat).is_some()
        {
            match blobs.remove_stamp(key, &stat) {
                Err(error) if error.is_not_permitted() && !stat.is_mine() => still_stamped += 1,
                result => result?,
            }
        }
    }
    Ok(still_stamped)
}

fn unused_damaged_blobs(survey: &Survey<'_>) -> Vec<Key> {
    let mut unused = Vec::new();
    for (&key, damage) in &survey.damaged {
        if damage.places.is_empty() {
            unused.push(key);
        }
    }
    unused
}

/// The blob is read again, because another command may have replaced it between the two locks.
fn set_aside_if_damaged(heap: &Heap, key: Key, quarantine: &mut Quarantine) -> Result<()> {
    match has_right_content(heap, key) {
        Ok(true) => return Ok(()),
        Ok(false) => {}
        Err(error) if is_unreadable(&error) => {}
        Err(error) => return Err(error),
    }
    quarantine.keep_from(BLOBS, &key.name())?;
    quarantine.sync(heap.new_syncer()?.files())?;
    heap.blobs().dir().unlink(&key.name()).if_exists()?;
    Ok(())
}

fn has_right_content(heap: &Heap, key: Key) -> Result<bool> {
    let file = heap.blobs().dir().open_file(&key.name())?;
    let size = file.stat()?.size;
    has_content(&file, key.id, size, &heap.cx)
}
