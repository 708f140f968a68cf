//! Finds what is staged at a path, in a git or a verz repository.
//!
//! Both keep that in a file called `index`. Git's lists every file of the next commit. Verz's lists
//! only the files that replace or add to those of HEAD.

pub(super) mod index_file;

use index_file::{EntryKind, IndexEntry};

use super::repository::Repository;
use super::revision::{self, PathEntry};
use super::verz::{self, Staged};
use crate::base::error::{Doing, Error, Result};
use crate::base::text::{path_below, quote};
use crate::object::{Mode, ObjectId, ObjectKind};

/// What is staged at a path.
pub(crate) enum StagedPath {
    /// Something that has an id, such as a file.
    Object(PathEntry),
    Directory(StagedDirectory),
}

/// A directory for which there is no tree yet. Its paths are relative to it.
#[derive(Default)]
pub(crate) struct StagedDirectory {
    /// The tree over which `files` are laid, if there is one.
    pub(crate) committed: Option<ObjectId>,
    pub(crate) files: Vec<Staged>,
    pub(crate) submodules: Vec<Vec<u8>>,
}

/// Whether the repository has a staging area. A bare one has none, nor has a clone without a checkout.
pub(crate) fn exists(repository: &Repository) -> bool {
    repository.dirs.own.join("index").is_file()
}

/// What is staged at `path`, which is empty for the top.
///
/// `stage` is 0, or for a file with a merge conflict 1 for the base, 2 for ours and 3 for theirs.
pub(crate) fn find(repository: &Repository, stage: u8, path: &str) -> Result<StagedPath> {
    let index_path = repository.dirs.own.join("index");
    let found = if !repository.is_verz() {
        let data = std::fs::read(&index_path).doing("read", &index_path)?;
        index_file::parse(&data, repository.objects().algorithm())
            .and_then(|entries| find_in_git(&entries, stage, path.as_bytes()))
            .map_err(|error| error.in_file(&index_path))?
    } else if stage == 0 {
        find_in_verz(repository, path)?
    } else {
        None
    };
    found.ok_or_else(|| not_staged(stage, path).in_file(&repository.dirs.own))
}

fn not_staged(stage: u8, path: &str) -> Error {
    let path = quote(path.as_bytes());
    if stage > 0 {
        return Error::not_found(format!("the staging area has no stage {stage} of {path}"))
            .with_hint("only a file with a merge conflict has the stages 1 to 3");
    }
    Error::not_found(format!("the staging area has no path {path}"))
        .with_hint(format!("HEAD:{path} is what the last commit has there"))
}

fn find_in_git(entries: &[IndexEntry], stage: u8, path: &[u8]) -> Result<Option<StagedPath>> {
    let mut directory = StagedDirectory::default();
    for entry in entries {
        let relative = path_below(path, &entry.path);
        let is_exact = entry.path == path;
        let mode = match entry.kind {
            EntryKind::File(mode) => Some(mode),
            EntryKind::Submodule => None,
            EntryKind::SparseDirectory if relative.is_some() || path.starts_with(&entry.path) => {
                return Err(outside_sparse_checkout(entry));
            }
            EntryKind::SparseDirectory => continue,
        };
        if is_exact && entry.stage == stage {
            return Ok(Some(StagedPath::Object(PathEntry { mode, id: entry.id })));
        }
        if stage > 0 {
            continue;
        }
        if entry.stage > 0 && (is_exact || relative.is_some()) {
            return Err(conflict(entry));
        }
        // A commit would leave out a file that was added with `git add -N`.
        if let Some(relative) = relative
            && !entry.is_intent_to_add
        {
            directory.add(relative, mode, entry.id);
        }
    }
    let is_top = path.is_empty() && stage == 0;
    if directory.is_empty() && !is_top {
        return Ok(None);
    }
    Ok(Some(StagedPath::Directory(directory)))
}

fn conflict(entry: &IndexEntry) -> Error {
    let path = quote(&entry.path);
    Error::invalid(format!("{path} has a merge conflict")).with_hint(format!(
        "resolve it, or give :2:{path} for ours or :3:{path} for theirs"
    ))
}

fn outside_sparse_checkout(entry: &IndexEntry) -> Error {
    let path = quote(&entry.path);
    Error::unsupported(format!(
        "{path} is left out of a sparse index, which is not supported"
    ))
    .with_hint("give HEAD:path, or the id that `git write-tree` prints")
}

fn find_in_verz(repository: &Repository, path: &str) -> Result<Option<StagedPath>> {
    let mut directory = StagedDirectory::default();
    let mut exact = None;
    for file in verz::staged(repository)? {
        let file_path = file.path.strip_prefix(b"./").unwrap_or(&file.path);
        let mode = Some(file.mode);
        if let Some(relative) = path_below(path.as_bytes(), file_path) {
            directory.add(relative, mode, file.id);
        } else if file_path == path.as_bytes() {
            exact = Some(PathEntry { mode, id: file.id });
        }
    }
    if let Some(entry) = exact {
        return Ok(Some(StagedPath::Object(entry)));
    }

    let committed = find_in_head(repository, path)?;
    if directory.is_empty() && (committed.is_some() || !path.is_empty()) {
        return Ok(committed.map(StagedPath::Object));
    }
    if let Some(entry) = committed
        && entry.is_dir()
    {
        directory.committed = Some(entry.id);
    }
    Ok(Some(StagedPath::Directory(directory)))
}

fn find_in_head(repository: &Repository, path: &str) -> Result<Option<PathEntry>> {
    let Some(head) = repository.refs.get(b"HEAD")? else {
        return Ok(None);
    };
    let tree = revision::peel(repository.objects(), head, ObjectKind::Tree)?;
    revision::find_path(repository.objects(), tree, path)
}

impl StagedDirectory {
    /// Adds a file, or a submodule if there is no `mode`.
    fn add(&mut self, path: &[u8], mode: Option<Mode>, id: ObjectId) {
        let path = path.to_vec();
        match mode {
            Some(mode) => self.files.push(Staged { mode, id, path }),
            None => self.submodules.push(path),
        }
    }

    fn is_empty(&self) -> bool {
        self.files.is_empty() && self.submodules.is_empty()
    }
}
