//! [`View`]: one snapshot of a remote, whose files are fetched when they are wanted.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::cache::{Cache, CacheKey};
use super::fetcher::Fetcher;
use super::file::ViewFile;
use super::indexes::load_index;
use crate::base::error::{Error, Result};
use crate::base::text::quote;
use crate::garidx::{Entry, Index};
use crate::heap::checkout::{Sources, checkout, restore};
use crate::heap::{CheckedOut, CheckoutOptions, RestoreOptions, require_leaf};
use crate::object::Id;
use crate::remote::OpenRemote;

/// One snapshot of a remote, read without pulling it. It stays that snapshot when names move.
///
/// Content comes from the [local heap](OpenRemote::with_heap) if that has it sound. What has to come
/// over a network is kept in a cache below `$XDG_CACHE_HOME/gar`, of at most `$GAR_CACHE_SIZE`, or
/// 10 GB. No byte is handed out before its whole file has matched its id.
///
/// Clones are cheap, and any number of threads may use one view at once.
///
/// ```
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let scratch = tempfile::tempdir()?;
/// # let data = scratch.path().join("data");
/// # let backup = scratch.path().join("backup");
/// # std::fs::create_dir(&data)?;
/// # std::fs::write(data.join("labels.csv"), "cat,1\n")?;
/// # let heap = gar::Heap::init(scratch.path())?;
/// # heap.add(&data, &gar::AddOptions::default().name("images"))?;
/// # heap.push("images", &gar::Remote::new(&backup), &gar::TransferOptions::default())?;
/// let remote = gar::Remote::new(&backup).open(&gar::Context::default())?;
/// let view = remote.view(remote.resolve("images")?)?;
///
/// let mut start = [0; 3];
/// view.open("labels.csv")?.read_at(&mut start, 0)?;
/// assert_eq!(&start, b"cat");
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct View {
    index: Arc<Index>,
    fetcher: Arc<Fetcher>,
}

impl OpenRemote {
    /// Opens the snapshot `id` for reading.
    ///
    /// # Errors
    ///
    /// Those of [`index`](Self::index), and [`InvalidInput`](crate::ErrorKind::InvalidInput) if
    /// `$GAR_CACHE_SIZE` is no size.
    pub fn view(&self, id: Id) -> Result<View> {
        let cache = Cache::from_environment(&self.cx)?;
        let index = load_index(self, &cache, id)?;
        Ok(View::new(self, cache, index))
    }

    /// Like [`view`](Self::view), for a listing that is at hand. The remote needs only its content.
    ///
    /// # Errors
    ///
    /// [`InvalidInput`](crate::ErrorKind::InvalidInput) if `$GAR_CACHE_SIZE` is no size.
    pub fn view_index(&self, index: Index) -> Result<View> {
        let cache = Cache::from_environment(&self.cx)?;
        Ok(View::new(self, cache, index))
    }
}

impl View {
    fn new(remote: &OpenRemote, cache: Cache, index: Index) -> Self {
        let fetcher = Fetcher {
            remote: remote.clone(),
            cache,
            index_key: CacheKey::index(remote.remote(), index.id()),
        };
        Self {
            index: Arc::new(index),
            fetcher: Arc::new(fetcher),
        }
    }

    /// The snapshot's id.
    pub fn id(&self) -> Id {
        self.index.id()
    }

    /// The listing of the whole snapshot.
    ///
    /// # Errors
    ///
    /// Those of [`OpenRemote::index`], if opening the view did not need all of the listing.
    pub fn index(&self) -> Result<Arc<Index>> {
        Ok(Arc::clone(&self.index))
    }

    /// What is at `path`, as a snapshot of its own, like [`Entry::to_index`].
    ///
    /// # Errors
    ///
    /// [`NotFound`](crate::ErrorKind::NotFound) if the snapshot has no such path.
    pub fn part(&self, path: impl AsRef<[u8]>) -> Result<Self> {
        let entry = self.entry(path.as_ref())?;
        if entry.parent().is_none() {
            return Ok(self.clone());
        }
        Ok(Self {
            index: Arc::new(entry.to_index()),
            fetcher: Arc::clone(&self.fetcher),
        })
    }

    /// Fetches and checks the content of a file, or the target of a symlink.
    ///
    /// If the cache cannot take a file, it is held in memory, provided that it has at most 64 MiB.
    ///
    /// # Errors
    ///
    /// - [`InvalidInput`](crate::ErrorKind::InvalidInput) if `path` is a directory.
    /// - [`NotFound`](crate::ErrorKind::NotFound) if there is no such path or the remote lacks its
    ///   content, and [`Corrupt`](crate::ErrorKind::Corrupt) if that is damaged there.
    /// - [`LimitExceeded`](crate::ErrorKind::LimitExceeded) if it is too large for the cache and for
    ///   memory, and the cache's own error if it needs the cache and that fails.
    pub fn open(&self, path: impl AsRef<[u8]>) -> Result<ViewFile> {
        let entry = self.entry(path.as_ref())?;
        require_leaf(entry)?;
        self.fetcher.open(entry)
    }

    /// Brings the files at or below `paths` into the cache, many at a time, so that opening them
    /// later is quick. It stops before they would fill half of the cache.
    ///
    /// # Errors
    ///
    /// Those of [`open`](Self::open), except that content which the remote lacks is skipped.
    pub fn prefetch(&self, paths: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<()> {
        let mut leaves = Vec::new();
        for path in paths {
            let below = self.entry(path.as_ref())?.walk();
            leaves.extend(below.filter(|entry| !entry.mode().is_dir()));
        }
        self.fetcher.prefetch(&leaves)
    }

    /// Like [`Heap::checkout`](crate::Heap::checkout), with the same rules for what may be destroyed.
    /// Only the snapshots of the [local heap](OpenRemote::with_heap) count for those.
    ///
    /// An update that replaces or removes files changes nothing until all the new ones have arrived.
    /// Any other checkout that fails keeps the files that it has finished, and an update completes it.
    ///
    /// # Errors
    ///
    /// Those of `Heap::checkout`, and [`Unsupported`](crate::ErrorKind::Unsupported) with
    /// [`link`](CheckoutOptions::link).
    pub fn checkout(&self, dir: impl AsRef<Path>, options: &CheckoutOptions) -> Result<CheckedOut> {
        let _guard = self.fetcher.remote.reader.lock_directory()?;
        checkout(self.sources(), &self.index, dir.as_ref(), options)
    }

    /// Like [`Heap::restore`](crate::Heap::restore) for what is at `path`, in the way that
    /// [`checkout`](Self::checkout) describes.
    ///
    /// # Errors
    ///
    /// Those of `Heap::restore`, and [`NotFound`](crate::ErrorKind::NotFound) if the snapshot has no
    /// such path.
    pub fn restore(
        &self,
        path: impl AsRef<[u8]>,
        dest: impl AsRef<Path>,
        options: &RestoreOptions,
    ) -> Result<CheckedOut> {
        let entry = self.entry(path.as_ref())?;
        let _guard = self.fetcher.remote.reader.lock_directory()?;
        restore(self.sources(), entry, dest.as_ref(), options)
    }

    fn sources(&self) -> Sources<'_> {
        let remote = &self.fetcher.remote;
        Sources::of_remote(&*self.fetcher, remote.heap.as_deref(), &remote.cx)
    }

    fn entry(&self, path: &[u8]) -> Result<Entry<'_>> {
        self.index.get(path).ok_or_else(|| {
            let id = self.id();
            Error::not_found(format!("there is no {} in {id:.12}", quote(path)))
        })
    }
}

impl fmt::Debug for View {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "View({} at {})", self.id(), self.fetcher.remote)
    }
}
