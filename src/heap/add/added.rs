//! The report of a snapshot that was stored.

use std::path::PathBuf;

use crate::garidx::{Index, Totals};
use crate::heap::transaction::Committed;
use crate::object::Id;
use crate::scan::LeftOut;
use crate::sys::Time;

/// A snapshot that was just stored, and what that took.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Added {
    /// Its id.
    pub id: Id,
    /// Its listing.
    pub index: Index,
    /// The heap had it before.
    pub existed: bool,
    /// The content that the heap lacked. All the rest is shared.
    pub new: Totals,
    /// How many of the new files share their blocks with the source, by reflink.
    pub cloned: u64,
    /// How many originals became hardlinks into the heap.
    pub linked: u64,
    /// How many files were read. The stat cache knew the others.
    pub read: u64,
    /// How many stored blobs and paths were found damaged and stored again.
    pub mended: u64,
    /// Where the damaged bytes were put.
    pub quarantine: Option<PathBuf>,
    /// What is not in the snapshot.
    pub left_out: LeftOut,
}

impl Added {
    pub(crate) fn new(index: Index, committed: Committed) -> Self {
        Self {
            id: index.id(),
            index,
            existed: committed.existed,
            new: committed.new,
            cloned: 0,
            linked: 0,
            read: 0,
            mended: committed.repaired,
            quarantine: committed.quarantine,
            left_out: LeftOut::default(),
        }
    }

    /// The report for a remote on a network, where an add mends nothing.
    pub(crate) fn at_remote(index: Index, existed: bool, new: Totals) -> Self {
        let committed = Committed {
            existed,
            rewritten: !existed,
            whole_since: Time::default(),
            new,
            repaired: 0,
            quarantine: None,
        };
        Self::new(index, committed)
    }

    /// What this pass and a `second` one did together.
    pub(super) fn followed_by(self, second: Self) -> Self {
        Self {
            existed: self.existed,
            new: Totals {
                files: self.new.files + second.new.files,
                bytes: self.new.bytes + second.new.bytes,
            },
            cloned: self.cloned + second.cloned,
            linked: self.linked + second.linked,
            read: self.read + second.read,
            mended: self.mended + second.mended,
            quarantine: second.quarantine.or(self.quarantine),
            ..second
        }
    }
}
