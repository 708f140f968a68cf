//! [`OpenRemote`]: a remote whose names and snapshots can be read where they are.
//!
//! Each further job that it can do adds its public methods in a module of its own, as for a heap.

use std::fmt;
use std::sync::Arc;

use super::location::{Place, Remote};
use super::plain::{RemoteReader, read_only_error};
use crate::base::context::Context;
use crate::base::error::Result;
use crate::garidx::Index;
use crate::heap::{Heap, Version};
use crate::object::Id;

/// A remote that has been reached, and whose format this gar can read.
///
/// Its methods mirror those of [`Heap`], and need no heap. Names are read afresh at
/// each call. It holds no lock between calls, clones share one connection, and any number of
/// threads may use it at once.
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
/// assert_eq!(remote.names()?, ["images"]);
///
/// let index = remote.index(remote.resolve("images")?)?;
/// assert!(index.get("labels.csv").is_some());
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct OpenRemote {
    remote: Remote,
    pub(crate) reader: Arc<RemoteReader>,
    /// The local heap, which is asked first for content.
    pub(crate) heap: Option<Arc<Heap>>,
    pub(crate) cx: Context,
}

impl Remote {
    /// Reaches the remote and checks its format. It never makes a remote, and works on one that
    /// may only be read. All that is done with the result runs under `cx`.
    ///
    /// # Errors
    ///
    /// - [`NotFound`](crate::ErrorKind::NotFound) if there is no remote.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) if this gar cannot read its format or use
    ///   its storage.
    /// - [`Refused`](crate::ErrorKind::Refused) or [`Network`](crate::ErrorKind::Network) if the
    ///   server refuses or cannot be reached, and [`Io`](crate::ErrorKind::Io) if the directory
    ///   cannot be read. Every method of [`OpenRemote`] can fail in these ways too.
    pub fn open(&self, cx: &Context) -> Result<OpenRemote> {
        let reader = RemoteReader::open_unlocked(self, cx)?;
        Ok(OpenRemote {
            remote: self.clone(),
            reader: Arc::new(reader),
            heap: None,
            cx: cx.clone(),
        })
    }

    /// Checks that this kind of remote can be changed. It sends nothing there.
    ///
    /// # Errors
    ///
    /// [`Unsupported`](crate::ErrorKind::Unsupported) for a web server.
    pub fn check_writable(&self) -> Result<()> {
        match self.place() {
            Place::Http(_) => Err(read_only_error(self)),
            _ => Ok(()),
        }
    }
}

impl OpenRemote {
    /// Lets its [views](Self::view) take from `heap` what that has, in place of fetching it. A
    /// checkout from a view is also remembered there, and may replace files that its snapshots hold.
    #[must_use]
    pub fn with_heap(mut self, heap: impl Into<Arc<Heap>>) -> Self {
        self.heap = Some(heap.into());
        self
    }

    /// Where it is.
    pub(crate) fn remote(&self) -> &Remote {
        &self.remote
    }

    /// The snapshot that `text` stands for, as in [`Heap::resolve`]. The
    /// first digits of an id work only where the remote can be listed.
    ///
    /// # Errors
    ///
    /// Those of `Heap::resolve`.
    pub fn resolve(&self, text: &str) -> Result<Id> {
        if let Ok(id) = text.parse::<Id>() {
            self.reader.require_snapshot(id)?;
            return Ok(id);
        }
        Ok(self.reader.resolve(text)?.id)
    }

    /// Every name, sorted.
    ///
    /// # Errors
    ///
    /// [`Unsupported`](crate::ErrorKind::Unsupported) if the remote cannot be listed, as on a web
    /// server.
    pub fn names(&self) -> Result<Vec<String>> {
        self.reader.names()
    }

    /// The values that a name has had, the current one last.
    ///
    /// # Errors
    ///
    /// Those of [`Heap::log`].
    pub fn log(&self, name: &str) -> Result<Vec<Version>> {
        self.reader.log(name)
    }

    /// The remote's own listing of a snapshot, checked against its id. No cache is asked.
    ///
    /// # Errors
    ///
    /// Those of [`Heap::index`].
    pub fn index(&self, id: Id) -> Result<Index> {
        let _guard = self.reader.lock_directory()?;
        self.reader.index(id)
    }
}

impl fmt::Display for OpenRemote {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.remote.fmt(formatter)
    }
}

impl fmt::Debug for OpenRemote {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "OpenRemote({self})")
    }
}
