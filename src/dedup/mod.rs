//! Makes identical files share their space, with no heap and no snapshot.
//!
//! [`files`] lists the candidates, [`groups`] finds those that are probably equal, and [`merge`]
//! compares and links them. [`relink`] has the one step that replaces a file, which `add --link`
//! uses too. [`detach`](mod@detach) goes the other way, and turns links into copies.

mod detach;
mod files;
mod groups;
mod merge;
mod options;
mod prepare;
pub(crate) mod relink;

use std::path::Path;

pub use detach::{DetachOptions, Detached, detach};
use files::{Files, Purpose};
pub use options::{DedupOptions, Deduped};

use crate::base::context::Context;
use crate::base::error::Result;

/// Hardlinks identical files below `paths` to each other, so that **they change together from then
/// on**.
///
/// Bytes are compared before each link, the file that stays is on disk first, and no path is ever
/// missing. Heaps, remotes, `.git` and empty files are left alone.
///
/// # Errors
///
/// - [`Refused`](crate::ErrorKind::Refused) if a path lies in a heap or a remote.
/// - [`Unsupported`](crate::ErrorKind::Unsupported) if reflinks are asked for where there are none.
/// - [`Io`](crate::ErrorKind::Io) if a path cannot be opened or the disk fails. A single file that
///   has gone or may not be touched gets only a warning.
pub fn dedup(paths: &[impl AsRef<Path>], options: &DedupOptions, cx: &Context) -> Result<Deduped> {
    let files = Files::list(paths, Purpose::Dedup, cx)?;
    let groups = groups::find(&files, cx)?;
    if !options.dry_run {
        prepare::remove_leftovers(&files)?;
        prepare::sync_candidates(&files, &groups, cx)?;
    }
    merge::merge_all(&files, &groups, options, cx)
}
