//! Makes one of the user's own files fit to be a blob, for `add --link`.
//!
//! A sealed original is read-only and stamped, and no program had it open for writing. This is the
//! first change that gar makes to the file, and it comes only in the commit.

use std::sync::{Arc, Mutex};

use crate::base::error::{Error, Result};
use crate::base::mutex::lock;
use crate::base::text::path_of;
use crate::garidx::Entry;
use crate::heap::store::content::stream_verified;
use crate::heap::store::key::WRITE_BITS;
use crate::heap::store::{Integrity, Key};
use crate::heap::transaction::workspace::Workspace;
use crate::scan::{Fingerprint, changed_while_reading};
use crate::sys::{Dir, File, FileId, Kind, Replacement, Time, WriterCheck, coarse_now};

/// How an original was before it was sealed.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SealedOriginal {
    pub(crate) file_id: FileId,
    pub(crate) permissions: u32,
    pub(crate) modified: Time,
}

/// The originals that one transaction has changed. Its clones share one list.
#[derive(Clone, Default)]
pub(crate) struct SealedOriginals(Arc<Mutex<Vec<SealedOriginal>>>);

impl SealedOriginals {
    pub(crate) fn take(self) -> Vec<SealedOriginal> {
        std::mem::take(&mut *lock(&self.0))
    }

    fn push(&self, original: SealedOriginal) {
        lock(&self.0).push(original);
    }
}

pub(super) struct Sealer<'h> {
    workspace: Arc<Workspace<'h>>,
    writer_check: WriterCheck,
    pub(super) sealed: SealedOriginals,
}

impl<'h> Sealer<'h> {
    pub(super) fn new(workspace: Arc<Workspace<'h>>) -> Self {
        Self {
            workspace,
            writer_check: WriterCheck::default(),
            sealed: SealedOriginals::default(),
        }
    }

    /// Seals the original that is staged as `entry` in `dir`. It fails unless the file still looks
    /// as it did when it was `hashed`.
    ///
    /// If a program has opened the file for writing since then, a copy is staged in its place.
    pub(super) fn seal(&self, dir: &Dir, entry: Entry<'_>, hashed: Fingerprint) -> Result<()> {
        let syncs = &self.workspace.syncs;
        let file = dir.open_file(entry.name())?;
        // Writers are looked for first, so that one who has finished by then shows in the `stat`.
        let file_system = syncs.file_system();
        if self.writer_check.is_open_for_writing(&file, file_system)? {
            return self.stage_copy(dir, entry, &file);
        }
        let stat = file.stat()?;
        if stat.kind != Kind::File || Fingerprint::linked(&stat) != hashed {
            return Err(changed_error(entry));
        }
        syncs.original(&file)?;

        // The record comes before the change, so that a failure in between can be undone too.
        self.sealed.push(SealedOriginal {
            file_id: stat.file_id(),
            permissions: stat.permissions,
            modified: stat.modified,
        });
        if stat.permissions & WRITE_BITS != 0 {
            file.set_permissions(stat.permissions & !WRITE_BITS)?;
        }
        file.set_modified(self.workspace.stamped_time(entry.id(), stat.modified))
    }

    fn stage_copy(&self, dir: &Dir, entry: Entry<'_>, original: &File) -> Result<()> {
        let cx = &self.workspace.heap.cx;
        let key = Key::of(entry);
        let mut copy = Replacement::new(self.workspace.staging()?.root(), key.permissions())?;
        let append = |piece: &[u8]| copy.append(piece);
        if stream_verified(original, key.id, entry.size(), cx, append)? == Integrity::Corrupt {
            return Err(changed_error(entry));
        }
        cx.warn(format!(
            "{} is a copy and not a link: a program has opened it for writing",
            entry.shown()
        ));
        copy.install(dir, entry.name(), |file| {
            file.set_permissions(key.permissions())?;
            file.set_modified(self.workspace.stamped_time(key.id, coarse_now()))?;
            self.workspace.syncs.replacement(|| file.sync())
        })
    }
}

fn changed_error(entry: Entry<'_>) -> Error {
    changed_while_reading(path_of(&entry.path()), "changed")
}
