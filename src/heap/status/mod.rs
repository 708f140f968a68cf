//! Tells what has changed in a directory since it was last added or checked out.
//!
//! The heap has a [record](super::state::directories) of each such directory. [`find`] picks the
//! record for a path, and [`rescan`] reads the directory as that record says. No content is stored.
//! [`recoverable`] checks that the heap can still bring the old files back.

mod find;
mod options;
mod recoverable;
mod rescan;

use std::path::{Path, PathBuf};

use find::Remembered;
pub use options::{Status, StatusOptions};

use super::handle::Heap;
use crate::base::error::{Doing, Error, Result};
use crate::base::text::quote_path;
use crate::garidx::Entry;

impl Heap {
    /// Compares a directory with what it was when it was last added or checked out. `path` may also
    /// lie inside such a directory, and may have been removed from it. A symlink is followed only if
    /// it leads to a directory.
    ///
    /// The directory is read with the options of its last add. Files that the stat cache knows are
    /// not read, and the cache is brought up to date. After a checkout from a remote, a warning says
    /// if the heap lacks some of the files.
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
    /// - Those of [`scan`](crate::scan()).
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
            match &remembered.record.remote {
                Some(remote) => {
                    recoverable::warn_of_remote_content(self, status.before(), path, remote)?;
                }
                None => recoverable::require_held_content(self, status.before(), path)?,
            }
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
