//! What the caller of an add can choose.

use crate::base::error::Result;
use crate::heap::config::AddMode;
use crate::heap::handle::Heap;
use crate::heap::store::history::{Version, check_name};
use crate::heap::store::{Durability, Guard};
use crate::heap::transaction::{Reuse, TransactionOptions};
use crate::object::Id;
use crate::scan::ScanOptions;

/// How [`Heap::add`](crate::Heap::add) stores a snapshot.
#[derive(Debug, Clone, Default)]
pub struct AddOptions {
    pub(super) scan: ScanOptions,
    pub(super) name: Option<String>,
    message: Option<String>,
    /// `None` leaves the choice to the heap's configuration.
    pub(super) mode: Option<AddMode>,
    pub(super) no_cache: bool,
    pub(super) durability: Durability,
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
        self.mode = Some(if yes { AddMode::Link } else { AddMode::Copy });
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
        self.durability = if yes {
            Durability::Unsynced
        } else {
            Durability::Synced
        };
        self
    }

    /// Refuses a bad name, before any work is done.
    pub(crate) fn check(&self) -> Result<()> {
        match &self.name {
            Some(name) => check_name(name),
            None => Ok(()),
        }
    }

    pub(super) fn for_transaction(&self) -> TransactionOptions {
        let reuse = if self.no_cache {
            Reuse::ReadAll
        } else {
            Reuse::TrustStamps
        };
        TransactionOptions {
            durability: self.durability,
            reuse,
            ..TransactionOptions::default()
        }
    }

    /// Gives a committed snapshot the name that was asked for, if any.
    pub(super) fn name_snapshot(&self, heap: &Heap, guard: &Guard, id: Id) -> Result<()> {
        match self.new_value(id) {
            Some((name, version)) => heap.append_version(guard, name, version),
            None => Ok(()),
        }
    }

    /// The name for the snapshot `id`, if there is one, and the line for its history.
    pub(crate) fn new_value(&self, id: Id) -> Option<(&str, Version)> {
        let name = self.name.as_deref()?;
        Some((name, Version::now(id, self.message.as_deref())))
    }
}
