//! What the caller of an add can choose.

use crate::base::error::Result;
use crate::heap::history::check_name;
use crate::heap::transaction::Terms;
use crate::scan::ScanOptions;

/// How [`Heap::add`](crate::Heap::add) stores a snapshot.
#[derive(Debug, Clone, Default)]
pub struct AddOptions {
    pub(super) scan: ScanOptions,
    pub(super) name: Option<String>,
    pub(super) message: Option<String>,
    pub(super) link: Option<bool>,
    pub(super) no_cache: bool,
    pub(super) no_sync: bool,
}

impl AddOptions {
    /// Which parts of the directory to take.
    #[must_use]
    pub fn scan(mut self, scan: ScanOptions) -> Self {
        self.scan = scan;
        self
    }

    /// Makes the snapshot the current value of this name.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// A message for the name's history.
    #[must_use]
    pub fn message(mut self, message: impl Into<String>) -> Self {
        self.message = Some(message.into());
        self
    }

    /// Hardlinks the originals into the heap, in place of copying them. They lose
    /// their write bits and may get another mtime. The default is the heap's `add.mode`.
    #[must_use]
    pub fn link(mut self, yes: bool) -> Self {
        self.link = Some(yes);
        self
    }

    /// Reads every file, and every blob that is reused.
    #[must_use]
    pub fn no_cache(mut self, yes: bool) -> Self {
        self.no_cache = yes;
        self
    }

    /// Does not wait for the disk. A power cut may then damage this snapshot, and no other.
    #[must_use]
    pub fn no_sync(mut self, yes: bool) -> Self {
        self.no_sync = yes;
        self
    }

    pub(super) fn terms(&self) -> Result<Terms> {
        self.name.as_deref().map(check_name).transpose()?;
        Ok(Terms {
            no_sync: self.no_sync,
            recheck: self.no_cache,
            all_or_nothing: false,
        })
    }
}
