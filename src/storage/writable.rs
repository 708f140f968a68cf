//! What a storage on a network can do if it can be written.
//!
//! A local directory is not among these. It is written as a heap, with the heap's own locks and
//! syncs.

use super::interface::Storage;
use crate::base::error::Result;
use crate::garidx::Totals;
use crate::sys::Sharing;

/// Hands the content of a file to its argument, piece by piece, from the start. It may be called
/// again after a failure. If the content is damaged, it fails at the latest after the last piece.
pub(crate) type Producer<'a> = dyn Fn(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> + 'a;

/// Gets the content of a small file, or `None` if there is none, and decides what becomes of it.
pub(crate) type Editor<'a> = dyn FnMut(Option<&[u8]>) -> Result<Edit> + 'a;

/// What to do with a file that [`WritableStorage::update`] has read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Edit {
    Keep,
    Replace(Vec<u8>),
    Delete,
}

/// How the attempt to lock a storage ended.
pub(crate) enum Locking {
    Held(Box<dyn StorageLock>),
    /// This kind of storage has no locks.
    #[cfg_attr(not(feature = "s3"), allow(dead_code))]
    Unsupported,
    /// This kind of storage has locks, but this server does not, for the given reason.
    Unavailable(String),
}

/// A lock on a server. Dropping it releases it.
pub(crate) trait StorageLock: Send + Sync {
    /// Whether the lock has been held without a break until now. It ends with its connection.
    fn is_held(&self) -> bool;
}

/// What to do with the leftovers of uploads that were killed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sweep {
    Count,
    Remove,
}

/// A storage in which files can be stored, changed and deleted.
pub(crate) trait WritableStorage: Storage {
    /// Whether it has real directories, as a file system does and a bucket does not.
    fn has_directories(&self) -> bool;

    /// Makes the top directory if it is missing. Its parent must exist, and lie outside every heap
    /// and remote.
    fn create_top(&self) -> Result<()>;

    /// Takes the lock of the whole location: shared to read or add, and exclusive to delete. It
    /// waits for other holders.
    fn lock(&self, sharing: Sharing) -> Result<Locking>;

    /// Stores a file of `size` bytes, in place of any that is there, and makes its directory.
    ///
    /// The file appears whole or not at all, and only if `produce` has succeeded. It may not appear
    /// before the next [`sync`](Self::sync). The bytes that are sent count as progress.
    fn put(&self, path: &str, size: u64, produce: &Producer<'_>) -> Result<()>;

    /// Like [`put`](Self::put), for content that is in memory.
    fn put_bytes(&self, path: &str, content: &[u8]) -> Result<()> {
        self.put(path, content.len() as u64, &|consume| consume(content))
    }

    /// Returns once all that was put or deleted so far is visible and durable. The same then holds
    /// for all files that were seen in `dirs`, which a killed writer may have left unsynced.
    fn sync(&self, dirs: &[&str]) -> Result<()>;

    /// Reads a small file and changes it as `edit` decides, with no other writer's change lost in
    /// between. The change is durable on return. A storage that cannot rule out such a loss warns.
    ///
    /// `edit` is called again if the file has changed meanwhile. It may then find its own change
    /// made already, as when an answer was lost, and must then return [`Edit::Keep`].
    fn update(&self, path: &str, edit: &mut Editor<'_>) -> Result<()>;

    /// Deletes files. One that is not there is no error.
    fn delete(&self, paths: &[String]) -> Result<()>;

    /// Finds what killed uploads have left. The caller knows that no upload is running.
    fn sweep(&self, sweep: Sweep) -> Result<Totals>;
}
