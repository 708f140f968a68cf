//! Where a repair finds good content outside the heap: in a directory, or at a remote.

use std::path::Path;
use std::sync::OnceLock;

use foldhash::HashMap;

use super::remote::{Remote, Site};
use crate::base::error::{Error, ErrorKind, Result};
use crate::garidx::{Entry, Index, Pos};
use crate::heap::repair::{Consumer, Donor, copy_if_sound};
use crate::heap::store::Integrity;
use crate::heap::{Heap, Repaired};
use crate::object::{Hasher, Id};
use crate::scan::{Scan, ScanOptions, StatCache};
use crate::sys::Cursor;

/// Where [`Heap::repair`] looks for good content, beside the heap itself.
#[derive(Debug, Clone, Default)]
pub struct RepairOptions {
    sources: Vec<Remote>,
}

impl RepairOptions {
    /// Also looks in a remote, in another heap, or among the files of any directory, whatever their names.
    #[must_use]
    pub fn source(mut self, source: Remote) -> Self {
        self.sources.push(source);
        self
    }
}

impl Heap {
    /// Reads everything, and mends what it can: blobs, indexes, trees, links and names.
    /// Damaged bytes are kept in `quarantine/`.
    pub fn repair(&self, options: &RepairOptions) -> Result<Repaired> {
        let mut donors = Vec::<Box<dyn Donor>>::new();
        for source in &options.sources {
            let (path, location) = (source.location(), Self::location(source.location()));
            if source.url().is_some()
                || location
                    .canonicalize()
                    .is_ok_and(|other| other != self.path())
            {
                donors.push(Box::new(Site::open(source, &self.cx)?));
            }
            if source.url().is_none() && location != path {
                path.metadata()
                    .map_err(|cause| Error::io("open", path, cause))?;
                donors.push(Box::new(Files {
                    heap: self,
                    path,
                    scanned: OnceLock::new(),
                }));
            }
        }
        self.mend(donors)
    }
}

/// A donor that lacks the thing, or has it damaged too, is passed over.
fn optional<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Corrupt) => Ok(None),
        result => result.map(Some),
    }
}

impl Donor for Site {
    fn index(&self, id: Id) -> Result<Option<Index>> {
        optional(Self::index(self, id))
    }

    fn content(&self, entry: Entry<'_>, consume: &mut Consumer<'_>) -> Result<Integrity> {
        let read = self.blob(entry, (0, Hasher::for_blob(entry.size())), consume);
        match optional(read)? {
            Some(()) => Ok(Integrity::Sound),
            None => Ok(Integrity::Corrupt),
        }
    }
}

/// A directory of the user's, which is read when the first thing is missed.
struct Files<'a> {
    heap: &'a Heap,
    path: &'a Path,
    scanned: OnceLock<(Scan, HashMap<Id, Pos>)>,
}

impl Files<'_> {
    fn find(&self, id: Id) -> Result<Option<(&Scan, Entry<'_>)>> {
        if self.scanned.get().is_none() {
            let (options, cx) = (
                ScanOptions::default()
                    .no_ignore(true)
                    .heap(self.heap.path()),
                &self.heap.cx,
            );
            let mut scan = Scan::list(self.path, &options, None, cx)?;
            scan.inspect(&StatCache::default(), cx)?;
            scan.hash_unknown(cx)?;
            let places = scan
                .index
                .entries()
                .map(|entry| (entry.id(), entry.pos))
                .collect();
            self.scanned.get_or_init(|| (scan, places));
        }
        Ok(self
            .scanned
            .get()
            .and_then(|(scan, places)| Some((scan, scan.index.at(*places.get(&id)?)))))
    }
}

impl Donor for Files<'_> {
    fn index(&self, id: Id) -> Result<Option<Index>> {
        Ok(self
            .find(id)?
            .filter(|(_, entry)| entry.mode().is_dir())
            .map(|(_, entry)| entry.to_index()))
    }

    fn content(&self, wanted: Entry<'_>, consume: &mut Consumer<'_>) -> Result<Integrity> {
        let Some((scan, entry)) = self.find(wanted.id())? else {
            return Ok(Integrity::Corrupt);
        };
        let mut cursor = Cursor::new(&scan.root);
        let (dir, name) = scan.locate(&mut cursor, entry)?;
        copy_if_sound(dir, name, entry.mode(), wanted, &self.heap.cx, consume)
    }
}
