//! Turns a linked original into a blob: read-only, stamped, and with no program writing to it.

use super::Transaction;
use crate::base::error::Result;
use crate::base::mutex::lock;
use crate::base::text::path_of;
use crate::garidx::Entry;
use crate::heap::blob::Key;
use crate::scan::{Fingerprint, changed};
use crate::sys::{Dir, File, FileId, Kind, Replacement, Time, coarse_now};

/// How an original was before it was sealed.
#[derive(Debug, Clone, Copy)]
pub(in crate::heap) struct SealedOriginal {
    pub(in crate::heap) identity: FileId,
    pub(in crate::heap) permissions: u32,
    pub(in crate::heap) modified: Time,
}

impl Transaction<'_> {
    /// The originals that this transaction has changed. If its add fails, they must be given back.
    pub(in crate::heap) fn take_sealed(&self) -> Vec<SealedOriginal> {
        std::mem::take(&mut *lock(&self.sealed))
    }

    /// Seals the original that is staged as `entry` in `dir`. It must still look as it did when it was `hashed`.
    ///
    /// If a program has opened it for writing since then, a copy is staged in its place.
    pub(super) fn seal_original(
        &self,
        dir: &Dir,
        entry: Entry<'_>,
        hashed: Fingerprint,
    ) -> Result<()> {
        let key = Key::of(entry);
        let file = dir.file(entry.name())?;
        // A writer is looked for first, so that one who has finished by then shows in the `stat`.
        if self
            .writer_check
            .is_open_for_writing(&file, self.syncer.file_system())?
        {
            return self.stage_copy(dir, entry, &file);
        }
        let stat = file.stat()?;
        if stat.kind != Kind::File || Fingerprint::linked(&stat) != hashed {
            return Err(changed(path_of(&entry.path()), "changed"));
        }
        // Its writer did not sync it, so it may have been lost on its way to the disk before this add began.
        if !self.terms.no_sync
            && let Err(error) = file.write_back()
        {
            return self.syncer.sync_with(|| Err(error));
        }
        let original = SealedOriginal {
            identity: stat.file_id(),
            permissions: stat.permissions,
            modified: stat.modified,
        };
        lock(&self.sealed).push(original);
        if stat.permissions & 0o222 != 0 {
            file.set_permissions(stat.permissions & !0o222)?;
        }
        file.set_modified(self.heap.stamps.time(key.id, self.stamp(), stat.modified))
    }

    fn stage_copy(&self, dir: &Dir, entry: Entry<'_>, original: &File) -> Result<()> {
        let key = Key::of(entry);
        let mut copy = Replacement::new(&self.staging()?.root, key.permissions())?;
        if !self
            .heap
            .hash_file(original, key.id, entry.size(), |piece| copy.append(piece))?
        {
            return Err(changed(path_of(&entry.path()), "changed"));
        }
        self.heap.cx.warn(format!(
            "{} is a copy and not a link: a program has opened it for writing",
            entry.shown()
        ));
        copy.install(dir, entry.name(), |file| {
            file.set_permissions(key.permissions())?;
            file.set_modified(self.heap.stamps.time(key.id, self.stamp(), coarse_now()))?;
            self.syncer.sync_with(|| file.sync())
        })
    }
}
