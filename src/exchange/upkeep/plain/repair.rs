//! Repairs a remote: its names first, and then each damaged snapshot, the blobs before the index.
//!
//! Nothing is replaced before a good copy has been found and the old bytes are in quarantine.

use std::collections::BTreeSet;
use std::sync::Mutex;

use foldhash::HashSet;

use super::blobs::{BlobState, Twins, check_blob, has_content, send_content};
use super::files::{Files, StoredIndex};
use super::lock::Locked;
use super::names;
use super::quarantine::Quarantine;
use super::survey::Survey;
use crate::base::error::Result;
use crate::base::mutex::{into_inner, lock};
use crate::exchange::repair::RepairOptions;
use crate::garidx::{Entry, Index};
use crate::heap::repair::{Donor, correct_sizes};
use crate::heap::store::Key;
use crate::heap::store::snapshots::index_text;
use crate::heap::{Repaired, VerifyOptions};
use crate::object::Id;
use crate::remote::plain::paths::{BLOB_DIR, INDEX_DIR, blob_path, index_path};
use crate::remote::plain::requests::for_each_file;

pub(super) fn repair(files: Files<'_>, options: &RepairOptions) -> Result<Repaired> {
    files.check_deletable()?;
    let mut donors: Vec<Box<dyn Donor + '_>> = options.open_donors(None, files.cx)?;
    donors.push(Box::new(Twins(files)));
    let quarantine = Quarantine::new(files);

    let locked = Locked::shared(files)?;
    let survey = Survey::take(files, &VerifyOptions::default())?;
    let mut repairer = Repairer {
        locked,
        donors,
        quarantine: &quarantine,
        survey,
        searched: HashSet::default(),
        report: Repaired::default(),
    };
    repairer.run()?;
    // This drops the shared lock, and those of the donors.
    let (mut survey, mut report) = repairer.finish();

    if report.found > 0 {
        survey = survey.repeat()?;
        if set_aside_unused_blobs(files, &survey, &quarantine)? > 0 {
            survey = survey.repeat()?;
        }
    }
    report.remaining = survey.into_report().damage;
    report.quarantine = quarantine.location();
    Ok(report)
}

struct Repairer<'a, 'q> {
    locked: Locked<'a>,
    donors: Vec<Box<dyn Donor + 'q>>,
    quarantine: &'q Quarantine<'a>,
    /// Its sound blobs grow by those that are stored again.
    survey: Survey<'a>,
    /// Each blob is searched for once, however many snapshots list it.
    searched: HashSet<Key>,
    report: Repaired,
}

impl<'a> Repairer<'a, '_> {
    fn run(&mut self) -> Result<()> {
        let mut ids = BTreeSet::new();
        for damage in self
            .survey
            .damaged
            .values()
            .chain(&self.survey.report.damage)
        {
            self.report.found += 1;
            ids.extend(damage.places.iter().map(|place| place.snapshot));
        }
        for name in &self.survey.damaged_names {
            let versions = names::repair(&self.locked, name, self.quarantine)?;
            ids.extend(versions.iter().map(|version| version.id));
        }
        for id in ids {
            self.repair_snapshot(id)?;
        }
        Ok(())
    }

    fn finish(self) -> (Survey<'a>, Repaired) {
        (self.survey, self.report)
    }

    fn repair_snapshot(&mut self, id: Id) -> Result<()> {
        let stored = match self.locked.files.read_index(id)? {
            StoredIndex::Sound(index) => Some(index),
            StoredIndex::Damaged(_) | StoredIndex::Absent(_) => None,
        };
        let found = match &stored {
            Some(index) => Some(index.clone()),
            None => self.find_index(id)?,
        };
        let Some(mut index) = found else {
            return Ok(());
        };
        correct_sizes(&mut index, |key| self.survey.sound.get(&key).copied());
        self.restore_blobs(&index)?;

        // An index that is there promises its blobs.
        let is_whole = index.leaves().all(|entry| self.is_sound(entry));
        if is_whole && stored.as_ref() != Some(&index) {
            self.replace_index(&index)?;
            self.report.snapshots += 1;
        }
        Ok(())
    }

    fn is_sound(&self, entry: Entry<'_>) -> bool {
        self.survey.sound.contains_key(&Key::of(entry))
    }

    fn find_index(&self, id: Id) -> Result<Option<Index>> {
        for donor in &self.donors {
            if let Some(index) = donor.index(id)? {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    /// Stores again each blob of `index` that is not sound, if a good copy can be found.
    fn restore_blobs(&mut self, index: &Index) -> Result<()> {
        let mut wanted: Vec<Entry<'_>> = index.leaves().collect();
        wanted.retain(|&entry| !self.is_sound(entry) && self.searched.insert(Key::of(entry)));
        let files = self.locked.files;
        let storage = self.locked.storage;
        let size_of = |(entry, _): &(Entry<'_>, &dyn Donor)| entry.size();

        files.cx.begin("repairing", 0, 0);
        let copies = find_copies(files, &self.donors, &wanted)?;
        for_each_file(files.cx, &copies, size_of, |&(entry, _)| {
            self.quarantine.keep(&blob_path(Key::of(entry)))
        })?;
        storage.sync(&[])?;
        for_each_file(files.cx, &copies, size_of, |&(entry, donor)| {
            send_content(files, donor, entry)?;
            files.cx.advance(1, 0);
            Ok(())
        })?;
        storage.sync(&[BLOB_DIR])?;

        for (entry, _) in copies {
            self.survey.sound.insert(Key::of(entry), entry.size());
            self.report.blobs += 1;
        }
        Ok(())
    }

    fn replace_index(&self, index: &Index) -> Result<()> {
        let storage = self.locked.storage;
        let path = index_path(index.id());
        self.quarantine.keep(&path)?;
        storage.sync(&[])?;
        self.locked.check()?;
        storage.put_bytes(&path, &index_text(index)?)?;
        storage.sync(&[INDEX_DIR])
    }
}

/// Each of the `wanted` entries whose content a donor has, with the first such donor.
fn find_copies<'e, 'd>(
    files: Files<'_>,
    donors: &'d [Box<dyn Donor + '_>],
    wanted: &[Entry<'e>],
) -> Result<Vec<(Entry<'e>, &'d dyn Donor)>> {
    let copies = Mutex::new(Vec::new());
    let search = |&entry: &Entry<'e>| {
        for donor in donors {
            let donor: &dyn Donor = donor.as_ref();
            if has_content(donor, entry)? {
                lock(&copies).push((entry, donor));
                break;
            }
        }
        Ok(())
    };
    for_each_file(files.cx, wanted, |entry| entry.size(), search)?;
    Ok(into_inner(copies))
}

/// Moves the damaged blobs that no snapshot lists into quarantine, and returns their number. That
/// needs the exclusive lock, since a push could be replacing one.
fn set_aside_unused_blobs(
    files: Files<'_>,
    survey: &Survey<'_>,
    quarantine: &Quarantine<'_>,
) -> Result<usize> {
    let mut unused = Vec::new();
    for (&key, damage) in &survey.damaged {
        if damage.places.is_empty() {
            unused.push(key);
        }
    }
    if unused.is_empty() {
        return Ok(0);
    }
    let locked = Locked::for_deleting(files, false)?;
    if let Some(reason) = locked.why_unlocked() {
        files.cx.note(format!(
            "the damaged blobs that no snapshot uses are left to `gar gc`, since {reason}"
        ));
        return Ok(0);
    }

    let mut paths = Vec::new();
    for key in unused {
        // Another command may have replaced it between the two locks.
        if check_blob(files, key, 0)? == BlobState::WrongContent {
            let path = blob_path(key);
            quarantine.keep(&path)?;
            paths.push(path);
        }
    }
    locked.storage.sync(&[])?;
    locked.check()?;
    locked.storage.delete(&paths)?;
    locked.storage.sync(&[])?;
    Ok(paths.len())
}
