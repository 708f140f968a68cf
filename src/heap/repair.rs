//! Mends a heap. All that it writes goes through a transaction, so it is as safe to kill as an add.

use std::path::PathBuf;

use foldhash::{HashMap, HashSet};

use super::blob::Key;
use super::layout::{BLOBS, INDEXES, NAMES, TMP, TREES};
use super::quarantine::Quarantine;
use super::snapshots::{Origin, index_name};
use super::stamp::Stamp;
use super::transaction::{Terms, Transaction};
use super::tree_check::is_unreadable;
use super::verify::Survey;
use super::{Damage, DamageKind, Guard, Heap, Misnamed, Place, VerifyOptions, history};
use crate::base::error::{Doing, ErrorKind, IfExists, Result};
use crate::base::text::{decode, lines};
use crate::garidx::{Entry, Index};
use crate::object::{Id, Mode};
use crate::sys::{Cursor, Dir, Kind, Rename, Syncer, Time, coarse_now, temp_name};

/// A place outside the heap that may have what it lost.
pub(crate) trait Donor {
    fn index(&self, id: Id) -> Result<Option<Index>>;

    /// Hands `each` an entry's content, and tells whether that was all of it and right.
    fn content(&self, entry: Entry<'_>, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<bool>;
}

/// What [`Heap::repair`] did.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Repaired {
    /// How many faults `verify` would have listed before.
    pub found: u64,
    /// How many blobs were stored again.
    pub blobs: u64,
    /// How many snapshots got a new index or tree.
    pub snapshots: u64,
    /// Snapshots of the original Gar that were added under their right ids.
    pub adopted: Vec<Misnamed>,
    /// Where the damaged bytes were put.
    pub quarantine: Option<PathBuf>,
    /// What could not be mended.
    pub remaining: Vec<Damage>,
}

struct Repair<'a> {
    heap: &'a Heap,
    guard: &'a Guard,
    /// They go with it, and their locks on other heaps too.
    donors: Vec<Box<dyn Donor + 'a>>,
    survey: Survey<'a>,
    /// For each blob that was looked for, whether good content was found.
    tried: HashMap<Key, bool>,
    quarantine: Quarantine,
    syncer: Syncer,
    /// A remote has no trees, and gets none.
    wants_trees: bool,
    report: Repaired,
}

impl Heap {
    pub(crate) fn mend(&self, donors: Vec<Box<dyn Donor + '_>>) -> Result<Repaired> {
        let wants_trees = !self.is_remote()?;
        let guard = if wants_trees {
            self.write_guard()
        } else {
            self.plain_guard()
        }?;
        let survey = self.survey(&VerifyOptions::default())?;
        let report = Repaired {
            found: (survey.damaged.len() + survey.report.damage.len()) as u64,
            ..Repaired::default()
        };
        let (tried, quarantine) = Default::default();
        let syncer = self.syncer()?;
        let mut repair = Repair {
            heap: self,
            guard: &guard,
            donors,
            survey,
            tried,
            quarantine,
            syncer,
            wants_trees,
            report,
        };
        repair.unstamp_damaged()?;
        let mut ids = self.ids()?;
        ids.extend(repair.mend_names()?);
        ids.sort();
        ids.dedup();
        ids.into_iter()
            .try_for_each(|id| repair.mend_snapshot(id))?;

        let unused: Vec<_> = repair
            .survey
            .damaged
            .iter()
            .filter(|(_, damage)| damage.places.is_empty())
            .map(|(key, _)| *key)
            .collect();
        let (mut quarantine, mut report) = (
            std::mem::take(&mut repair.quarantine),
            std::mem::take(&mut repair.report),
        );
        drop(repair);
        drop(guard);
        if !unused.is_empty() {
            let _alone = self.sole_guard()?;
            unused
                .into_iter()
                .try_for_each(|key| self.set_aside_if_damaged(key, &mut quarantine))?;
        }
        // All was read above, and what is damaged has lost its stamp.
        report.remaining = self.verify(&VerifyOptions::default().quick(true))?.damage;
        Ok(Repaired {
            quarantine: quarantine.path(),
            ..report
        })
    }

    fn set_aside_if_damaged(&self, key: Key, quarantine: &mut Quarantine) -> Result<()> {
        let is_sound = || {
            self.blobs
                .file(&key.name())
                .and_then(|file| self.hash_file(&file, key.id, file.stat()?.size, |_| Ok(())))
        };
        if !is_sound().or_else(|error| {
            if is_unreadable(&error) {
                Ok(false)
            } else {
                Err(error)
            }
        })? {
            quarantine.keep_from(self, BLOBS, &key.name())?;
            quarantine.sync(self, &self.syncer()?)?;
            self.blobs.unlink(&key.name()).if_exists()?;
        }
        Ok(())
    }

    /// Hands `each` a file's content or a symlink's target, and tells whether it was that of `wanted`.
    pub(crate) fn copy_if_sound(
        &self,
        dir: &Dir,
        name: &[u8],
        is_link: bool,
        wanted: Entry<'_>,
        each: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<bool> {
        let mut failed_to_write = false;
        let mut each = |piece: &[u8]| each(piece).inspect_err(|_| failed_to_write = true);
        let copied = match is_link {
            true => dir.read_link(name).and_then(|target| {
                if Id::of_blob(&target) == wanted.id() {
                    each(&target).map(|()| true)
                } else {
                    Ok(false)
                }
            }),
            false => dir
                .file(name)
                .and_then(|file| self.hash_file(&file, wanted.id(), wanted.size(), each)),
        };
        copied.or_else(|error| {
            if is_unreadable(&error) && !failed_to_write {
                Ok(false)
            } else {
                Err(error)
            }
        })
    }
}

impl Repair<'_> {
    /// Bit rot keeps the stamp, and an add would go on trusting it.
    fn unstamp_damaged(&self) -> Result<()> {
        let heap = self.heap;
        for key in self.survey.damaged.keys() {
            if let Some(stat) = heap
                .blobs
                .find(&key.name())?
                .filter(|stat| heap.stamps.on(key.id, stat).is_some())
            {
                heap.blobs.set_modified(
                    &key.name(),
                    Time {
                        nanos: 0,
                        ..stat.modified
                    },
                )?;
            }
        }
        Ok(())
    }

    /// Takes out the lines that cannot be read, and gives the snapshots of the others.
    fn mend_names(&mut self) -> Result<Vec<Id>> {
        let (heap, mut ids) = (self.heap, Vec::new());
        for name in heap.names()? {
            let (_lock, dir) = (heap.publish_lock(self.guard)?, heap.make_store(NAMES)?);
            let text = match dir.find(name.as_bytes())? {
                None => continue,
                Some(stat) if stat.kind == Kind::File => Some(dir.read_file(name.as_bytes())?),
                Some(_) => None,
            };
            let versions: Vec<_> = lines(&decode(text.as_deref().unwrap_or_default()))
                .flat_map(|line| history::parse(line).unwrap_or_default())
                .collect();
            ids.extend(versions.iter().map(|version| version.id));
            if text.is_none_or(|text| history::parse(&text).is_err()) {
                self.quarantine.keep_from(heap, NAMES, name.as_bytes())?;
                self.quarantine.sync(heap, &self.syncer)?;
                match versions.is_empty() {
                    true => dir.unlink(name.as_bytes()).if_exists().map(drop)?,
                    false => {
                        heap.replace_file(&dir, name.as_bytes(), &history::format(&versions), true)?
                    }
                }
            }
        }
        Ok(ids)
    }

    fn mend_snapshot(&mut self, id: Id) -> Result<()> {
        let heap = self.heap;
        let (mut index, origin) = match heap.listing(id) {
            Ok(listing) => listing,
            Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
            Err(_) => match self
                .donors
                .iter()
                .find_map(|donor| donor.index(id).transpose())
                .transpose()?
            {
                Some(index) => (index, Origin::Tree),
                None => return Ok(()),
            },
        };
        // Ids do not cover sizes.
        for pos in 0..index.len() {
            if let Some(sound) = self
                .survey
                .sound(Key::of(index.at(pos)))
                .filter(|_| !index.at(pos).mode().is_dir())
            {
                index.set(pos, index.at(pos).mode(), sound.size, index.at(pos).id());
            }
        }
        let transaction = Transaction::begin(
            heap,
            self.guard,
            Terms {
                recheck: true,
                ..Terms::default()
            },
        )?;
        transaction.swap_quarantine(&mut self.quarantine);
        let mended = self
            .restock(&transaction, id, &index, origin)
            .and_then(|whole| {
                let existed = heap.contains(index.id())?;
                let changed = whole
                    && if self.wants_trees {
                        transaction.commit(&index)?.rewritten
                    } else {
                        self.write_index(&index)?
                    };
                self.report.snapshots += u64::from(changed);
                self.report
                    .adopted
                    .extend((whole && !existed && index.id() != id).then_some(Misnamed {
                        id,
                        right_id: index.id(),
                    }));
                Ok(whole)
            });
        transaction.swap_quarantine(&mut self.quarantine);
        if mended? {
            Ok(())
        } else {
            self.relink_in_place(id, &index)
        }
    }

    /// Stores again the blobs of `index` that are not sound, and tells whether all are now.
    fn restock(
        &mut self,
        transaction: &Transaction<'_>,
        id: Id,
        index: &Index,
        origin: Origin,
    ) -> Result<bool> {
        let mut writer = transaction.writer();
        let mut whole = true;
        self.heap.cx.begin("mending", 0, 0);
        for entry in index.leaves() {
            let key = Key::of(entry);
            match (self.tried.get(&key), self.survey.sound(key)) {
                (Some(found), _) => whole &= found,
                // For a listing from elsewhere, the survey has not looked at modes.
                (None, Some(sound)) if origin == Origin::Index && sound.is_settled => {}
                _ if !transaction.lacks(key, entry.size())? => {}
                _ => {
                    let found = self.search(id, entry, |copy| {
                        let mut draft = writer.draft(None, entry.mode())?;
                        match copy(&mut |piece| draft.append(piece))? {
                            true => writer.keep(draft, key, entry.size()).map(|_| true),
                            false => writer.discard(draft).map(|()| false),
                        }
                    })?;
                    self.tried.insert(key, found);
                    self.report.blobs += u64::from(found);
                    whole &= found;
                }
            }
        }
        transaction.publish_blobs(index).map(|()| whole)
    }

    /// Lets `attempt` copy from each place that may have an entry's content, until one has.
    fn search(
        &self,
        id: Id,
        entry: Entry<'_>,
        mut attempt: impl FnMut(&Copier<'_>) -> Result<bool>,
    ) -> Result<bool> {
        let (heap, key, mut cursor) = (self.heap, Key::of(entry), Cursor::new(&self.heap.root));
        let known = [key, key.twin()]
            .into_iter()
            .filter_map(|key| self.survey.damaged.get(&key))
            .flat_map(|damage| &damage.places);
        let in_trees = [Place {
            snapshot: id,
            path: entry.path(),
        }]
        .into_iter()
        .chain(known.cloned());
        let in_trees =
            in_trees.map(|place| [TREES, &place.snapshot.hex(), &place.path].join(&b'/'));
        let mut inodes = HashSet::default();
        for path in [key.twin(), key]
            .into_iter()
            .map(|key| [BLOBS, &key.name()].join(&b'/'))
            .chain(in_trees)
        {
            heap.cx.check()?;
            if let Ok((dir, name)) = cursor.parent(&path)
                && let Ok(stat) = dir.stat(name)
                && stat.size == entry.size()
                && inodes.insert(stat.file_id())
                && attempt(&|each| {
                    heap.copy_if_sound(dir, name, stat.mode() == Some(Mode::Symlink), entry, each)
                })?
            {
                return Ok(true);
            }
        }
        self.donors.iter().try_fold(false, |found, donor| {
            Ok(found || attempt(&|each| donor.content(entry, each))?)
        })
    }

    fn write_index(&self, index: &Index) -> Result<bool> {
        let (heap, mut text) = (self.heap, Vec::new());
        if heap
            .stored_index(index.id())
            .is_ok_and(|stored| stored.as_ref() == Some(index))
        {
            return Ok(false);
        }
        index.write_to(&mut text).doing("write", "the index")?;
        heap.sync_blobs(&self.syncer, &index.leaves().collect::<Vec<_>>())?;
        heap.replace_file(
            &heap.make_store(INDEXES)?,
            &index_name(index.id()),
            &text,
            true,
        )
        .map(|()| true)
    }

    /// In a snapshot that cannot be made whole, gives the damaged files whose content is at hand their blobs back.
    fn relink_in_place(&mut self, id: Id, index: &Index) -> Result<()> {
        let (heap, survey) = (self.heap, &self.survey);
        let Some(tree) = heap.open_tree(id)? else {
            return Ok(());
        };
        let (tmp, mut cursor) = (heap.make_store(TMP)?, Cursor::new(&tree));
        let in_trees = survey
            .report
            .damage
            .iter()
            .filter(|damage| damage.kind == DamageKind::Tree)
            .flat_map(|damage| &damage.places);
        let in_tree = in_trees
            .filter(|place| place.snapshot == id)
            .filter_map(|place| index.get(&place.path));
        let of_blobs = index
            .leaves()
            .filter(|&entry| survey.damaged.contains_key(&Key::of(entry)));
        for entry in of_blobs
            .chain(in_tree)
            .filter(|entry| entry.mode().is_file())
        {
            let (key, temp) = (Key::of(entry), temp_name());
            let Ok(dir) = cursor.dir_of(entry) else {
                continue;
            };
            if !self
                .tried
                .get(&key)
                .copied()
                .unwrap_or(survey.sound(key).is_some())
            {
                // The last look of the repair goes by stamps.
                let stamped = dir
                    .find(entry.name())?
                    .is_some_and(|stat| heap.stamps.on(key.id, &stat) == Some(Stamp::Durable));
                stamped
                    .then(|| {
                        dir.set_modified(
                            entry.name(),
                            Time {
                                nanos: 0,
                                ..coarse_now()
                            },
                        )
                    })
                    .transpose()?;
                continue;
            }
            self.quarantine.keep(
                heap,
                dir,
                entry.name(),
                &[TREES, &id.hex(), &entry.path()].join(&b'/'),
            )?;
            self.quarantine.sync(heap, &self.syncer)?;
            let link = || heap.blobs.link(&key.name(), &tmp, &temp);
            link().or_else(|error| {
                if error.has_too_many_links() {
                    heap.renew_blob(entry).and_then(|()| link())
                } else {
                    Err(error)
                }
            })?;
            tmp.rename(&temp, dir, entry.name(), Rename::Replace)?;
            tmp.unlink(&temp).if_exists()?;
        }
        heap.sync_stored_tree(&self.syncer, index)
    }
}

/// Hands its argument some content, and tells whether that was the right one.
type Copier<'a> = dyn Fn(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<bool> + 'a;
