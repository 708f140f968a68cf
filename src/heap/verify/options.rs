//! What a verification looks at.

use crate::object::Id;

/// What [`Heap::verify`](crate::Heap::verify) looks at. By default that is every byte in the heap,
/// and every name.
#[derive(Debug, Clone, Default)]
pub struct VerifyOptions {
    pub(crate) snapshots: Vec<Id>,
    pub(crate) quick: bool,
}

impl VerifyOptions {
    /// Checks this snapshot, and no others but those also given.
    #[must_use]
    pub fn snapshot(mut self, id: Id) -> Self {
        self.snapshots.push(id);
        self
    }

    /// Checks listings, sizes and stamps, and reads only files that lack their
    /// stamp. That finds edits, and not bit rot.
    #[must_use]
    pub fn quick(mut self, yes: bool) -> Self {
        self.quick = yes;
        self
    }
}
