//! Finds the indexes among the files of a work tree, whether git tracks or ignores them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use super::search::{Candidate, Found, Search, is_index_name, may_be_index};
use crate::base::error::{ErrorKind, IfExists, Result};
use crate::base::text::quote_path;
use crate::git::{REPOSITORY_NAMES, Repository};
use crate::protect::is_heap;
use crate::sys::{Dir, describe_walk_error};

/// The other repositories in a work tree.
#[derive(Default)]
pub(super) struct NestedRepositories {
    /// Those in whose directories there is an index.
    pub(super) with_index: BTreeSet<PathBuf>,
    pub(super) others: BTreeSet<PathBuf>,
}

pub(super) fn search_work_tree(search: &Search<'_>, top: &Path) -> Result<NestedRepositories> {
    let cx = search.catalog.cx();
    cx.begin("searching the work tree", 0, 0);
    let mut nested = NestedRepositories::default();
    // With one open directory at a time, a deep tree cannot use up the descriptors.
    let walk = WalkDir::new(top).min_depth(1).max_open(1);
    for entry in walk.into_iter().filter_entry(|entry| !is_left_out(entry)) {
        cx.check()?;
        let entry = entry.map_err(|error| describe_walk_error(error, top));
        let Some(entry) = entry.if_exists()? else {
            continue;
        };
        if entry.file_type().is_dir() && Repository::is_at(entry.path()) {
            nested.others.insert(entry.into_path());
        } else if search_file(search, &entry)? == Found::Index {
            for dir in entry.path().ancestors() {
                nested.with_index.extend(nested.others.take(dir));
            }
        }
    }
    Ok(nested)
}

fn is_left_out(entry: &DirEntry) -> bool {
    if !entry.file_type().is_dir() {
        return false;
    }
    if REPOSITORY_NAMES
        .iter()
        .any(|&name| entry.file_name() == name)
    {
        return true;
    }
    if let Ok((parent, name)) = Dir::open_parent(entry.path())
        && parent.is_lost_and_found(name)
    {
        return true;
    }
    // A heap or a remote has the index of every snapshot in it, and so would spare them all.
    Dir::open(entry.path()).is_ok_and(|dir| is_heap(&dir))
}

fn search_file(search: &Search<'_>, entry: &DirEntry) -> Result<Found> {
    let path = entry.path();
    let has_index_name = is_index_name(entry.file_name().as_encoded_bytes());
    let candidate = Candidate {
        place: quote_path(path).into_owned(),
        has_index_name,
    };
    let content = if entry.file_type().is_file() {
        candidate.read_file(path).if_exists()?
    } else if entry.file_type().is_symlink() && has_index_name {
        // If this dangles, the index may be on a disk that is not mounted.
        Some(candidate.read_file(path)?)
    } else {
        None
    };
    let Some(content) = content else {
        return Ok(Found::OtherFile);
    };
    search.catalog.cx().advance(1, 0);
    if !has_index_name && !may_be_index(&content) {
        return Ok(Found::OtherFile);
    }
    match search.read(&candidate, &content) {
        Ok(found) => Ok(found),
        Err(error) if error.kind() == ErrorKind::Corrupt => {
            let hint = "restore this index, or move the file out of the work tree";
            Err(error.in_file(path).with_hint(hint))
        }
        Err(error) => Err(error.in_file(path)),
    }
}
