//! Makes identical files share their space, with no heap and no snapshot.

mod groups;
mod merge;

use std::path::Path;

use crate::base::context::Context;
use crate::base::error::Result;

/// How [`dedup`] goes about it.
#[derive(Debug, Clone, Default)]
pub struct DedupOptions {
    dry_run: bool,
    reflink: bool,
}

impl DedupOptions {
    /// Only counts.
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

/// What [`dedup`] did.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Deduped {
    /// How many files were looked at.
    pub files: u64,
    /// How many now share another's space.
    pub linked: u64,
    /// The bytes of disk that are free now. A file that has another name elsewhere frees nothing.
    pub freed: u64,
    /// How many copies were left alone: for another device, owner, mode or extended attribute, or as they could not be replaced.
    pub skipped: u64,
}

/// Hardlinks identical files below `paths` to each other, so that **they change together from then on**.
///
/// Bytes are compared before each link, the file that stays is on disk first, and no
/// path is ever missing. Heaps, remotes, `.git` and empty files are left alone.
pub fn dedup(paths: &[impl AsRef<Path>], options: &DedupOptions, cx: &Context) -> Result<Deduped> {
    let files = groups::Files::list(paths, cx)?;
    merge::merge(&files, &files.alike(cx)?, options, cx)
}
