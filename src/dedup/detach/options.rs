//! What the caller of [`detach`](crate::detach()) can choose, and what it is told.

/// The options of [`detach`](crate::detach()).
#[derive(Debug, Clone, Default)]
pub struct DetachOptions {
    pub(super) dry_run: bool,
}

impl DetachOptions {
    /// Counts the hardlinks, and changes nothing.
    #[must_use]
    pub fn dry_run(mut self, yes: bool) -> Self {
        self.dry_run = yes;
        self
    }
}

/// What [`detach`](crate::detach()) did.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Detached {
    /// How many files were looked at.
    pub files: u64,
    /// How many were hardlinks, and are separate files now.
    pub detached: u64,
    /// The size of those files. A clone or a hole takes less of the disk.
    pub bytes: u64,
    /// How many hardlinks were left alone, and how many paths could not be looked at. **Unless this
    /// is 0, an edit may still change other files.**
    pub skipped: u64,
}
