//! Prunes a heap, and spares what the garidx files in git repositories list.
//!
//! A missed index could cost its snapshot, so whatever cannot be searched is an error. [`work_tree`]
//! and [`objects`] find the files that may be indexes, and [`search`] reads them.

mod objects;
mod search;
mod work_tree;

use std::path::{Path, PathBuf};

use foldhash::HashSet;
use search::Search;

use crate::base::error::{Doing, Result};
use crate::git::Repository;
use crate::heap::{Heap, Listed, PruneOptions, Removed};

impl Heap {
    /// Drops values of a name by the calendar, removes old snapshots without a name, or both. A
    /// [`gc`](Self::gc) then frees their content.
    ///
    /// ```no_run
    /// # fn main() -> gar::Result<()> {
    /// let retention = gar::Retention::default().daily(7).monthly(12);
    /// let options = gar::PruneOptions::default().name("images", retention).keep_git(".");
    /// let removed = gar::Heap::open(".")?.prune_with(&options)?;
    /// println!("removed {} snapshots", removed.snapshots.len());
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// Nothing is removed, unless the error says so.
    ///
    /// - Those of [`prune`](Self::prune), and [`InvalidInput`](crate::ErrorKind::InvalidInput) if
    ///   the name's retention has no rule.
    /// - [`Refused`](crate::ErrorKind::Refused) if [`unnamed`](PruneOptions::unnamed) has neither a
    ///   repository nor force, or if a repository is a shallow or partial clone.
    /// - Any error in reading a repository, or an index in it.
    pub fn prune_with(&self, options: &PruneOptions) -> Result<Removed> {
        self.prune_sparing(options, || find_listed(self, &options.keep_git))
    }
}

fn find_listed(heap: &Heap, repositories: &[PathBuf]) -> Result<Listed> {
    let mut listed = Listed::default();
    let mut pending = repositories.to_vec();
    let mut seen = HashSet::default();
    while let Some(path) = pending.pop() {
        let is_new = seen.insert(path.canonicalize().doing("open", &path)?);
        if is_new {
            let nested = search_repository(heap, &path, &mut listed)?;
            pending.extend(nested);
        }
    }
    Ok(listed)
}

/// Returns the repositories, such as submodules, that lie in a work tree and have an index there.
fn search_repository(heap: &Heap, path: &Path, listed: &mut Listed) -> Result<Vec<PathBuf>> {
    let repository = Repository::open(path, &heap.cx)?;
    heap.cx.begin("checking the repository", 0, 0);
    repository.check_complete(&heap.cx)?;

    // The work trees come first, so that an index which is committed meanwhile is seen in one place.
    let search = Search::new(heap, &repository, listed)?;
    let mut nested = Vec::new();
    for top in repository.work_trees(path)? {
        nested.extend(work_tree::search_work_tree(&search, &top)?);
    }
    objects::search_objects(&search)?;
    Ok(nested)
}
