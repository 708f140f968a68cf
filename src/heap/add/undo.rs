//! Restores the modes and times of the originals, after an `add --link` that failed once it had
//! made some of them read-only.
//!
//! A file may get its write bits back only when the heap no longer has its inode. So its blob is
//! removed if no snapshot lists that and no other gar is running. Otherwise the original is
//! replaced by a copy.

use foldhash::{HashMap, HashSet};

use crate::base::error::{IfExists, Result};
use crate::base::text::{listing, quote_path};
use crate::garidx::Entry;
use crate::heap::catalog::mark_used;
use crate::heap::handle::Heap;
use crate::heap::store::{Guard, Key};
use crate::heap::transaction::SealedOriginal;
use crate::scan::Scan;
use crate::sys::{Cursor, FileId};

/// The caller must hold no lock on the heap. What cannot be restored is named in a warning.
pub(super) fn restore_originals(heap: &Heap, scan: &Scan, sealed: Vec<SealedOriginal>) {
    if sealed.is_empty() {
        return;
    }
    let by_file_id = sealed
        .into_iter()
        .map(|original| (original.file_id, original));
    let mut undo = Undo {
        heap,
        scan,
        sealed: by_file_id.collect(),
        // Without this list, every blob counts as one that a snapshot needs.
        listed: ListedBlobs::find(heap).unwrap_or(None),
        cursor: Cursor::new(&scan.root),
        released: HashSet::default(),
    };

    let mut failures = Vec::new();
    for entry in scan.index.entries().filter(|entry| entry.mode().is_file()) {
        if let Err(error) = undo.restore(entry) {
            let path = scan.path_of(entry);
            failures.push(format!("{}: {}", quote_path(&path), error.cause()));
        }
    }
    if !failures.is_empty() {
        heap.cx.warn(format!(
            "these originals are whole, but stay read-only and linked into the heap \
             until you run `gar detach` on them:{}",
            listing(failures.iter())
        ));
    }
}

/// The blobs that snapshots list, and the lock that keeps that set from changing.
struct ListedBlobs {
    keys: HashSet<Key>,
    _guard: Guard,
}

impl ListedBlobs {
    /// Returns `None` while another gar uses the heap.
    fn find(heap: &Heap) -> Result<Option<Self>> {
        // The add may have failed because it was cancelled. Listing is quick enough to run all the
        // same, so it is done under a fresh context.
        let heap = Heap::open(heap.path())?;
        let Some(guard) = heap.locks().try_for_deleting()? else {
            return Ok(None);
        };
        let mut keys = HashSet::default();
        mark_used(&heap, &heap.snapshot_store().ids()?, &mut keys)?;
        Ok(Some(Self {
            keys,
            _guard: guard,
        }))
    }
}

struct Undo<'a> {
    heap: &'a Heap,
    scan: &'a Scan,
    sealed: HashMap<FileId, SealedOriginal>,
    listed: Option<ListedBlobs>,
    cursor: Cursor<'a>,
    /// The inodes that are the user's own again, under all their names.
    released: HashSet<FileId>,
}

impl Undo<'_> {
    fn restore(&mut self, entry: Entry<'_>) -> Result<()> {
        let (dir, name) = self.scan.locate(&mut self.cursor, entry)?;
        let Some(stat) = dir.stat_if_exists(name)? else {
            return Ok(());
        };
        let Some(original) = self.sealed.get(&stat.file_id()) else {
            return Ok(());
        };
        if self.released.contains(&stat.file_id()) {
            return Ok(());
        }

        let key = Key::of(entry);
        let may_be_needed = match &self.listed {
            Some(listed) => listed.keys.contains(&key),
            None => true,
        };
        // A file with no name but this one never got as far as `blobcas`.
        if may_be_needed && dir.fresh_stat(name)?.links > 1 {
            // Copying can take hours, so it honours a cancellation. The warning then names the file.
            let cx = &self.heap.cx;
            return dir.replace_by_copy(name, original.permissions, original.modified, cx);
        }

        let blobs = self.heap.blobs();
        if blobs.is_same_file(key, &stat)? {
            blobs.dir().unlink(&key.name()).if_exists()?;
        }
        dir.set_modified(name, original.modified)?;
        dir.set_permissions(name, original.permissions)?;
        self.released.insert(stat.file_id());
        Ok(())
    }
}
