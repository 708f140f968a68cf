//! What every kind of storage can do.

use std::io::Read;
use std::ops::ControlFlow;
use std::time::SystemTime;

use crate::base::error::Result;

/// One entry of a directory.
#[derive(Debug, Clone)]
pub(crate) struct FileInfo {
    pub(crate) name: Vec<u8>,
    /// `None` for anything but a regular file.
    pub(crate) size: Option<u64>,
    /// By the server's clock.
    pub(crate) modified: Option<SystemTime>,
}

/// How much of a directory a listing has covered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Listed {
    All,
    /// The visitor has stopped it.
    Part,
    /// This kind of storage has no listing, or the server does not let this user list.
    Unavailable,
}

/// Whether other content can appear under a file's path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Mutability {
    /// It cannot, so a download goes on after a break even if the file has been stored again.
    Fixed,
    /// It can, so a download goes on only with the version that it began with.
    Changing,
}

/// Gets each entry of a listing, and says whether to go on.
pub(crate) type Visitor<'a> = dyn FnMut(FileInfo) -> ControlFlow<()> + 'a;

/// Files by their paths below one location, with `/` between the names.
///
/// A missing file is an error of the kind [`NotFound`](crate::ErrorKind::NotFound). Any number of
/// threads may call at once. A storage retries what may be temporary, so its errors are final.
pub(crate) trait Storage: Send + Sync {
    /// Opens a file that never changes, to be read from the byte at `offset` on.
    fn open(&self, path: &str, offset: u64) -> Result<Box<dyn Read + '_>>;

    /// Opens a file that does change, so that no cache on the way may answer for it.
    fn open_latest(&self, path: &str) -> Result<Box<dyn Read + '_>> {
        self.open(path, 0)
    }

    /// The size of a file, if it is there.
    fn size(&self, path: &str) -> Result<Option<u64>>;

    /// Shows `visit` what lies directly in `dir`, in any order. The empty path is the top, and a
    /// directory that is not there is empty.
    fn visit(&self, dir: &str, visit: &mut Visitor<'_>) -> Result<Listed>;

    /// All that lies directly in `dir`, in any order, or `None` if there is no listing.
    fn list(&self, dir: &str) -> Result<Option<Vec<FileInfo>>> {
        let mut files = Vec::new();
        let listed = self.visit(dir, &mut |file| {
            files.push(file);
            ControlFlow::Continue(())
        })?;
        match listed {
            Listed::All => Ok(Some(files)),
            Listed::Part | Listed::Unavailable => Ok(None),
        }
    }
}
