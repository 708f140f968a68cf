//! Reads the heap against its ids, and says which snapshots and paths any damage hits.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::Heap;
use super::blob::{Key, wrong_size};
use super::snapshots::Origin;
use super::stamp::Stamp;
use super::tree_check::{Fault, check_tree, is_unreadable};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::pool::fill;
use crate::base::text::{quote, quote_path};
use crate::garidx::{Entry, Index, Totals};
use crate::object::Id;
use crate::scan::Fingerprint;
use crate::scan::streams::{self, Input, Outcome, Task};
use crate::sys::{Kind, Stat};

/// What [`Heap::verify`] looks at. By default that is every byte in the heap, and every name.
#[derive(Debug, Clone, Default)]
pub struct VerifyOptions {
    snapshots: Vec<Id>,
    quick: bool,
}

impl VerifyOptions {
    /// Checks this snapshot, and no others but those also given.
    #[must_use]
    pub fn snapshot(mut self, id: Id) -> Self {
        self.snapshots.push(id);
        self
    }

    /// Checks listings, sizes and stamps, and reads only files that lack their
    /// stamp. That finds edits, and not bit rot.
    #[must_use]
    pub fn quick(mut self, yes: bool) -> Self {
        self.quick = yes;
        self
    }
}

/// What [`Heap::verify`] found.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Verified {
    /// How many snapshots were checked.
    pub snapshots: u64,
    /// The blobs that were checked.
    pub blobs: Totals,
    /// Empty if all is sound.
    pub damage: Vec<Damage>,
    /// Sound snapshots that the original Gar filed under an id that is not git's: that id, and git's.
    pub misnamed: Vec<(Id, Id)>,
}

/// One thing that is wrong in a heap.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Damage {
    /// The part of the heap that it is in.
    pub kind: DamageKind,
    /// What is wrong, for people.
    pub message: String,
    /// The blob, for [`DamageKind::Blob`].
    pub blob: Option<Id>,
    /// Every snapshot and path that it hits.
    pub places: Vec<Place>,
}

/// The part of a heap that is damaged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum DamageKind {
    /// A blob is missing or wrong.
    Blob,
    /// A path in a snapshot's tree is missing, wrong or should not be there.
    Tree,
    /// A snapshot's listing is lost or wrong.
    Index,
    /// A name cannot be read, or stands for a snapshot that is not there.
    Name,
}

/// A path in a snapshot.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The snapshot.
    pub snapshot: Id,
    /// The path in it; empty for the whole.
    pub path: Vec<u8>,
}

impl Damage {
    fn new(kind: DamageKind, message: impl ToString, place: Option<(Id, Vec<u8>)>) -> Self {
        let places = Vec::from_iter(place.map(|(snapshot, path)| Place { snapshot, path }));
        Self { kind, message: message.to_string(), blob: None, places }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Sound {
    inode: u64,
    pub(super) size: u64,
    /// How it looked, if it lacks its stamp or has write bits.
    look: Fingerprint,
}

impl Sound {
    fn of(heap: &Heap, id: Id, stat: &Stat) -> Self {
        let settled = heap.stamps.on(id, stat) == Some(Stamp::Durable) && stat.permissions & 0o222 == 0;
        Self {
            inode: stat.inode,
            size: stat.size,
            look: if settled { Fingerprint::NONE } else { Fingerprint::linked(stat) },
        }
    }

    pub(super) fn unsettled(self) -> Option<Fingerprint> {
        (self.look != Fingerprint::NONE).then_some(self.look)
    }
}

/// A verification, with what a repair needs to know of it.
pub(super) struct Survey<'a> {
    heap: &'a Heap,
    quick: bool,
    /// Every blob that was looked at; a damaged one has the default.
    blobs: HashMap<Key, Sound>,
    pub(super) damaged: BTreeMap<Key, Damage>,
    /// Sound files in trees that are not the blob's inode.
    others: HashSet<(u64, Id)>,
    pub(super) report: Verified,
}

impl Heap {
    /// Looks for damage. It changes nothing, but for rebuilding an index that is lost.
    pub fn verify(&self, options: &VerifyOptions) -> Result<Verified> {
        let _guard = self.read_guard()?;
        Ok(self.survey(options)?.into_report())
    }

    pub(super) fn survey(&self, options: &VerifyOptions) -> Result<Survey<'_>> {
        let (blobs, damaged, others, report) = Default::default();
        let mut survey = Survey { heap: self, quick: options.quick, blobs, damaged, others, report };
        let mut ids = if options.snapshots.is_empty() { self.ids()? } else { options.snapshots.clone() };
        ids.sort();
        ids.dedup();
        ids.into_iter().try_for_each(|id| survey.check_snapshot(id))?;
        if options.snapshots.is_empty() {
            survey.check_unused_blobs()?;
            survey.check_names()?;
        }
        Ok(survey)
    }
}

impl Survey<'_> {
    pub(super) fn sound(&self, key: Key) -> Option<Sound> {
        self.blobs.get(&key).copied().filter(|_| !self.damaged.contains_key(&key))
    }

    fn into_report(mut self) -> Verified {
        self.report.damage.splice(..0, self.damaged.into_values());
        self.report
    }

    fn check_snapshot(&mut self, id: Id) -> Result<()> {
        let heap = self.heap;
        self.report.snapshots += 1;
        let (index, origin) = match heap.listing(id) {
            Ok(listing) => listing,
            Err(error) if matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::NotFound) => return Err(error),
            Err(error) => {
                self.report.damage.push(Damage::new(DamageKind::Index, error, Some((id, Vec::new()))));
                return Ok(());
            }
        };
        if index.id() != id {
            self.report.misnamed.push((id, index.id()));
            return Ok(());
        }
        // The original Gar kept neither indexes nor blobs of symlinks.
        let expected = |entry: &Entry<'_>| origin == Origin::Index || entry.mode().is_file();
        self.blobs.reserve(index.len().saturating_sub(self.blobs.len()));
        let unseen = |entry: &Entry<'_>| {
            !self.blobs.contains_key(&Key::of(*entry)) && self.blobs.insert(Key::of(*entry), Sound::default()).is_none()
        };
        let items = index.leaves().filter(expected).filter(unseen).map(|entry| entry.pos as u32).collect();
        self.check_blobs(
            items,
            &|pos| (Key::of(index.at(pos as usize)), index.at(pos as usize).size()),
            !heap.is_remote()?,
        )?;

        let mut explained = HashSet::default();
        for entry in index.leaves().filter(expected) {
            let (key, place) = (Key::of(entry), || (id, entry.path()));
            if let Some(damage) = self.damaged.get_mut(&key) {
                damage.places.push(Place { snapshot: id, path: entry.path() });
            } else if let Some(sound) = self.blobs.get(&key).filter(|sound| sound.size != entry.size()) {
                self.report.damage.push(Damage::new(DamageKind::Index, wrong_size(entry, sound.size), Some(place())));
            } else {
                continue;
            }
            explained.insert(entry.pos);
        }
        // A listing that came from the tree is proof of the tree.
        if origin == Origin::Index { self.check_tree(&index, &explained) } else { Ok(()) }
    }

    fn check_tree(&mut self, index: &Index, explained: &HashSet<usize>) -> Result<()> {
        let (heap, id) = (self.heap, index.id());
        let Some(tree) = heap.open_tree(id)? else {
            let strange = heap.tree_stat(id)?.filter(|stat| stat.kind != Kind::Dir);
            let damage =
                strange.map(|_| Damage::new(DamageKind::Tree, "the tree is not a directory", Some((id, Vec::new()))));
            self.report.damage.extend(damage);
            return Ok(());
        };
        let check = check_tree(&tree, index, None, &heap.cx, |entry, stat| {
            Ok(self.blobs.get(&Key::of(entry)).is_some_and(|blob| blob.inode == stat.inode)
                || explained.contains(&entry.pos)
                || self.others.contains(&(stat.inode, entry.id()))
                || (self.quick && heap.stamps.on(entry.id(), stat).is_some()))
        })?;
        let shared = check.read.iter().filter(|(_, stat)| stat.links > 1);
        self.others.extend(shared.map(|(pos, stat)| (stat.inode, index.at(*pos).id())));
        for (pos, fault) in check.faults.into_iter().filter(|(pos, _)| !explained.contains(pos)) {
            let message = match &fault {
                Fault::Missing => "missing from the tree".into(),
                Fault::Mode => "the type or the x bit is wrong".into(),
                Fault::Content => "the content is wrong".into(),
                Fault::Extra(_) => "not part of the snapshot".into(),
                Fault::Unreadable(cause) => format!("cannot be read: {cause}"),
            };
            self.report.damage.push(Damage::new(DamageKind::Tree, message, Some((id, fault.path(index.at(pos))))));
        }
        Ok(())
    }

    fn check_unused_blobs(&mut self) -> Result<()> {
        let (heap, mut unused) = (self.heap, Vec::new());
        heap.blobs.each_name(|name| match Key::parse(name) {
            Some(key) if self.blobs.contains_key(&key) => {}
            Some(key) => unused.push((key, 0)),
            None => heap.cx.warn(format!("{} is not a blob", quote_path(&heap.blobs.path_of(name)))),
        })?;
        fill(
            &heap.cx,
            &mut unused,
            || (),
            |(), _, (key, size)| {
                *size = heap.blobs.find(&key.name())?.map_or(0, |stat| stat.size);
                Ok(())
            },
        )?;
        // The original Gar's idea of the x bit differs, so only content counts here.
        self.check_blobs((0..unused.len() as u32).collect(), &|at| unused[at as usize], false)
    }

    fn check_blobs(&mut self, items: Vec<u32>, blob: &(dyn Fn(u32) -> (Key, u64) + Sync), modes: bool) -> Result<()> {
        let reader =
            || Reader { heap: self.heap, blob, quick: self.quick, modes, sound: Vec::new(), damaged: Vec::new() };
        for reader in streams::run(&self.heap.cx, "verifying", items, |item| blob(item).1, reader)? {
            for (item, sound) in reader.sound {
                self.report.blobs.add(sound.size);
                self.blobs.insert(blob(item).0, sound);
            }
            for (key, why) in reader.damaged {
                self.report.blobs.add(0);
                let message = format!("blobcas/{} {why}", quote(&key.name()));
                self.damaged.insert(key, Damage { blob: Some(key.id), ..Damage::new(DamageKind::Blob, message, None) });
            }
        }
        Ok(())
    }

    fn check_names(&mut self) -> Result<()> {
        for name in self.heap.names()? {
            let versions = self.heap.history(&name).unwrap_or_else(|error| {
                self.report.damage.push(Damage::new(DamageKind::Name, error, None));
                Vec::new()
            });
            for (back, version) in versions.iter().rev().enumerate() {
                if !self.heap.contains(version.id)? {
                    let message = format!("{}~{back} stands for a snapshot that is not there", quote(name.as_bytes()));
                    self.report.damage.push(Damage::new(DamageKind::Name, message, Some((version.id, Vec::new()))));
                }
            }
        }
        Ok(())
    }
}

struct Reader<'a> {
    heap: &'a Heap,
    blob: &'a (dyn Fn(u32) -> (Key, u64) + Sync),
    quick: bool,
    modes: bool,
    sound: Vec<(u32, Sound)>,
    damaged: Vec<(Key, String)>,
}

impl Reader<'_> {
    fn failed(&mut self, key: Key, error: Error) -> Result<()> {
        if !is_unreadable(&error) {
            return Err(error);
        }
        let why =
            if error.is(&[libc::ENOENT]) { "is missing".into() } else { format!("cannot be read: {}", error.cause()) };
        self.damaged.push((key, why));
        Ok(())
    }
}

impl Task for Reader<'_> {
    type State = (u32, Stat);

    fn open(&mut self, item: u32) -> Result<Option<Input<Self::State>>> {
        let ((key, size), heap) = ((self.blob)(item), self.heap);
        if self.quick
            && let Some(stat) = heap.blobs.find(&key.name())?
            && key.fits(size, &stat)
            && heap.stamps.on(key.id, &stat).is_some()
        {
            self.sound.push((item, Sound::of(heap, key.id, &stat)));
            return Ok(None);
        }
        match heap.blobs.file(&key.name()).and_then(|file| Ok((file.stat()?, file))) {
            Ok((stat, _)) if stat.kind != Kind::File => self.damaged.push((key, "is not a file".into())),
            Ok((stat, file)) => return Ok(Some(Input { file, size: stat.size, state: (item, stat) })),
            Err(error) => self.failed(key, error)?,
        }
        Ok(None)
    }

    fn finish(&mut self, input: Input<Self::State>, outcome: Outcome<'_>) -> Result<Option<Input<Self::State>>> {
        let (item, stat) = input.state;
        let key = (self.blob)(item).0;
        match outcome {
            Outcome::Hashed(id, _) if id == key.id && self.modes && !key.fits(stat.size, &stat) => {
                self.damaged.push((key, "has the wrong x bit".into()));
            }
            Outcome::Hashed(id, _) if id == key.id => self.sound.push((item, Sound::of(self.heap, id, &stat))),
            Outcome::Failed(error) => self.failed(key, error)?,
            _ => self.damaged.push((key, "has the wrong content".into())),
        }
        Ok(None)
    }
}
