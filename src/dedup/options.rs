//! What the caller of [`dedup`](crate::dedup()) can choose, and what it is told.

/// How [`dedup`](crate::dedup()) links files.
#[derive(Debug, Clone, Default)]
pub struct DedupOptions {
    pub(super) dry_run: bool,
    pub(super) reflink: bool,
}

impl DedupOptions {
    /// Counts what would be freed, and changes nothing.
    #[must_use]
    pub fn dry_run(mut self, yes: bool) -> Self {
        self.dry_run = yes;
        self
    }

    /// Lets the files share blocks and stay separate files. The file system must be able to.
    #[must_use]
    pub fn reflink(mut self, yes: bool) -> Self {
        self.reflink = yes;
        self
    }
}

/// What [`dedup`](crate::dedup()) did.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Deduped {
    /// How many files were looked at.
    pub files: u64,
    /// How many now share another's space.
    pub linked: u64,
    /// The bytes of disk that are free now. A file that has another name elsewhere frees nothing.
    pub freed: u64,
    /// How many duplicates were left alone. They have another device, owner, mode or extended
    /// attribute, or could not be replaced.
    pub skipped: u64,
}
