//! What the caller of a status can choose, and what it is told.

use crate::garidx::{Diff, Index};
use crate::object::Id;
use crate::scan::LeftOut;

/// How [`Heap::status`](crate::Heap::status) reads a directory.
#[derive(Debug, Clone, Default)]
pub struct StatusOptions {
    pub(super) no_cache: bool,
}

impl StatusOptions {
    /// Reads every file, whatever the stat cache says.
    #[must_use]
    pub fn no_cache(mut self, yes: bool) -> Self {
        self.no_cache = yes;
        self
    }
}

/// A directory as it was when it was last added or checked out, and as it is now.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Status {
    /// The id of what was added or checked out. If the status is of a path below that directory,
    /// this is still the id of the whole.
    pub since: Id,
    /// The paths that were not compared.
    pub left_out: LeftOut,
    /// `None` if nothing has changed, which saves reading that listing.
    pub(super) old: Option<Index>,
    pub(super) new: Index,
}

impl Status {
    /// The index of what was added or checked out.
    pub fn before(&self) -> &Index {
        self.old.as_ref().unwrap_or(&self.new)
    }

    /// The index of the directory as it is now.
    pub fn now(&self) -> &Index {
        &self.new
    }

    /// What has changed.
    pub fn diff(&self) -> Diff<'_> {
        Diff::new(self.before(), self.now())
    }
}
