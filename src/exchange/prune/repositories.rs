//! Goes through the repositories that were given, and through those inside them.
//!
//! A submodule or another inner repository is searched like a given one if it has an index, whether
//! checked out or among its objects. One without any is not required to be complete, since people
//! make shallow clones of what they only build.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::gaps::warn_of_gaps;
use super::objects::{has_index, search_objects};
use super::search::Search;
use super::work_tree::search_work_tree;
use crate::base::error::{Doing, ErrorKind, Result};
use crate::base::text::quote_path;
use crate::git::{Repository, WorkTrees};
use crate::heap::Listed;
use crate::heap::catalog::Catalog;

/// What the indexes in these repositories list.
pub(in crate::exchange) fn find_listed(
    catalog: &dyn Catalog,
    repositories: &[PathBuf],
) -> Result<Listed> {
    let mut finder = Finder {
        catalog,
        listed: Listed::default(),
        pending: VecDeque::new(),
        searched_git_dirs: HashSet::default(),
        searched_work_trees: HashSet::default(),
    };
    for path in repositories {
        finder.pending.push_back((path.clone(), Role::InUse));
    }
    while let Some((path, role)) = finder.pending.pop_front() {
        if role == Role::InUse || finder.has_unsearched_index(&path)? {
            finder.search(&path, role)?;
        }
    }
    if !repositories.is_empty() && finder.listed.is_empty() {
        catalog
            .cx()
            .warn("--keep-git found no index, so it keeps nothing: is it the right repository?");
    }
    Ok(finder.listed)
}

/// Why a repository is looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// It was given, or has an index checked out.
    InUse,
    /// It lies in a work tree.
    Nested,
    /// Git keeps it for a submodule. If that is checked out, it is also found as a nested one.
    StoredSubmodule,
}

struct Finder<'a> {
    catalog: &'a dyn Catalog,
    listed: Listed,
    pending: VecDeque<(PathBuf, Role)>,
    /// Several paths can lead to one repository, so these two sets have canonical paths.
    searched_git_dirs: HashSet<PathBuf>,
    searched_work_trees: HashSet<PathBuf>,
}

impl Finder<'_> {
    /// A work tree may hold any number of broken repositories, such as the test data of a library.
    /// Those get only a warning, since nothing shows that they have to do with the heap.
    fn has_unsearched_index(&self, path: &Path) -> Result<bool> {
        let cx = self.catalog.cx();
        let look = || {
            let repository = Repository::open(path, cx)?;
            if self.searched_git_dirs.contains(&git_dir_of(&repository)?) {
                return Ok(false);
            }
            has_index(&repository, cx)
        };
        match look() {
            Err(error) if error.kind() != ErrorKind::Cancelled => {
                let path = quote_path(path);
                cx.warn(format!(
                    "cannot tell whether the repository {path} has indexes: {error}"
                ));
                Ok(false)
            }
            result => result,
        }
    }

    fn search(&mut self, path: &Path, role: Role) -> Result<()> {
        let cx = self.catalog.cx();
        let repository = Repository::open(path, cx)?;
        let work_trees = match role {
            Role::InUse | Role::Nested => repository.work_trees(path)?,
            Role::StoredSubmodule => WorkTrees::default(),
        };
        let is_new = self.searched_git_dirs.insert(git_dir_of(&repository)?);
        if is_new {
            cx.begin("checking the repository", 0, 0);
            repository.check_complete(cx)?;
            warn_of_gaps(&repository, &work_trees, cx)?;
        }

        // The work trees come first, so that an index which is committed meanwhile is seen in one place.
        let search = Search::new(self.catalog, &repository, &mut self.listed)?;
        for top in work_trees.present {
            if !self.searched_work_trees.insert(top.clone()) {
                continue;
            }
            let nested = search_work_tree(&search, &top)?;
            for path in nested.with_index {
                self.pending.push_back((path, Role::InUse));
            }
            for path in nested.others {
                self.pending.push_back((path, Role::Nested));
            }
        }
        if is_new {
            search_objects(&search)?;
            // A commit has only a symlink for a file that git-annex keeps here.
            search_work_tree(&search, &repository.path().join("annex/objects"))?;
            for path in repository.stored_submodules()? {
                self.pending.push_back((path, Role::StoredSubmodule));
            }
        }
        Ok(())
    }
}

fn git_dir_of(repository: &Repository) -> Result<PathBuf> {
    let path = repository.path();
    path.canonicalize().doing("open", path)
}
