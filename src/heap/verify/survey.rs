//! Goes through snapshots, unused blobs and names, and notes what is wrong with each.
//!
//! Each blob is read once, however many snapshots list it. A file in a tree is read only if it is
//! not that blob's inode.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry as MapEntry;

use foldhash::{HashMap, HashSet};

use super::blobs::{BlobReader, ExecutableBit, ExpectedBlob, Findings, SoundBlob};
use super::options::VerifyOptions;
use super::report::{Damage, DamageKind, Misnamed, Place, Verified};
use crate::base::error::{ErrorKind, Result};
use crate::base::io_pool::fill;
use crate::base::text::quote_path;
use crate::garidx::{Entry, Index, Pos};
use crate::heap::handle::Heap;
use crate::heap::store::Key;
use crate::heap::store::blobs::wrong_size_error;
use crate::heap::store::snapshots::Origin;
use crate::heap::tree_check::{Fault, Trust, check_tree};
use crate::object::Id;
use crate::scan::streams;
use crate::sys::{Kind, Stat};

/// A verification, with the details that a repair needs.
pub(in crate::heap) struct Survey<'a> {
    heap: &'a Heap,
    is_quick: bool,
    /// Every blob that was looked at. The value for a damaged one is the default, and means nothing.
    blobs: HashMap<Key, SoundBlob>,
    pub(in crate::heap) damaged: BTreeMap<Key, Damage>,
    /// The inode and the id of each file in a tree that is not its blob, and was read and is sound.
    sound_copies: HashSet<(u64, Id)>,
    /// All findings but those in `damaged`.
    pub(in crate::heap) report: Verified,
}

impl<'a> Survey<'a> {
    /// The caller must hold the heap's lock.
    pub(in crate::heap) fn take(heap: &'a Heap, options: &VerifyOptions) -> Result<Self> {
        let mut survey = Self {
            heap,
            is_quick: options.quick,
            blobs: HashMap::default(),
            damaged: BTreeMap::new(),
            sound_copies: HashSet::default(),
            report: Verified::default(),
        };
        let covers_whole_heap = options.snapshots.is_empty();
        let mut ids = if covers_whole_heap {
            heap.snapshot_store().ids()?
        } else {
            options.snapshots.clone()
        };
        ids.sort();
        ids.dedup();
        for id in ids {
            survey.check_snapshot(id)?;
        }
        if covers_whole_heap {
            survey.check_unused_blobs()?;
            survey.check_names()?;
        }
        Ok(survey)
    }

    /// The blob `key`, if it was looked at and is sound.
    pub(in crate::heap) fn sound(&self, key: Key) -> Option<SoundBlob> {
        if self.damaged.contains_key(&key) {
            return None;
        }
        self.blobs.get(&key).copied()
    }

    /// The report, with damaged blobs first.
    pub(super) fn into_report(self) -> Verified {
        self.report.with_damaged_blobs(self.damaged.into_values())
    }

    fn note(&mut self, damage: Damage) {
        self.report.damage.push(damage);
    }

    fn check_snapshot(&mut self, id: Id) -> Result<()> {
        self.report.snapshots += 1;
        let (index, origin) = match self.heap.snapshot_store().load_with_origin(id) {
            Ok(listing) => listing,
            Err(error) if matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::NotFound) => {
                return Err(error);
            }
            Err(error) => {
                self.note(Damage::new(DamageKind::Index, error).of_snapshot(id));
                return Ok(());
            }
        };
        if index.id() != id {
            let right_id = index.id();
            self.report.misnamed.push(Misnamed { id, right_id });
            return Ok(());
        }

        self.check_blobs_of(&index, origin)?;
        let reported = self.note_paths_with_bad_blobs(&index, origin);
        // If the listing was rebuilt from the tree, that tree has just been hashed and found right.
        if origin == Origin::Index {
            self.check_tree_of(&index, &reported)?;
        }
        Ok(())
    }

    /// Reads the blobs of `index` that no earlier snapshot had.
    fn check_blobs_of(&mut self, index: &Index, origin: Origin) -> Result<()> {
        self.blobs
            .reserve(index.len().saturating_sub(self.blobs.len()));
        let mut positions = Vec::new();
        for entry in entries_with_blobs(index, origin) {
            if let MapEntry::Vacant(unseen) = self.blobs.entry(Key::of(entry)) {
                unseen.insert(SoundBlob::default());
                positions.push(entry.pos as u32);
            }
        }
        let expected = |position: u32| {
            let entry = index.at(position as Pos);
            ExpectedBlob {
                key: Key::of(entry),
                size: entry.size(),
            }
        };
        // A remote has no trees, so the modes of its blobs show nowhere.
        let executable_bit = if self.heap.layout.is_remote()? {
            ExecutableBit::Ignore
        } else {
            ExecutableBit::Check
        };
        self.read_blobs(positions, &expected, executable_bit)
    }

    /// Notes each path whose blob is damaged, or has another size than `index` says, and returns
    /// their positions.
    fn note_paths_with_bad_blobs(&mut self, index: &Index, origin: Origin) -> HashSet<Pos> {
        let snapshot = index.id();
        let mut reported = HashSet::default();
        for entry in entries_with_blobs(index, origin) {
            let key = Key::of(entry);
            if let Some(damage) = self.damaged.get_mut(&key) {
                let path = entry.path();
                damage.places.push(Place { snapshot, path });
                reported.insert(entry.pos);
            } else if let Some(blob) = self.blobs.get(&key)
                && blob.size != entry.size()
            {
                let error = wrong_size_error(entry, blob.size);
                self.note(Damage::new(DamageKind::Index, error).at(snapshot, entry.path()));
                reported.insert(entry.pos);
            }
        }
        reported
    }

    /// The paths at the `reported` positions are not reported a second time.
    fn check_tree_of(&mut self, index: &Index, reported: &HashSet<Pos>) -> Result<()> {
        let id = index.id();
        let snapshots = self.heap.snapshot_store();
        let Some(tree) = snapshots.open_tree(id)? else {
            // A snapshot without a tree is sound.
            if let Some(stat) = snapshots.tree_stat(id)?
                && stat.kind != Kind::Dir
            {
                let message = "the tree is not a directory";
                self.note(Damage::new(DamageKind::Tree, message).of_snapshot(id));
            }
            return Ok(());
        };

        let check = check_tree(self.heap, &tree, index, None, |entry, stat| {
            if self.is_known_sound(entry, stat) || reported.contains(&entry.pos) {
                Ok(Trust::SkipReading)
            } else {
                Ok(Trust::Read)
            }
        })?;
        for file in check.read {
            // Only a file with other names can turn up in another tree.
            if file.stat.links > 1 {
                let id = index.at(file.pos).id();
                self.sound_copies.insert((file.stat.inode, id));
            }
        }
        for found in check.faults {
            if !reported.contains(&found.pos) {
                let message = describe(&found.fault);
                self.note(Damage::new(DamageKind::Tree, message).at(id, found.path(index)));
            }
        }
        Ok(())
    }

    /// Whether a file in a tree needs no reading.
    fn is_known_sound(&self, entry: Entry<'_>, stat: &Stat) -> bool {
        let blob = self.blobs.get(&Key::of(entry));
        if blob.is_some_and(|blob| blob.inode == stat.inode) {
            return true;
        }
        if self.sound_copies.contains(&(stat.inode, entry.id())) {
            return true;
        }
        self.is_quick && self.heap.layout.stamps.on(entry.id(), stat).is_some()
    }

    fn check_unused_blobs(&mut self) -> Result<()> {
        let heap = self.heap;
        let dir = heap.blobs().dir();
        let mut unused = Vec::new();
        dir.for_each_name(|name| match Key::parse(name) {
            Some(key) if self.blobs.contains_key(&key) => {}
            Some(key) => unused.push(ExpectedBlob { key, size: 0 }),
            None => {
                let path = dir.path_of(name);
                heap.cx.warn(format!("{} is not a blob", quote_path(&path)));
            }
        })?;
        let find_size = |(): &mut (), _: usize, blob: &mut ExpectedBlob| {
            if let Some(stat) = heap.blobs().find(blob.key)? {
                blob.size = stat.size;
            }
            Ok(())
        };
        fill(&heap.cx, &mut unused, || (), find_size)?;

        let numbers = (0..unused.len() as u32).collect();
        let expected = |number: u32| unused[number as usize];
        // These may be the original Gar's, which read the x bit in another way.
        self.read_blobs(numbers, &expected, ExecutableBit::Ignore)
    }

    /// `expected` tells which blob each of `items` stands for.
    fn read_blobs(
        &mut self,
        items: Vec<u32>,
        expected: &(dyn Fn(u32) -> ExpectedBlob + Sync),
        executable_bit: ExecutableBit,
    ) -> Result<()> {
        let new_reader = || BlobReader {
            heap: self.heap,
            expected,
            trusts_stamps: self.is_quick,
            executable_bit,
            findings: Findings::default(),
        };
        let size_of = |item| expected(item).size;
        let readers = streams::run(&self.heap.cx, "verifying", items, size_of, new_reader)?;

        for reader in readers {
            for (item, blob) in reader.findings.sound {
                self.report.blobs.add(blob.size);
                self.blobs.insert(expected(item).key, blob);
            }
            for (key, problem) in reader.findings.damaged {
                self.report.blobs.add(0);
                self.damaged.insert(key, Damage::of_blob(key, &problem));
            }
        }
        Ok(())
    }

    fn check_names(&mut self) -> Result<()> {
        for name in self.heap.names()? {
            let versions = match self.heap.history(&name) {
                Ok(versions) => versions,
                Err(error) => {
                    self.note(Damage::new(DamageKind::Name, error));
                    continue;
                }
            };
            for (steps_back, version) in versions.iter().rev().enumerate() {
                if !self.heap.contains(version.id)? {
                    self.note(Damage::of_lost_value(&name, steps_back, version.id));
                }
            }
        }
        Ok(())
    }
}

/// The entries that should have a blob. The original Gar wrote no index files, and kept no blobs
/// for symlinks.
fn entries_with_blobs(index: &Index, origin: Origin) -> impl Iterator<Item = Entry<'_>> {
    let has_blob = move |entry: &Entry<'_>| origin == Origin::Index || entry.mode().is_file();
    index.leaves().filter(has_blob)
}

fn describe(fault: &Fault) -> String {
    match fault {
        Fault::Missing => "missing from the tree".to_owned(),
        Fault::Mode => "the type or the x bit is wrong".to_owned(),
        Fault::Content => "the content is wrong".to_owned(),
        Fault::Extra(_) => "not part of the snapshot".to_owned(),
        Fault::Unreadable(cause) => format!("cannot be read: {cause}"),
    }
}
