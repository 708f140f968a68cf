//! What the caller of a checkout or a restore can choose, and what it is told.

use crate::garidx::Totals;

/// How [`Heap::checkout`](crate::Heap::checkout) writes a snapshot.
#[derive(Debug, Clone, Default)]
pub struct CheckoutOptions {
    pub(super) link: bool,
    pub(super) update: bool,
    pub(super) force: bool,
}

impl CheckoutOptions {
    /// Makes read-only hardlinks into the heap, in place of writable copies. What cannot be
    /// linked becomes a read-only copy.
    #[must_use]
    pub fn link(mut self, yes: bool) -> Self {
        self.link = yes;
        self
    }

    /// Takes a directory that has content, and touches only what differs. Heaps, remotes,
    /// ignored paths and a `.git` that the snapshot lacks are left alone.
    #[must_use]
    pub fn update(mut self, yes: bool) -> Self {
        self.update = yes;
        self
    }

    /// Lets an update destroy content that no snapshot holds. What was ignored still stays.
    #[must_use]
    pub fn force(mut self, yes: bool) -> Self {
        self.force = yes;
        self
    }
}

/// How [`Heap::restore`](crate::Heap::restore) writes a part of a snapshot.
#[derive(Debug, Clone, Default)]
pub struct RestoreOptions {
    pub(super) force: bool,
}

impl RestoreOptions {
    /// Also overwrites content that no snapshot holds, except ignored files in a directory.
    #[must_use]
    pub fn force(mut self, yes: bool) -> Self {
        self.force = yes;
        self
    }
}

/// What a checkout or a restore did.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CheckedOut {
    /// The files and symlinks that were written.
    pub written: Totals,
    /// How many of them are hardlinks into the heap.
    pub linked: u64,
    /// How many files and symlinks were removed.
    pub removed: u64,
}
