//! Repairs what it can of a tree whose snapshot has lost content.
//!
//! Such a snapshot cannot be committed again, so its damaged files are replaced one by one, in place.

use foldhash::HashMap;

use super::search::{Search, path_in_heap};
use crate::base::error::{IfExists, Result};
use crate::garidx::{Entry, Index};
use crate::heap::handle::Heap;
use crate::heap::store::blobs::Renew;
use crate::heap::store::layout::TMP;
use crate::heap::store::{HeapSyncer, Key, Quarantine, Stamp};
use crate::heap::verify::{DamageKind, Survey};
use crate::object::Id;
use crate::sys::{Cursor, Dir, Rename, coarse_now, temp_name};

pub(super) struct Relinker<'a> {
    pub(super) heap: &'a Heap,
    pub(super) survey: &'a Survey<'a>,
    pub(super) searches: &'a HashMap<Key, Search>,
    pub(super) syncer: &'a HeapSyncer<'a>,
}

impl Relinker<'_> {
    /// Links each damaged file in the tree of `id` to its blob again, if that is sound.
    pub(super) fn relink_tree(
        &self,
        id: Id,
        index: &Index,
        quarantine: &mut Quarantine,
    ) -> Result<()> {
        let Some(tree) = self.heap.snapshot_store().open_tree(id)? else {
            return Ok(());
        };
        let tmp = self.heap.layout.ensure_subdir(TMP)?;
        let mut cursor = Cursor::new(&tree);
        for entry in self.damaged_files(id, index) {
            let Ok(dir) = cursor.dir_of(entry) else {
                continue;
            };
            if !self.has_sound_blob(Key::of(entry)) {
                self.remove_stamp(dir, entry)?;
                continue;
            }
            quarantine.keep(dir, entry.name(), &path_in_heap(id, &entry.path()))?;
            quarantine.sync(self.syncer.files())?;
            self.replace_with_blob(dir, entry, &tmp)?;
        }
        // Without the sync, a power cut could bring back files that were reported as repaired.
        self.syncer.sync_stored_tree(index)
    }

    /// The files whose blob was damaged, and then those that were damaged in this tree alone.
    fn damaged_files<'i>(&self, id: Id, index: &'i Index) -> Vec<Entry<'i>> {
        let has_damaged_blob =
            |entry: &Entry<'_>| self.survey.damaged.contains_key(&Key::of(*entry));
        let mut entries: Vec<Entry<'i>> = index.leaves().filter(has_damaged_blob).collect();
        for damage in &self.survey.report.damage {
            if damage.kind != DamageKind::Tree {
                continue;
            }
            for place in &damage.places {
                if place.snapshot == id
                    && let Some(entry) = index.get(&place.path)
                {
                    entries.push(entry);
                }
            }
        }
        entries.retain(|entry| entry.mode().is_file());
        entries
    }

    fn has_sound_blob(&self, key: Key) -> bool {
        match self.searches.get(&key) {
            Some(&search) => search == Search::Found,
            None => self.survey.sound(key).is_some(),
        }
    }

    /// The check at the end of a repair goes by stamps, so a file that stays damaged must have none.
    fn remove_stamp(&self, dir: &Dir, entry: Entry<'_>) -> Result<()> {
        let Some(stat) = dir.stat_if_exists(entry.name())? else {
            return Ok(());
        };
        if self.heap.layout.stamps.on(entry.id(), &stat) != Some(Stamp::Durable) {
            return Ok(());
        }
        dir.set_modified(entry.name(), coarse_now().without_nanos())
    }

    /// A link cannot replace a name, so the new link is made in `tmp` and then renamed.
    fn replace_with_blob(&self, dir: &Dir, entry: Entry<'_>, tmp: &Dir) -> Result<()> {
        let link = temp_name();
        self.heap.blobs().link(entry, tmp, &link, Renew::IfFull)?;
        tmp.rename(&link, dir, entry.name(), Rename::Replace)?;
        // A rename between two names of one inode does nothing, and leaves both.
        tmp.unlink(&link).if_exists()?;
        Ok(())
    }
}
