//! Looks refs up by name, however they are stored.

use super::log::{self, LogEntry};
use super::loose::{self, LooseRef};
use super::name::{dir_of, full_names, in_other_work_tree, is_full_name, is_shared};
use super::packed::PackedRefs;
use super::reftable;
use super::target::{Table, Target};
use crate::base::error::{Error, Result};
use crate::base::text::{path_of, quote};
use crate::gitconfig::GitDirs;
use crate::object::ObjectId;

/// Git follows no more than this many symbolic refs in a row.
pub(in crate::git) const MAX_SYMBOLIC_DEPTH: usize = 5;

/// These refs are files even in a repository that has a reftable.
const ALWAYS_LOOSE: [&[u8]; 2] = [b"FETCH_HEAD", b"MERGE_HEAD"];

/// The refs of a repository, a bundle or a server.
#[derive(Debug)]
pub(crate) struct Refs {
    storage: Storage,
}

#[derive(Debug)]
enum Storage {
    /// Loose refs, which override the packed ones. Both are read on demand, and the loose ones
    /// first, so that a ref which git is packing is seen in either place.
    Files { dirs: GitDirs, packed: PackedRefs },
    /// A reftable, which is read at the start.
    Reftable { dirs: GitDirs, table: Table },
    /// The refs that a bundle or a server lists.
    List(Table),
}

impl FromIterator<(Vec<u8>, ObjectId)> for Refs {
    fn from_iter<I: IntoIterator<Item = (Vec<u8>, ObjectId)>>(refs: I) -> Self {
        let targets = refs.into_iter().map(|(name, id)| (name, Target::Id(id)));
        Self {
            storage: Storage::List(targets.collect()),
        }
    }
}

impl Refs {
    /// The refs of a repository that keeps them in loose files and `packed-refs`.
    pub(in crate::git) fn of_files(dirs: &GitDirs) -> Result<Self> {
        let storage = Storage::Files {
            dirs: dirs.clone(),
            packed: PackedRefs::open(dirs.common.join("packed-refs"))?,
        };
        Ok(Self { storage })
    }

    /// The refs of a repository that keeps them in a reftable.
    pub(in crate::git) fn of_reftable(dirs: &GitDirs) -> Result<Self> {
        let mut table = reftable::read_stack(&dirs.common.join("reftable"))?;
        if dirs.own != dirs.common {
            // The main work tree's own refs, such as its HEAD, are not this work tree's.
            table.retain(|name, _| is_shared(name));
            table.extend(reftable::read_stack(&dirs.own.join("reftable"))?);
        }
        let dirs = dirs.clone();
        let storage = Storage::Reftable { dirs, table };
        Ok(Self { storage })
    }

    /// The directories of the repository, if these are a repository's refs.
    pub(in crate::git) fn dirs(&self) -> Option<&GitDirs> {
        match &self.storage {
            Storage::Files { dirs, .. } | Storage::Reftable { dirs, .. } => Some(dirs),
            Storage::List(_) => None,
        }
    }

    /// For a name such as `worktrees/ID/HEAD`, the refs of that work tree and the name among them.
    fn of_other_work_tree<'a>(&self, name: &'a [u8]) -> Result<Option<(Self, &'a [u8])>> {
        let Some((dirs, its_name)) = self.dirs().and_then(|dirs| in_other_work_tree(dirs, name))
        else {
            return Ok(None);
        };
        let refs = match self.storage {
            Storage::Reftable { .. } => Self::of_reftable(&dirs)?,
            _ => Self::of_files(&dirs)?,
        };
        Ok(Some((refs, its_name)))
    }

    /// What the ref with this full name points to directly.
    pub(crate) fn target(&self, name: &[u8]) -> Result<Option<Target>> {
        if let Some((refs, its_name)) = self.of_other_work_tree(name)? {
            return refs.target(its_name);
        }
        if !is_full_name(name) {
            return Ok(None);
        }
        match &self.storage {
            Storage::Files { dirs, packed } => match loose::read(dirs, name)? {
                LooseRef::Absent => Ok(packed.current()?.get(name).cloned()),
                present => Ok(present.into_target()),
            },
            Storage::Reftable { dirs, .. } if ALWAYS_LOOSE.contains(&name) => {
                Ok(loose::read(dirs, name)?.into_target())
            }
            Storage::Reftable { table, .. } | Storage::List(table) => Ok(table.get(name).cloned()),
        }
    }

    /// The reflog of the ref with this full name, the newest entry first, if it has one.
    pub(in crate::git) fn log(&self, name: &[u8]) -> Result<Option<Vec<LogEntry>>> {
        if let Some((refs, its_name)) = self.of_other_work_tree(name)? {
            return refs.log(its_name);
        }
        match &self.storage {
            Storage::Files { dirs, .. } if is_full_name(name) => {
                log::read(&dir_of(dirs, name).join("logs").join(path_of(name)))
            }
            Storage::Files { .. } | Storage::List(_) => Ok(None),
            Storage::Reftable { .. } => {
                let error = Error::unsupported("a reflog in a reftable is not supported");
                Err(error.with_hint("give the id that `git rev-parse` prints for the revision"))
            }
        }
    }

    /// The id that the ref with this full name leads to, through any symbolic refs.
    pub(crate) fn get(&self, name: &[u8]) -> Result<Option<ObjectId>> {
        let mut name = name.to_vec();
        for _ in 0..=MAX_SYMBOLIC_DEPTH {
            match self.target(&name)? {
                None => return Ok(None),
                Some(Target::Id(id)) => return Ok(Some(id)),
                Some(Target::Ref(other)) => name = other,
            }
        }
        let message = format!("the symbolic ref {} goes round in a circle", quote(&name));
        Err(Error::corrupt(message))
    }

    /// The id that a short name leads to. As in git, a tag wins over a branch of the same name.
    pub(crate) fn find(&self, short: &str) -> Result<Option<ObjectId>> {
        for name in full_names(short) {
            if let Some(id) = self.get(name.as_bytes())? {
                return Ok(Some(id));
            }
        }
        Ok(None)
    }

    /// The full name of every ref below `refs/`, sorted.
    pub(crate) fn names(&self) -> Result<Vec<Vec<u8>>> {
        let mut names = Vec::new();
        match &self.storage {
            Storage::Files { dirs, packed } => {
                names.extend(loose::names(dirs)?);
                names.extend(packed.current()?.keys().cloned());
            }
            Storage::Reftable { table, .. } | Storage::List(table) => {
                names.extend(table.keys().cloned())
            }
        }
        // This also drops the lock files that git makes beside loose refs.
        names.retain(|name| name.starts_with(b"refs/") && is_full_name(name));
        names.sort();
        names.dedup();
        Ok(names)
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;
    use crate::base::error::ErrorKind;
    use crate::gitconfig::sandbox::Sandbox;

    /// A sandbox whose home is a repository with one commit on `main`.
    fn repository() -> Sandbox {
        let sandbox = Sandbox::new();
        sandbox.git(&["init", "--initial-branch=main"]);
        sandbox.commit("first");
        sandbox
    }

    fn open(sandbox: &Sandbox) -> Refs {
        let dirs = GitDirs::of_work_tree(sandbox.working_dir()).unwrap();
        Refs::of_files(&dirs).unwrap()
    }

    fn names(sandbox: &Sandbox) -> Vec<String> {
        let names = open(sandbox).names().unwrap().into_iter();
        names.map(|name| String::from_utf8(name).unwrap()).collect()
    }

    fn find(sandbox: &Sandbox, short: &str) -> String {
        open(sandbox).find(short).unwrap().unwrap().to_string()
    }

    #[test]
    fn loose_and_packed_names_are_listed_as_git_lists_them() {
        let sandbox = repository();
        sandbox.git(&["tag", "--annotate", "--message=packed", "v1"]);
        sandbox.git(&["pack-refs", "--all"]);
        sandbox.commit("makes main loose as well");
        for branch in ["a/b/c/d", "a/b/e", "a/f", "a-b", "z"] {
            sandbox.git(&["branch", branch]);
        }
        sandbox.write(".git/refs/heads/z.lock", "");
        std::fs::create_dir(sandbox.path(".git/refs/heads/empty")).unwrap();

        let by_git = sandbox.git(&["for-each-ref", "--format=%(refname)"]);
        assert_eq!(names(&sandbox).join("\n"), by_git);
    }

    #[test]
    fn the_refs_directory_may_be_a_symlink() {
        let sandbox = repository();
        std::fs::rename(sandbox.path(".git/refs"), sandbox.path("moved")).unwrap();
        symlink("../moved", sandbox.path(".git/refs")).unwrap();
        assert_eq!(names(&sandbox), ["refs/heads/main"]);
    }

    #[test]
    fn a_symlink_below_refs_is_listed_and_not_followed() {
        let sandbox = repository();
        symlink("..", sandbox.path(".git/refs/heads/up")).unwrap();
        assert_eq!(names(&sandbox), ["refs/heads/main", "refs/heads/up"]);
    }

    #[test]
    fn without_a_refs_directory_the_packed_refs_remain() {
        let sandbox = repository();
        sandbox.git(&["pack-refs", "--all"]);
        std::fs::remove_dir_all(sandbox.path(".git/refs")).unwrap();
        assert_eq!(names(&sandbox), ["refs/heads/main"]);
        sandbox.write(".git/refs", "a file");
        assert_eq!(names(&sandbox), ["refs/heads/main"]);
    }

    #[test]
    fn a_refs_directory_that_cannot_be_opened_is_an_error() {
        let sandbox = repository();
        let path = sandbox.path(".git/refs");
        std::fs::remove_dir_all(&path).unwrap();
        symlink("refs", &path).unwrap();
        let error = open(&sandbox).names().unwrap_err();
        assert!(error.met_symlink(), "{error}");
        assert!(error.to_string().starts_with("cannot open "), "{error}");
        assert_eq!(error.path(), Some(&*path));
    }

    #[test]
    fn a_loose_ref_overrides_a_packed_one() {
        let sandbox = repository();
        sandbox.git(&["pack-refs", "--all"]);
        let second = sandbox.commit("second");
        assert_eq!(find(&sandbox, "main"), second);
    }

    #[test]
    fn refs_that_are_packed_after_the_opening_keep_their_values() {
        let sandbox = repository();
        sandbox.git(&["pack-refs", "--all"]);
        let second = sandbox.commit("second");
        sandbox.git(&["branch", "new"]);
        let refs = open(&sandbox);
        sandbox.git(&["pack-refs", "--all"]);

        assert_eq!(refs.find("main").unwrap().unwrap().to_string(), second);
        assert!(refs.names().unwrap().contains(&b"refs/heads/new".to_vec()));
    }

    #[test]
    fn a_tag_wins_over_a_branch() {
        let sandbox = repository();
        let first = find(&sandbox, "HEAD");
        sandbox.git(&["tag", "both"]);
        sandbox.commit("second");
        sandbox.git(&["branch", "both"]);
        assert_eq!(find(&sandbox, "both"), first);
    }

    #[test]
    fn a_circle_of_symbolic_refs_is_corrupt() {
        let sandbox = repository();
        sandbox.write(".git/refs/heads/main", "ref: HEAD\n");
        let error = open(&sandbox).get(b"HEAD").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Corrupt);
    }
}
