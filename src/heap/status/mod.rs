//! Tells what has changed in a directory since it was last added or checked out.
//!
//! The heap has a [record](super::state::directories) of each such directory. [`find`] picks the
//! record for a path, and [`rescan`] reads the directory as that record says. No content is stored.
//! [`recoverable`] keeps a status from suggesting that the heap has files which it has lost.

mod find;
mod recoverable;
mod rescan;

use std::path::{Path, PathBuf};

use super::add::stat_cache;
use super::handle::Heap;
use crate::base::error::{Doing, Error, Result};
use crate::base::text::quote_path;
use crate::garidx::{Diff, Entry, Index};
use crate::object::Id;
use crate::scan::{LeftOut, ScanOptions, Scanned, scan_with_cache};
use find::Remembered;

/// How [`Heap::status`] reads a directory.
#[derive(Debug, Clone, Default)]
pub struct StatusOptions {
    no_cache: bool,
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
    old: Option<Index>,
    new: Index,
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

impl Heap {
    /// Compares a directory with what it was when it was last added or checked out. `path` may also
    /// lie inside such a directory, and may have been removed from it. A symlink is followed only if
    /// it leads to a directory.
    ///
    /// The directory is read with the options of its last add. Files that the stat cache knows are
    /// not read, and the cache is brought up to date.
    ///
    /// ```
    /// # fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let project = tempfile::tempdir()?;
    /// # let data = project.path().join("data");
    /// # std::fs::create_dir(&data)?;
    /// # let heap = gar::Heap::init(&project)?;
    /// heap.add(&data, &gar::AddOptions::default())?;
    /// std::fs::write(data.join("labels.csv"), "cat")?;
    ///
    /// let status = heap.status(&data, &gar::StatusOptions::default())?;
    /// let changed: Vec<_> = status.diff().changes().map(|change| change.entry().path()).collect();
    /// assert_eq!(changed, [b"labels.csv"]);
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// - [`NotFound`](crate::ErrorKind::NotFound) if the heap has no record of the directory, if its
    ///   snapshot or some of what was checked out has been removed, or if `path` is ignored in it.
    /// - Those of [`scan`](crate::scan).
    pub fn status(&self, path: impl AsRef<Path>, options: &StatusOptions) -> Result<Status> {
        let path = path.as_ref();
        let _guard = self.locks().for_reading()?;
        let Some(remembered) = find::remembered_dir(self, &find::locate(path)?) else {
            require_existing(path)?;
            return Err(unknown_dir_error(path));
        };
        let mut status = rescan::compare(self, &remembered, options)?;
        recoverable::warn_of_edited_links(self, &status, &remembered.path);
        if !remembered.path_inside.is_empty() {
            status = narrow(status, &remembered, path)?;
        }
        if !self.contains(status.since)? {
            recoverable::require_held_content(self, status.before(), path)?;
        }
        Ok(status)
    }

    /// The directories that were added to this heap or checked out from it, as sorted canonical
    /// paths. Some may no longer exist.
    pub fn directories(&self) -> Vec<PathBuf> {
        let mut paths = Vec::new();
        for record in self.state().dir_records() {
            if record.snapshot.is_some() && !record.is_displaced {
                paths.push(record.path);
            }
        }
        paths.sort();
        paths
    }

    /// Like [`scan`](crate::scan), but leaves out this heap, and does not read the files that its
    /// stat cache knows. It changes nothing in the heap.
    ///
    /// # Errors
    ///
    /// Those of `scan`.
    pub fn scan(&self, path: impl AsRef<Path>, options: &ScanOptions) -> Result<Scanned> {
        let options = options.clone().heap(self.path());
        scan_with_cache(path.as_ref(), &options, &self.cx, |scan| {
            stat_cache::load(self, scan)
        })
    }
}

fn require_existing(path: &Path) -> Result<()> {
    path.symlink_metadata().doing("open", path)?;
    Ok(())
}

fn unknown_dir_error(path: &Path) -> Error {
    let shown = quote_path(path);
    let message = format!("the heap has no record that {shown} was added or checked out");
    let hint = format!("`gar diff SNAP {shown}` compares it with any snapshot");
    Error::not_found(message).with_hint(hint)
}

/// The part of `whole` that is about `path`, which lies inside the remembered directory.
fn narrow(whole: Status, remembered: &Remembered, path: &Path) -> Result<Status> {
    let old = whole.before().get(&remembered.path_inside);
    let new = whole.now().get(&remembered.path_inside);
    if old.is_none() && new.is_none() {
        require_existing(path)?;
        // To report no change would suggest that the heap has what is there.
        let message = format!(
            "{} is left out of {}, so its snapshot does not hold it",
            quote_path(path),
            quote_path(&remembered.path)
        );
        return Err(Error::not_found(message));
    }
    Ok(Status {
        since: whole.since,
        left_out: whole.left_out.below(&remembered.path_inside),
        old: Some(old.map(Entry::to_index).unwrap_or_default()),
        new: new.map(Entry::to_index).unwrap_or_default(),
    })
}
