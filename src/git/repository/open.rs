//! Finds the parts of a repository, and answers questions about it.

use std::path::Path;

use super::format::{Format, RefStorage};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, Result};
use crate::git::odb::ObjectDatabase;
use crate::git::refs::Refs;
use crate::gitconfig::{Config, GitDirs};
use crate::object::ObjectId;

/// The directory in which verz keeps its repository.
pub(crate) const VERZ_DIR: &str = ".verz";

/// What a repository is called in its work tree.
pub(crate) const REPOSITORY_NAMES: [&str; 2] = [".git", VERZ_DIR];

/// A git or verz repository.
///
/// ```no_run
/// use gar::Context;
/// use gar::git::Repository;
///
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let repository = Repository::open("project", &Context::default())?;
/// let id = repository.resolve("main~1:README.md")?;
/// let readme = repository.objects().read_object(id)?.ok_or("it is missing")?;
/// println!("{}", String::from_utf8_lossy(&readme.data));
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct Repository {
    pub(in crate::git) dirs: GitDirs,
    objects: ObjectDatabase,
    pub(crate) refs: Refs,
    pub(super) ref_storage: RefStorage,
    /// The repository's own settings, without the user's and the system's.
    pub(super) config: Config,
}

impl Repository {
    /// Opens a work tree, a linked work tree, a bare repository, a `.git` or a `.verz`.
    ///
    /// # Errors
    ///
    /// Fails with [`NotFound`](crate::ErrorKind::NotFound) if `path` is no repository, with
    /// [`Unsupported`](crate::ErrorKind::Unsupported) if its format or one of its extensions is
    /// unknown, and if its configuration, refs or objects cannot be read.
    pub fn open(path: impl AsRef<Path>, cx: &Context) -> Result<Self> {
        let path = path.as_ref();
        path.metadata().doing("open", path)?;
        let Some(dirs) = find_dirs(path) else {
            return Err(Error::not_found("this is not a git or verz repository").in_file(path));
        };
        let config = Config::of_repository(&dirs)?;
        let format = Format::read(&dirs.common.join("config"))?;
        let refs = match format.ref_storage {
            RefStorage::Files => Refs::of_files(&dirs)?,
            RefStorage::Reftable => Refs::of_reftable(&dirs)?,
        };
        let objects = ObjectDatabase::open(dirs.common.join("objects"), format.algorithm, cx)?;
        Ok(Self {
            dirs,
            objects,
            refs,
            ref_storage: format.ref_storage,
            config,
        })
    }

    /// Its objects.
    pub fn objects(&self) -> &ObjectDatabase {
        &self.objects
    }

    /// The directory that holds its objects and refs.
    pub fn path(&self) -> &Path {
        &self.dirs.common
    }

    /// Every ref below `refs/`, by its full name, with the id that it leads to.
    ///
    /// # Errors
    ///
    /// Fails if a ref cannot be read or is corrupt.
    pub fn refs(&self) -> Result<Vec<(Vec<u8>, ObjectId)>> {
        let mut refs = Vec::new();
        for name in self.refs.names()? {
            if let Some(id) = self.refs.get(&name)? {
                refs.push((name, id));
            }
        }
        Ok(refs)
    }

    /// Whether [`open`](Self::open) would find a repository at `path`.
    pub(crate) fn is_at(path: &Path) -> bool {
        find_dirs(path).is_some()
    }

    /// Whether git shows some object in place of another, or gives a commit other parents. Refs
    /// that cannot be listed count as no replacements.
    pub(crate) fn has_replacements(&self) -> bool {
        let names = self.refs.names().unwrap_or_default();
        names.iter().any(|name| name.starts_with(b"refs/replace/"))
            || self.path().join("info/grafts").is_file()
    }

    pub(crate) fn is_verz(&self) -> bool {
        has_real_name(&self.dirs.own, &[VERZ_DIR])
    }

    /// Whether it has no main work tree. Without `core.bare`, its directory's name decides.
    pub(crate) fn is_bare(&self) -> bool {
        match self.config.flag("core.bare") {
            Some(is_bare) => is_bare,
            None => !has_real_name(&self.dirs.common, &REPOSITORY_NAMES),
        }
    }
}

/// Whether `dir` has one of these names once all symlinks are resolved.
fn has_real_name(dir: &Path, names: &[&str]) -> bool {
    let Ok(real) = dir.canonicalize() else {
        return false;
    };
    names.iter().any(|name| real.ends_with(name))
}

/// The directories of the repository that `path` has or is.
fn find_dirs(path: &Path) -> Option<GitDirs> {
    for name in REPOSITORY_NAMES {
        if let Some(dirs) = GitDirs::at(&path.join(name)) {
            return Some(dirs);
        }
    }
    // The only file that can stand for a repository is a `.git` that points to one.
    if path.is_dir() || path.ends_with(".git") {
        return GitDirs::at(path);
    }
    None
}
