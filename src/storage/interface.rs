//! What every kind of storage can do.

use std::io::Read;

use crate::base::error::Result;

/// Files by their paths below one location, with `/` between the names.
///
/// A missing file is an error of the kind [`NotFound`](crate::ErrorKind::NotFound). Any number of
/// threads may read at once.
pub(crate) trait Storage: Sync {
    /// Opens a file that never changes, to be read from the byte at `offset` on.
    fn open(&self, path: &str, offset: u64) -> Result<Box<dyn Read + '_>>;

    /// Opens a file that does change, so that no cache on the way may answer for it.
    fn open_latest(&self, path: &str) -> Result<Box<dyn Read + '_>> {
        self.open(path, 0)
    }

    /// The names in the directory `dir`, in any order, or `None` if this storage cannot list. A
    /// directory that is not there is empty.
    fn list(&self, dir: &str) -> Result<Option<Vec<Vec<u8>>>>;
}
