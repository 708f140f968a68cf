//! Gives the originals back as they were, after an `add --link` that failed once it had begun to take them.
//!
//! A file may get its write bits back only when the heap no longer has its inode. So its blob is
//! removed if no snapshot lists it and no other gar is running, and else the original becomes a copy.

use foldhash::{HashMap, HashSet};

use crate::base::error::{IfExists, Result};
use crate::base::text::{listing, quote_path};
use crate::garidx::Entry;
use crate::heap::blob::Key;
use crate::heap::transaction::SealedOriginal;
use crate::heap::{Guard, Heap};
use crate::scan::Scan;
use crate::sys::Cursor;
use crate::sys::FileId;

/// The blobs that snapshots list, and the lock under which that stays so.
struct Listed {
    keys: HashSet<Key>,
    _guard: Guard,
}

/// The caller must hold no lock on the heap. What cannot be given back is named in a warning.
pub(super) fn restore_originals(heap: &Heap, scan: &Scan, sealed: Vec<SealedOriginal>) {
    if sealed.is_empty() {
        return;
    }
    let sealed: HashMap<_, _> = sealed
        .into_iter()
        .map(|original| (original.identity, original))
        .collect();
    let mut undo = Undo {
        heap,
        scan,
        listed: list_blobs(heap).ok().flatten(),
        cursor: Cursor::new(&scan.root),
        released: HashSet::default(),
    };
    let mut failed = Vec::new();
    for entry in scan.index.entries().filter(|entry| entry.mode().is_file()) {
        if let Err(error) = undo.restore(entry, &sealed) {
            failed.push(format!(
                "{}: {}",
                quote_path(&scan.path_of(entry)),
                error.cause()
            ));
        }
    }
    if !failed.is_empty() {
        heap.cx.warn(format!(
            "these originals are whole, but stay read-only and linked into the heap:{}",
            listing(failed.iter())
        ));
    }
}

/// `None` while another gar uses the heap.
fn list_blobs(heap: &Heap) -> Result<Option<Listed>> {
    // The add may have failed because it was cancelled, and listing is quick enough to run all the same.
    let heap = Heap::open(heap.path())?;
    let Some(guard) = heap.try_sole_guard()? else {
        return Ok(None);
    };
    let mut keys = HashSet::default();
    heap.mark(&heap.ids()?, &mut keys)?;
    Ok(Some(Listed {
        keys,
        _guard: guard,
    }))
}

struct Undo<'a> {
    heap: &'a Heap,
    scan: &'a Scan,
    listed: Option<Listed>,
    cursor: Cursor<'a>,
    /// The inodes that are the user's own again, under all their names.
    released: HashSet<FileId>,
}

impl Undo<'_> {
    fn restore(
        &mut self,
        entry: Entry<'_>,
        sealed: &HashMap<FileId, SealedOriginal>,
    ) -> Result<()> {
        let (dir, name) = self.scan.locate(&mut self.cursor, entry)?;
        let Some(stat) = dir.find(name)? else {
            return Ok(());
        };
        let Some(original) = sealed.get(&stat.file_id()) else {
            return Ok(());
        };
        if self.released.contains(&stat.file_id()) {
            return Ok(());
        }
        let key = Key::of(entry);
        let is_unlisted = self
            .listed
            .as_ref()
            .is_some_and(|listed| !listed.keys.contains(&key));
        // With no name but this one, the file never got as far as blobcas.
        if !is_unlisted && dir.fresh_stat(name)?.links > 1 {
            // This can take hours, so it honours a cancellation. The warning then names the file.
            return dir.replace_by_copy(
                name,
                original.permissions,
                original.modified,
                &self.heap.cx,
            );
        }
        let blobs = &self.heap.blobs;
        if blobs
            .find(&key.name())?
            .is_some_and(|blob| blob.file_id() == stat.file_id())
        {
            blobs.unlink(&key.name()).if_exists()?;
        }
        dir.set_modified(name, original.modified)?;
        dir.set_permissions(name, original.permissions)?;
        self.released.insert(stat.file_id());
        Ok(())
    }
}
