//! Goes through a remote's snapshots, unused blobs and names, and notes what is wrong with each.
//!
//! Each blob is read once, however many snapshots list it. The names are read first, the indexes
//! are listed next and the blobs last. That is the reverse of a push, which therefore cannot make
//! anything look missing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use foldhash::{HashMap, HashSet};

use super::blobs::{BlobState, check_blob};
use super::files::{BlobSizes, Files, INDEX_REQUESTS, NameFiles, StoredIndex};
use crate::base::error::{Error, Result};
use crate::base::mutex::{into_inner, lock};
use crate::base::text::quote;
use crate::garidx::{Entry, Index, Totals};
use crate::heap::store::Key;
use crate::heap::store::blobs::wrong_size_error;
use crate::heap::store::snapshots::no_snapshot_error;
use crate::heap::{Damage, DamageKind, Place, Verified, VerifyOptions};
use crate::object::Id;
use crate::remote::plain::paths::{BLOB_DIR, TREE_DIR, index_path};
use crate::remote::plain::requests::{for_each_file, select_lacking};

/// A verification, with the details that a repair needs.
pub(super) struct Survey<'a> {
    files: Files<'a>,
    is_quick: bool,
    /// The blobs that even a quick survey reads.
    suspects: BTreeSet<Key>,
    /// The listing of `blobcas`, if the survey covers the whole remote.
    listed: Option<BlobSizes>,
    /// The size of each blob that was found sound.
    pub(super) sound: HashMap<Key, u64>,
    pub(super) damaged: BTreeMap<Key, Damage>,
    /// The names whose files cannot be parsed.
    pub(super) damaged_names: Vec<String>,
    /// All findings but those in `damaged`.
    pub(super) report: Verified,
}

impl<'a> Survey<'a> {
    pub(super) fn take(files: Files<'a>, options: &VerifyOptions) -> Result<Self> {
        let mut survey = Self::new(files, options.quick);
        if options.snapshots.is_empty() {
            survey.check_everything()?;
        } else {
            survey.check_chosen_snapshots(&options.snapshots)?;
        }
        Ok(survey)
    }

    /// Surveys everything again after a repair. Of the blobs that have the right size, it reads only
    /// those that were damaged.
    pub(super) fn repeat(self) -> Result<Self> {
        let mut survey = Self::new(self.files, true);
        survey.suspects = self.damaged.into_keys().collect();
        survey.check_everything()?;
        Ok(survey)
    }

    /// The report, with damaged blobs first.
    pub(super) fn into_report(self) -> Verified {
        self.report.with_damaged_blobs(self.damaged.into_values())
    }

    fn new(files: Files<'a>, is_quick: bool) -> Self {
        Self {
            files,
            is_quick,
            suspects: BTreeSet::new(),
            listed: None,
            sound: HashMap::default(),
            damaged: BTreeMap::new(),
            damaged_names: Vec::new(),
            report: Verified::default(),
        }
    }

    fn note(&mut self, damage: Damage) {
        self.report.damage.push(damage);
    }

    fn check_chosen_snapshots(&mut self, ids: &[Id]) -> Result<()> {
        for &id in ids.iter().collect::<BTreeSet<_>>() {
            match self.files.read_index(id)? {
                StoredIndex::Absent(_) => return Err(self.files.locate(no_snapshot_error(id))),
                stored => self.check_snapshot(id, stored)?,
            }
        }
        Ok(())
    }

    fn check_everything(&mut self) -> Result<()> {
        let files = self.files;
        let names = files.read_names()?;
        let ids: Vec<Id> = files.list_indexes()?.into_keys().collect();
        self.listed = Some(files.list_blobs(|name| {
            let remote = files.remote;
            let name = quote(name);
            files
                .cx
                .warn(format!("{remote}: {BLOB_DIR}/{name} is not a blob"));
        })?);

        let mut present = self.list_trees()?;
        for few_ids in ids.chunks(INDEX_REQUESTS) {
            for (id, stored) in files.read_indexes(few_ids)? {
                if let Some(stored) = unless_removed(files, id, stored)? {
                    present.insert(id);
                    self.check_snapshot(id, stored)?;
                }
            }
        }
        self.check_unused_blobs()?;
        self.check_names(&names, &present)
    }

    /// In a heap, a snapshot is also there if only its tree is.
    fn list_trees(&self) -> Result<BTreeSet<Id>> {
        if !self.files.is_heap()? {
            return Ok(BTreeSet::new());
        }
        let remote = self.files.remote;
        self.files.cx.note(format!(
            "{remote} is a heap, whose trees only a gar on that machine can check"
        ));
        Ok(self.files.list_by_id(TREE_DIR, "")?.into_keys().collect())
    }

    fn check_snapshot(&mut self, id: Id, stored: StoredIndex) -> Result<()> {
        self.report.snapshots += 1;
        match stored.into_result() {
            Ok(index) => {
                self.check_blobs_of(&index)?;
                self.note_paths_with_bad_blobs(&index);
            }
            Err(error) => self.note(Damage::new(DamageKind::Index, error).of_snapshot(id)),
        }
        Ok(())
    }

    /// Checks the blobs of `index` that no earlier snapshot had.
    fn check_blobs_of(&mut self, index: &Index) -> Result<()> {
        let mut keys = HashSet::default();
        let mut entries: Vec<Entry<'_>> = index.leaves().collect();
        entries.retain(|&entry| !self.has_checked(Key::of(entry)) && keys.insert(Key::of(entry)));

        if self.is_quick && self.listed.is_none() {
            let lacking = select_lacking(self.files.storage, &entries, self.files.cx)?;
            self.suspects.extend(lacking.into_iter().map(Key::of));
        }
        let blobs = entries.iter().map(|&entry| (Key::of(entry), entry.size()));
        self.check_blobs(blobs.collect())
    }

    fn has_checked(&self, key: Key) -> bool {
        self.sound.contains_key(&key) || self.damaged.contains_key(&key)
    }

    fn check_unused_blobs(&mut self) -> Result<()> {
        let mut unused = Vec::new();
        for (&key, &size) in self.listed.iter().flatten() {
            if !self.has_checked(key) {
                unused.push((key, size.unwrap_or(0)));
            }
        }
        self.check_blobs(unused)
    }

    /// Each blob comes with the size that it should have.
    fn check_blobs(&mut self, blobs: Vec<(Key, u64)>) -> Result<()> {
        let mut to_read = Vec::new();
        for (key, size) in blobs {
            if self.is_listed_as_non_file(key) {
                self.note_damaged(key, "is not a file");
            } else if self.must_read(key, size) {
                to_read.push((key, size));
            } else {
                self.note_sound(key, size);
            }
        }
        for (key, state) in read_blobs(self.files, &to_read)? {
            match state {
                BlobState::Sound(size) => self.note_sound(key, size),
                BlobState::WrongContent => self.note_damaged(key, "has the wrong content"),
                BlobState::Missing => self.note_damaged(key, "is missing"),
            }
        }
        Ok(())
    }

    fn is_listed_as_non_file(&self, key: Key) -> bool {
        let listed_size = self.listed.as_ref().and_then(|listed| listed.get(&key));
        listed_size.is_some_and(Option::is_none)
    }

    fn must_read(&self, key: Key, size: u64) -> bool {
        if !self.is_quick || self.suspects.contains(&key) {
            return true;
        }
        match &self.listed {
            Some(listed) => listed.get(&key).copied().flatten() != Some(size),
            None => false,
        }
    }

    fn note_sound(&mut self, key: Key, size: u64) {
        self.report.blobs.add(size);
        self.sound.insert(key, size);
    }

    fn note_damaged(&mut self, key: Key, problem: &str) {
        self.report.blobs.add(0);
        self.damaged.insert(key, Damage::of_blob(key, problem));
    }

    /// Notes each path whose blob is damaged, or has another size than `index` says.
    fn note_paths_with_bad_blobs(&mut self, index: &Index) {
        let snapshot = index.id();
        for entry in index.leaves() {
            let key = Key::of(entry);
            if let Some(damage) = self.damaged.get_mut(&key) {
                let path = entry.path();
                damage.places.push(Place { snapshot, path });
            } else if let Some(&size) = self.sound.get(&key)
                && size != entry.size()
            {
                let error = wrong_size_error(entry, size);
                self.note(Damage::new(DamageKind::Index, error).at(snapshot, entry.path()));
            }
        }
    }

    fn check_names(&mut self, names: &NameFiles, present: &BTreeSet<Id>) -> Result<()> {
        for (name, content) in names {
            let versions = match self.files.parse_name(name, content) {
                Ok(versions) => versions,
                Err(error) => {
                    self.note(Damage::new(DamageKind::Name, error));
                    self.damaged_names.push(name.clone());
                    continue;
                }
            };
            let ids = versions.iter().map(|version| version.id);
            let absent: BTreeSet<Id> = ids.filter(|id| !present.contains(id)).collect();
            if !absent.is_empty() {
                self.note_lost_values(name, &absent)?;
            }
        }
        Ok(())
    }

    /// The name is read again, since a removal may have dropped these values meanwhile.
    fn note_lost_values(&mut self, name: &str, absent: &BTreeSet<Id>) -> Result<()> {
        let versions = self.files.read_history(name)?;
        for (steps_back, version) in versions.iter().rev().enumerate() {
            if absent.contains(&version.id) {
                self.note(Damage::of_lost_value(name, steps_back, version.id));
            }
        }
        Ok(())
    }
}

/// What was read of an index that a listing had, or `None` if it has been removed since. One that is
/// listed again and still cannot be found is lost.
fn unless_removed(files: Files<'_>, id: Id, stored: StoredIndex) -> Result<Option<StoredIndex>> {
    if !matches!(stored, StoredIndex::Absent(_)) {
        return Ok(Some(stored));
    }
    if !files.list_indexes()?.contains_key(&id) {
        return Ok(None);
    }
    match files.read_index(id)? {
        StoredIndex::Absent(_) => {
            let message = format!("{} is listed and cannot be found", index_path(id));
            let error = files.locate(Error::corrupt(message));
            Ok(Some(StoredIndex::Damaged(error)))
        }
        stored => Ok(Some(stored)),
    }
}

fn read_blobs(files: Files<'_>, blobs: &[(Key, u64)]) -> Result<Vec<(Key, BlobState)>> {
    let mut totals = Totals::default();
    for &(_, size) in blobs {
        totals.add(size);
    }
    files.cx.begin("verifying", totals.files, totals.bytes);

    let states = Mutex::new(Vec::new());
    let check_one = |&(key, size): &(Key, u64)| {
        let state = check_blob(files, key, size)?;
        lock(&states).push((key, state));
        files.cx.advance(1, 0);
        Ok(())
    };
    for_each_file(files.cx, blobs, |&(_, size)| size, check_one)?;
    Ok(into_inner(states))
}
