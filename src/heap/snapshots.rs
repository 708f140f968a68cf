//! Lists a heap's snapshots, and reads their indexes and files.

use std::io::Write;
use std::time::{Duration, SystemTime};

use super::handle::Heap;
use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::garidx::{Entry, Index, Totals};
use crate::object::Id;

/// A snapshot in a heap.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Snapshot {
    /// Its id.
    pub id: Id,
    /// When it came into this heap.
    pub time: SystemTime,
    /// How much it holds, unless its listing is lost.
    pub totals: Option<Totals>,
}

/// Fails if `entry`, whose content is wanted, is a directory.
pub(crate) fn require_leaf(entry: Entry<'_>) -> Result<()> {
    if entry.mode().is_dir() {
        return Err(Error::invalid(format!("{} is a directory", entry.shown()))
            .with_hint("`gar ls` lists it; a file in it is SNAP:PATH"));
    }
    Ok(())
}

impl Heap {
    /// Every snapshot, the oldest first.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Io`] if the heap cannot be read. A damaged snapshot is listed, with a warning
    /// and without totals.
    pub fn snapshots(&self) -> Result<Vec<Snapshot>> {
        let _guard = self.locks().for_reading()?;
        let store = self.snapshot_store();
        let mut with_ctimes = Vec::new();
        for id in store.ids()? {
            self.cx.check()?;
            let index_stat = store.index_stat(id)?;
            let tree_stat = store.tree_stat(id)?;
            let stat = index_stat.or(tree_stat).unwrap_or_default();
            let seconds = u64::try_from(stat.modified.seconds).unwrap_or(0);
            let snapshot = Snapshot {
                id,
                time: SystemTime::UNIX_EPOCH + Duration::from_secs(seconds),
                totals: self.totals(id),
            };
            with_ctimes.push((snapshot, stat.changed));
        }
        // The nanoseconds of the mtime are a stamp, so within one second the ctime decides.
        with_ctimes.sort_by_key(|(snapshot, ctime)| (snapshot.time, *ctime));
        let sorted = with_ctimes.into_iter().map(|(snapshot, _)| snapshot);
        Ok(sorted.collect())
    }

    /// Whether the heap has this snapshot.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Io`] if the heap cannot be read.
    pub fn contains(&self, id: Id) -> Result<bool> {
        self.snapshot_store().contains(id)
    }

    /// The listing of a snapshot.
    ///
    /// For a snapshot that the original Gar filed under an id that is not git's, the listing has
    /// git's id.
    ///
    /// # Errors
    ///
    /// - [`ErrorKind::NotFound`] if the heap does not have the snapshot.
    /// - [`ErrorKind::Corrupt`] if neither its index file nor its tree matches its id.
    pub fn index(&self, id: Id) -> Result<Index> {
        let _guard = self.locks().for_reading()?;
        self.snapshot_store().load(id)
    }

    /// Writes the content of a file, or the target of a symlink, to `out`.
    ///
    /// The content is hashed on its way. Damage is an error before the last piece is written, so
    /// output is never both complete and wrong.
    ///
    /// ```
    /// # fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let scratch = tempfile::tempdir()?;
    /// # let data = scratch.path().join("data");
    /// # std::fs::create_dir(&data)?;
    /// # std::fs::write(data.join("labels.csv"), "cat,1\n")?;
    /// # let heap = gar::Heap::init(scratch.path())?;
    /// # heap.add(&data, &gar::AddOptions::default().name("v1"))?;
    /// let index = heap.index(heap.resolve("v1")?)?;
    /// let entry = index.get("labels.csv").ok_or("no such file")?;
    ///
    /// let mut content = Vec::new();
    /// heap.read(entry, &mut content)?;
    /// assert_eq!(content, b"cat,1\n");
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// - [`ErrorKind::InvalidInput`] if `entry` is a directory.
    /// - [`ErrorKind::NotFound`] if the heap lacks the content, and [`ErrorKind::Corrupt`] if it is
    ///   damaged.
    /// - [`ErrorKind::Io`] if reading or writing fails.
    pub fn read(&self, entry: Entry<'_>, mut out: impl Write) -> Result<()> {
        require_leaf(entry)?;
        let _guard = self.locks().for_reading()?;
        self.blobs().stream(entry, |piece| {
            out.write_all(piece).doing("write", "the output")
        })
    }

    /// How much a snapshot holds. If its listing is lost, this warns and returns `None`.
    pub(super) fn totals(&self, id: Id) -> Option<Totals> {
        let cache = self.snapshot_cache(id);
        if let Some(totals) = cache.totals() {
            return Some(totals);
        }
        match self.snapshot_store().load(id) {
            Ok(index) => {
                let totals = index.root().totals();
                cache.save_totals(totals);
                Some(totals)
            }
            Err(error) if error.kind() == ErrorKind::Cancelled => None,
            Err(error) => {
                self.cx.warn(error.to_string());
                None
            }
        }
    }
}
