//! [`Heap`] itself: how one is found, opened and made, and the way to its parts.
//!
//! Each job that a heap can do adds its public methods in a module of its own.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Once};

use super::linked_work_tree::place_in_main_work_tree;
use super::state::State;
use super::store::blobs::BlobDir;
use super::store::locks::LastPause;
use super::store::{
    BlobStore, Guard, HeapSyncer, Layout, Locks, Quarantine, Scratch, SnapshotCache, SnapshotStore,
};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::quote_path;
use crate::object::Id;
use crate::protect::{check_outside_heaps, is_heap};
use crate::sys::Dir;

/// The usual name of a heap's directory.
const DIR_NAME: &str = ".gar";

/// A store of snapshots, usually a directory called `.gar`.
///
/// Any number of threads and processes may use one heap at once.
#[derive(Debug)]
pub struct Heap {
    pub(crate) layout: Arc<Layout>,
    pub(crate) cx: Context,
    blob_dir: BlobDir,
    last_pause: LastPause,
    modes_warning: Once,
    pub(super) config_warning: Once,
}

impl Heap {
    /// Makes the heap `dir/.gar` for its owner alone, or opens the one that is there.
    ///
    /// # Errors
    ///
    /// - [`Refused`](crate::ErrorKind::Refused) if `dir` lies inside another heap or a remote.
    /// - Those of [`open`](Self::open), if something is there already.
    pub fn init(dir: impl AsRef<Path>) -> Result<Self> {
        let path = Self::location(dir.as_ref());
        if !path.is_dir() {
            create_private_dir(&path)?;
        }
        let heap = Self::open_dir(&Dir::open(&path)?)?;
        heap.layout.complete()?;
        Ok(heap)
    }

    /// Like [`init`](Self::init), and lets everyone read the heap.
    ///
    /// # Errors
    ///
    /// Those of `init`, and [`Refused`](crate::ErrorKind::Refused) if the heap holds a linked
    /// original that not everyone may read.
    pub fn init_shared(dir: impl AsRef<Path>) -> Result<Self> {
        let heap = Self::init(dir)?;
        if !heap.layout.is_shared()? {
            heap.refuse_private_blobs()?;
            heap.layout.root.set_permissions(b".", 0o755)?;
        }
        Ok(heap)
    }

    /// Opens the heap at `path`, which is a heap or has a `.gar`.
    ///
    /// # Errors
    ///
    /// - [`NotFound`](crate::ErrorKind::NotFound) if there is no heap.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) if it has a format that this gar cannot
    ///   read, and [`Corrupt`](crate::ErrorKind::Corrupt) if its `format` file is damaged.
    /// - [`InvalidInput`](crate::ErrorKind::InvalidInput) if `.gar` is some other directory.
    /// - [`Io`](crate::ErrorKind::Io) if it cannot be read.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = Self::location(path.as_ref());
        let Some(dir) = Dir::open(&path).if_exists()? else {
            let message = format!("there is no heap at {}", quote_path(&path));
            return Err(Error::not_found(message).with_hint("`gar init` or `gar add` makes one"));
        };
        Self::open_dir(&dir)
    }

    /// Opens the nearest `.gar` in or above the directory `start`.
    ///
    /// # Errors
    ///
    /// Those of [`open`](Self::open).
    pub fn discover(start: impl AsRef<Path>) -> Result<Self> {
        let start = start.as_ref().canonicalize().doing("open", start)?;
        if let Some(path) = Self::nearest(&start) {
            return Self::open_dir(&Dir::open(&path)?);
        }
        let message = format!("there is no heap in or above {}", quote_path(&start));
        let error = Error::not_found(message);
        if let Some(path) = Self::find_in_main_work_tree(&start) {
            return Err(error.with_hint(format!(
                "this is a linked git work tree; to use the main work tree's heap, \
                 give --heap {} or set GAR_HEAP to that",
                quote_path(&path)
            )));
        }
        let hint = "go to the directory that has the .gar, give it with --heap, \
                    or start one with `gar add`";
        Err(error.with_hint(hint))
    }

    /// If `dir` is in a linked git work tree, the path of the heap that
    /// [`discover`](Self::discover) finds from the same place in the main work tree.
    pub fn find_in_main_work_tree(dir: impl AsRef<Path>) -> Option<PathBuf> {
        let dir = dir.as_ref().canonicalize().ok()?;
        Self::nearest(&place_in_main_work_tree(&dir)?)
    }

    /// The nearest `.gar` in or above the absolute path `start`.
    fn nearest(start: &Path) -> Option<PathBuf> {
        let mut candidates = start.ancestors().map(|dir| dir.join(DIR_NAME));
        candidates.find(|candidate| candidate.is_dir())
    }

    /// Runs this heap's operations under `cx`.
    #[must_use]
    pub fn with_context(mut self, cx: Context) -> Self {
        self.cx = cx;
        self
    }

    /// The heap's directory, as an absolute path.
    pub fn path(&self) -> &Path {
        self.layout.path()
    }

    /// Where the heap that the user means by `path` is, or would be.
    pub(crate) fn location(path: &Path) -> PathBuf {
        if path.file_name().is_some_and(|name| name == DIR_NAME) {
            return path.to_owned();
        }
        let inside = path.join(DIR_NAME);
        if !inside.is_dir() && Dir::open(path).is_ok_and(|dir| is_heap(&dir)) {
            return path.to_owned();
        }
        inside
    }

    pub(crate) fn blobs(&self) -> BlobStore<'_> {
        BlobStore::new(&self.layout, &self.blob_dir, &self.cx)
    }

    pub(crate) fn snapshot_store(&self) -> SnapshotStore<'_> {
        SnapshotStore::new(&self.layout, self.blobs(), &self.cx)
    }

    pub(crate) fn snapshot_cache(&self, id: Id) -> SnapshotCache<'_> {
        SnapshotCache::new(&self.layout, id)
    }

    pub(crate) fn locks(&self) -> Locks<'_> {
        Locks::new(&self.layout, &self.last_pause, &self.cx)
    }

    pub(crate) fn state(&self) -> State<'_> {
        State::new(&self.layout, self.locks(), &self.cx)
    }

    pub(crate) fn new_syncer(&self) -> Result<HeapSyncer<'_>> {
        HeapSyncer::new(&self.layout, self.blobs(), &self.cx)
    }

    pub(crate) fn new_scratch(&self, guard: &Guard) -> Result<Scratch> {
        Scratch::create(&self.layout, self.locks(), guard, &self.cx)
    }

    pub(crate) fn new_quarantine(&self) -> Quarantine {
        Quarantine::new(Arc::clone(&self.layout))
    }

    /// Warns, once, before a tree is laid out where nothing protects its files.
    pub(super) fn warn_if_modes_are_ignored(&self) {
        if self.layout.abilities().keeps_modes {
            return;
        }
        self.modes_warning.call_once(|| {
            self.cx.warn(format!(
                "the file system of {} ignores modes, so the files in its trees are not read-only \
                 and may show the wrong x bit",
                quote_path(self.path())
            ));
        });
    }

    fn open_dir(dir: &Dir) -> Result<Self> {
        let layout = Layout::open(dir.path())?;
        Ok(Self {
            blob_dir: BlobDir::open(&layout)?,
            layout: Arc::new(layout),
            cx: Context::default(),
            last_pause: LastPause::default(),
            modes_warning: Once::new(),
            config_warning: Once::new(),
        })
    }

    /// Everyone must be able to read all of a shared heap, and gar never widens the access to a
    /// linked original.
    fn refuse_private_blobs(&self) -> Result<()> {
        let dir = self.blobs().dir();
        for (name, _) in dir.list()?.iter() {
            let stat = dir.stat_if_exists(name)?;
            if stat.is_some_and(|stat| stat.permissions & 0o004 == 0) {
                let message = "this linked original is not readable by everyone, \
                               so the heap cannot be shared";
                let hint = "make a new heap with `gar init --shared`, \
                            and `gar pull` the snapshots into it";
                return Err(Error::refused(message)
                    .in_file(dir.path_of(name))
                    .with_hint(hint));
            }
        }
        Ok(())
    }
}

/// Makes the directory for a new heap, and those above it, durably.
fn create_private_dir(path: &Path) -> Result<()> {
    let parent_path = path.parent().unwrap_or(path);
    check_outside_heaps(parent_path)?;
    // The parent of a bare name is the empty path, which no call accepts.
    Dir::create_all(&Path::new(".").join(parent_path))?;
    let (parent, name) = Dir::open_parent(path)?;
    parent.create_dir(name, 0o700)?;
    // Without the sync, a power cut could take the whole heap with the directory's name.
    parent.sync()
}
