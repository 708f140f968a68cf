//! What a scan knows about each file beyond its entry in the index.
//!
//! A scan holds one [`FileState`] for every entry, so the type is kept small.

use super::fingerprint::Fingerprint;
use crate::sys::{FileSystem, Writers};

#[derive(Clone, Copy, Default)]
pub(crate) struct FileState {
    /// How the file looked when it was last examined.
    pub(crate) fingerprint: Fingerprint,
    pub(crate) file_system: FileSystem,
    /// The entry in the index has its id.
    pub(crate) known: bool,
    /// See [`is_racy`](Self::is_racy).
    pub(super) racy: bool,
    /// The heap probably lacks the content, as when the stat cache has no file of this size at
    /// this path.
    pub(crate) new: bool,
    /// The file has more than one name.
    pub(crate) is_hardlinked: bool,
    /// Who was writing to the file when it was read, if the scan checks for writers.
    pub(crate) writers: Writers,
}

/// What the stat cache may remember about a file.
#[derive(Clone, Copy)]
pub(crate) struct CacheableState {
    pub(super) fingerprint: Fingerprint,
    pub(super) file_system: FileSystem,
}

impl FileState {
    /// Whether the file changed so recently that another edit might leave its times the same.
    pub(super) fn is_racy(&self) -> bool {
        self.racy
    }

    pub(super) fn mark_racy(&mut self) {
        self.racy = true;
    }

    /// Records that the file is hardlinked to a blob. It is not racy then, because a blob's mtime
    /// is a stamp that any edit replaces.
    pub(crate) fn mark_linked(&mut self, fingerprint: Fingerprint) {
        self.fingerprint = fingerprint;
        self.racy = false;
    }

    /// What to store in the stat cache. A file that could change without its `stat` changing gets
    /// a fingerprint that matches nothing, so the next scan reads it again.
    pub(crate) fn cacheable(&self) -> CacheableState {
        let may_change_unnoticed = self.is_racy() || self.writers != Writers::None;
        let fingerprint = if may_change_unnoticed {
            Fingerprint::NONE
        } else {
            self.fingerprint
        };
        CacheableState {
            fingerprint,
            file_system: self.file_system,
        }
    }
}
