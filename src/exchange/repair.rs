//! Where a repair finds good content outside the heap: at a remote, or in any directory.

use std::path::Path;
use std::sync::{Mutex, OnceLock};

use foldhash::HashMap;

use crate::base::context::Context;
use crate::base::error::{Doing, ErrorKind, Result};
use crate::base::mutex::lock;
use crate::garidx::{Entry, Index, Pos};
use crate::heap::repair::{Consumer, Donor, copy_if_sound};
use crate::heap::store::Integrity;
use crate::heap::{Heap, Repaired};
use crate::object::Id;
use crate::remote::{Place, Remote, RemoteReader};
use crate::scan::{Scan, ScanOptions, StatCache};
use crate::sys::Cursor;

/// Where [`Heap::repair`] looks for good content, beside the heap itself.
#[derive(Debug, Clone, Default)]
pub struct RepairOptions {
    sources: Vec<Remote>,
}

impl RepairOptions {
    /// Also looks in a remote, in another heap, or among the files of any directory, whatever their
    /// names.
    #[must_use]
    pub fn source(mut self, source: Remote) -> Self {
        self.sources.push(source);
        self
    }

    /// `heap` is the one that is repaired, which is no donor to itself. A remote on a network is none.
    pub(super) fn open_donors<'a>(
        &'a self,
        heap: Option<&'a Heap>,
        cx: &'a Context,
    ) -> Result<Vec<Box<dyn Donor + 'a>>> {
        let mut donors = Vec::new();
        for source in &self.sources {
            donors.extend(open_source(source, heap, cx)?);
        }
        Ok(donors)
    }
}

impl Heap {
    /// Reads everything, and repairs what it can: blobs, indexes, trees, links and names. Damaged
    /// bytes are kept in `quarantine/`.
    ///
    /// # Errors
    ///
    /// Damage that cannot be repaired is no error: it is in [`Repaired::remaining`]. It fails if a
    /// source cannot be opened, or the heap cannot be written.
    pub fn repair(&self, options: &RepairOptions) -> Result<Repaired> {
        self.repair_with(options.open_donors(Some(self), &self.cx)?)
    }
}

/// A directory can give two donors: the heap in it, and the user's files beside that heap.
fn open_source<'a>(
    source: &'a Remote,
    heap: Option<&'a Heap>,
    cx: &'a Context,
) -> Result<Vec<Box<dyn Donor + 'a>>> {
    let Place::Directory(path) = source.place() else {
        return Ok(vec![Box::new(RemoteReader::open(source, cx)?)]);
    };
    let mut donors: Vec<Box<dyn Donor>> = Vec::new();
    let heap_location = Heap::location(path);
    let other_heap = heap_location.canonicalize();
    if other_heap.is_ok_and(|other| Some(other.as_path()) != heap.map(Heap::path)) {
        donors.push(Box::new(RemoteReader::open(source, cx)?));
    }
    if heap_location != path {
        // The files are read only when they are needed, but a wrong path should fail at once.
        path.metadata().doing("open", path)?;
        donors.push(Box::new(UserFiles {
            heap,
            path,
            cx,
            hashed: OnceLock::new(),
            hashing: Mutex::new(()),
        }));
    }
    Ok(donors)
}

/// Returns `None` if a donor lacks something, or has it damaged too.
fn if_available<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Corrupt) => Ok(None),
        Err(error) => Err(error),
    }
}

impl Donor for RemoteReader {
    fn index(&self, id: Id) -> Result<Option<Index>> {
        if_available(RemoteReader::index(self, id))
    }

    fn content(&self, entry: Entry<'_>, consume: &mut Consumer<'_>) -> Result<Integrity> {
        match if_available(self.blob(entry, consume))? {
            Some(()) => Ok(Integrity::Sound),
            None => Ok(Integrity::Corrupt),
        }
    }
}

/// A directory of the user's. It is hashed when the repair first asks for something.
struct UserFiles<'a> {
    /// The heap that is repaired, which the scan leaves out.
    heap: Option<&'a Heap>,
    path: &'a Path,
    cx: &'a Context,
    hashed: OnceLock<HashedFiles>,
    /// Keeps several threads from each hashing the directory.
    hashing: Mutex<()>,
}

struct HashedFiles {
    scan: Scan,
    positions: HashMap<Id, Pos>,
}

impl HashedFiles {
    fn find(&self, id: Id) -> Option<Entry<'_>> {
        let &position = self.positions.get(&id)?;
        Some(self.scan.index.at(position))
    }
}

impl UserFiles<'_> {
    fn hashed(&self) -> Result<&HashedFiles> {
        let _hashing = lock(&self.hashing);
        if let Some(hashed) = self.hashed.get() {
            return Ok(hashed);
        }
        let cx = self.cx;
        let mut options = ScanOptions::default().no_ignore(true);
        if let Some(heap) = self.heap {
            options = options.heap(heap.path());
        }
        let mut scan = Scan::list(self.path, &options, None, cx)?;
        scan.inspect(&StatCache::default(), cx)?;
        scan.hash_unknown(cx)?;
        let entries = scan.index.entries();
        let positions = entries.map(|entry| (entry.id(), entry.pos)).collect();
        Ok(self.hashed.get_or_init(|| HashedFiles { scan, positions }))
    }
}

impl Donor for UserFiles<'_> {
    fn index(&self, id: Id) -> Result<Option<Index>> {
        match self.hashed()?.find(id) {
            Some(entry) if entry.mode().is_dir() => Ok(Some(entry.to_index())),
            _ => Ok(None),
        }
    }

    fn content(&self, wanted: Entry<'_>, consume: &mut Consumer<'_>) -> Result<Integrity> {
        let hashed = self.hashed()?;
        let Some(entry) = hashed.find(wanted.id()) else {
            return Ok(Integrity::Corrupt);
        };
        let mut cursor = Cursor::new(&hashed.scan.root);
        let (dir, name) = hashed.scan.locate(&mut cursor, entry)?;
        copy_if_sound(dir, name, entry.mode(), wanted, self.cx, consume)
    }
}
