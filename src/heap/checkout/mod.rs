//! Writes a snapshot out as a directory of the user's own.
//!
//! A checkout into an empty directory only has to [`write`](mod@write). An [`update`](mod@update)
//! also removes and replaces the user's files, so most of the code here is there to make that safe.
//! A [`restore`](mod@restore) replaces files in the same way, but removes none.
//!
//! The content comes from a heap or from a remote, as the [`Sources`] say. The rules are the same.

mod access;
mod copy;
mod destination;
mod download;
mod fetch;
mod guessed_rules;
mod job;
mod kept;
mod link;
mod name_probe;
mod obstacles;
mod options;
mod plan;
mod remembered_rules;
mod restore;
mod sources;
mod staging;
mod unfinished;
mod update;
mod write;

use std::path::Path;

use destination::{Destination, SmallFiles};
pub(crate) use fetch::{Fetch, MAX_SIZE_IN_MEMORY, Sink};
use job::{Job, require_blobs};
pub use options::{CheckedOut, CheckoutOptions, RestoreOptions};
pub(super) use remembered_rules::RememberedRules;
pub(crate) use restore::restore;
use sources::Content;
pub(crate) use sources::Sources;

use super::handle::Heap;
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::{quote, quote_path};
use crate::garidx::Index;
use crate::protect::check_outside_heaps;
use crate::sys::{Dir, Kind, LOST_AND_FOUND};

impl Heap {
    /// Makes `dir` hold the snapshot that `index` lists. Every byte that is copied is hashed, and
    /// nothing is touched unless the heap has every blob.
    ///
    /// ```
    /// # fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let project = tempfile::tempdir()?;
    /// # let data = project.path().join("data");
    /// # std::fs::create_dir(&data)?;
    /// # std::fs::write(data.join("labels.csv"), "cat")?;
    /// # let heap = gar::Heap::init(&project)?;
    /// # heap.add(&data, &gar::AddOptions::default().name("images"))?;
    /// let index = heap.index(heap.resolve("images")?)?;
    /// let copy = project.path().join("copy");
    /// heap.checkout(&index, &copy, &gar::CheckoutOptions::default())?;
    /// assert_eq!(std::fs::read_to_string(copy.join("labels.csv"))?, "cat");
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Refused`](crate::ErrorKind::Refused) if `dir` lies in a heap, or has content and
    ///   [`update`](CheckoutOptions::update) is not set, or if an update would destroy content that
    ///   no snapshot holds.
    /// - [`NotFound`](crate::ErrorKind::NotFound) or [`Corrupt`](crate::ErrorKind::Corrupt) if the
    ///   heap lacks some content, or has it damaged.
    /// - [`Changed`](crate::ErrorKind::Changed) if a program writes to a file that an update is
    ///   about to replace.
    /// - [`Io`](crate::ErrorKind::Io) if `dir` cannot be written.
    pub fn checkout(
        &self,
        index: &Index,
        dir: impl AsRef<Path>,
        options: &CheckoutOptions,
    ) -> Result<CheckedOut> {
        checkout(Sources::of_heap(self), index, dir.as_ref(), options)
    }
}

/// Does what [`Heap::checkout`] describes, with content from a heap or a remote.
pub(crate) fn checkout(
    sources: Sources<'_>,
    index: &Index,
    path: &Path,
    options: &CheckoutOptions,
) -> Result<CheckedOut> {
    if options.link && matches!(sources.content, Content::Remote(_)) {
        let error = Error::unsupported("a checkout can link only to the files of a heap");
        return Err(error.with_hint("pull the snapshot first"));
    }
    let _guard = sources.lock_heap()?;
    check_outside_heaps(path)?;
    if let Some(existing) = Dir::open(path).if_exists()?
        && !existing.is_empty()?
    {
        if options.update {
            return update::update(sources, index, path, options);
        }
        require_empty_volume(&existing, path)?;
        // Only an update can fill a directory that is already there.
        if index.get(LOST_AND_FOUND).is_some() {
            return update::update(sources, index, path, options);
        }
    }
    check_out_afresh(sources, index, path, options)
}

/// `path` is an empty directory, or does not exist.
fn check_out_afresh(
    sources: Sources<'_>,
    index: &Index,
    path: &Path,
    options: &CheckoutOptions,
) -> Result<CheckedOut> {
    let below_root = index.entries().skip(1);
    let jobs: Vec<Job> = below_root.map(Job::creating).collect();
    require_blobs(sources, index, &jobs)?;

    let root = Dir::create_all(path)?;
    let canonical = path.canonicalize().doing("open", path)?;
    RememberedRules::record_first_checkout(sources, &canonical, index)?;
    let destination = Destination::new(&root, index, &jobs, SmallFiles::InPlace);
    unfinished::with_marker(&root, index, || {
        write::write(sources, None, &destination, options)
    })
}

/// Fails unless `dir` has only a volume's `lost+found`, and that is empty or cannot be read.
fn require_empty_volume(dir: &Dir, path: &Path) -> Result<()> {
    for (name, kind) in dir.list_once()?.iter() {
        if kind == Kind::Dir && dir.is_lost_and_found(name) && !shows_content(dir, name) {
            continue;
        }
        let message = format!("{} is not empty: it has {}", quote_path(path), quote(name));
        let hint = "--update makes it equal to the snapshot, and destroys nothing that no snapshot \
                    holds; `gar restore` writes into it, and removes nothing";
        return Err(Error::refused(message).with_hint(hint));
    }
    Ok(())
}

fn shows_content(parent: &Dir, name: &[u8]) -> bool {
    let is_empty = parent.open_dir(name).and_then(|dir| dir.is_empty());
    matches!(is_empty, Ok(false))
}
