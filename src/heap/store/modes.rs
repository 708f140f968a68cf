//! The modes that new files and directories get in a heap, and in a remote.
//!
//! A heap's own directory decides who may read it, so the modes inside are always the same. A remote
//! may be shared by a group. There gar asks for the widest mode and never calls `chmod`, which would
//! override the umask, narrow the mask of a default ACL, and clear a directory's setgid bit.

use crate::base::error::Result;
use crate::sys::{Dir, DirCreation, File, ignore_unsupported};

/// Who decides the modes of what gar makes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Modes {
    /// Gar does, as in a heap.
    Fixed,
    /// The umask or the directory's default ACL does, as in a remote.
    Inherited,
}

impl Modes {
    pub(crate) fn for_dir(self) -> u32 {
        match self {
            Self::Fixed => 0o755,
            Self::Inherited => 0o777,
        }
    }

    /// For any file but a blob, which is read-only everywhere.
    pub(crate) fn for_file(self) -> u32 {
        match self {
            Self::Fixed => 0o644,
            Self::Inherited => 0o666,
        }
    }

    /// For a running command's own directory. In a remote, the next member to push must be able to
    /// remove what a killed command has left.
    pub(crate) fn for_scratch_dir(self) -> u32 {
        match self {
            Self::Fixed => 0o700,
            Self::Inherited => 0o777,
        }
    }

    /// Makes the directory `name` in `parent`, unless the name is taken.
    pub(crate) fn create_dir(self, parent: &Dir, name: &[u8]) -> Result<()> {
        let creation = parent.create_dir(name, self.for_dir())?;
        if creation == DirCreation::Created && self == Self::Fixed {
            ignore_unsupported(parent.set_permissions(name, self.for_dir()))?;
        }
        Ok(())
    }

    /// Makes the directory `name` in `parent` durably, and opens it.
    pub(crate) fn create_subdir(self, parent: &Dir, name: &[u8]) -> Result<Dir> {
        self.create_dir(parent, name)?;
        // Without the sync, a power cut could take the directory with all that is later put in it.
        // If another process has just made it, that process may not have synced it yet.
        parent.sync()?;
        parent.open_dir(name)
    }

    /// In a heap, gives back what the umask took from a file that was made with
    /// [`for_file`](Self::for_file).
    pub(crate) fn override_umask(self, file: &File) -> Result<()> {
        match self {
            Self::Fixed => ignore_unsupported(file.set_permissions(self.for_file())),
            Self::Inherited => Ok(()),
        }
    }
}
