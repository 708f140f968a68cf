//! Moves a branch as git would, and only where that does no harm.
//!
//! The new id is written to the branch's lock file, synced, and renamed over the branch. So git and
//! gar exclude each other, and after a crash the branch has either its old id or its new one.

use std::path::Path;

use super::format::RefStorage;
use super::open::Repository;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::{bytes_of, quote, quote_path};
use crate::git::refs::Target;
use crate::object::ObjectId;
use crate::sys::{Dir, File, Rename};

impl Repository {
    /// The commit that `branch` points to, if the branch exists.
    pub(crate) fn branch_tip(&self, branch: &str) -> Result<Option<ObjectId>> {
        self.refs.get(&full_name(branch))
    }

    /// Fails if [`move_branch`](Self::move_branch) would fail, or would do harm.
    pub(crate) fn check_movable(&self, branch: &str) -> Result<()> {
        self.check_writable()?;
        let name = full_name(branch);
        // One name cannot be both a ref's file and the directory of other refs.
        for other in self.refs.names()? {
            if is_below(&other, &name) || is_below(&name, &other) {
                let why = format!("there cannot be a branch {branch} beside {}", quote(&other));
                return Err(self.refusal(why, "give another with --branch"));
            }
        }
        if let Some(Target::Ref(other)) = self.refs.target(&name)? {
            let why = format!("the branch {branch} only points to {}", quote(&other));
            return Err(self.refusal(why, "give that one with --branch"));
        }
        // Verz has no bare repositories, and no other way to be given a commit.
        if self.is_verz() {
            return Ok(());
        }
        let checked_out = self.checked_out_branches()?;
        if checked_out.iter().any(|other| other == branch) {
            let why = format!(
                "a work tree has the branch {branch} checked out, and would no longer match it"
            );
            let hint = "export to another branch with --branch, and merge that. With --prefix DIR \
                a new branch starts from HEAD; without it, git merge needs \
                --allow-unrelated-histories";
            return Err(self.refusal(why, hint));
        }
        Ok(())
    }

    /// Fails if the repository has a format that gar reads but cannot write.
    fn check_writable(&self) -> Result<()> {
        if self.ref_storage == RefStorage::Reftable {
            let why =
                "the repository keeps its refs in a reftable, which gar reads and does not write";
            let hint = "write a bundle with `gar export bundle SNAP FILE --base REPO`, \
                and `git fetch` that";
            return Err(Error::unsupported(why).in_file(self.path()).with_hint(hint));
        }
        if self.config.get("extensions.compatobjectformat").is_some() {
            let why = "the repository maps its objects to a second hash, which gar does not do";
            return Err(self.refusal(why, "use `gar export bundle`"));
        }
        Ok(())
    }

    fn refusal(&self, why: impl Into<String>, hint: &str) -> Error {
        Error::refused(why).in_file(self.path()).with_hint(hint)
    }

    /// Moves a branch from `old` to `new`, durably. `None` means that the branch is new.
    pub(crate) fn move_branch(
        &self,
        branch: &str,
        old: Option<ObjectId>,
        new: ObjectId,
    ) -> Result<()> {
        let path = self.path().join("refs/heads").join(branch);
        let dir = Dir::create_all(path.parent().unwrap_or(&path))?;
        let name = bytes_of(Path::new(path.file_name().unwrap_or_default()));
        let (lock, file) = RefLock::acquire(&dir, name)?;

        self.check_unmoved(branch, old)?;
        file.write_at(format!("{new}\n").as_bytes(), 0)?;
        file.sync()?;
        file.close()?;
        // Git leaves the empty directory of a deleted branch `name/x` behind. Usually there is
        // none, and if one stays in the way, the rename reports it.
        let _ = dir.remove_dir(name);
        self.share(&dir.path_of(&lock.lock_name));
        lock.replace_ref(name)?;
        dir.sync_name(name)
    }

    /// Fails unless the branch is still at `expected`. The caller holds its lock.
    fn check_unmoved(&self, branch: &str, expected: Option<ObjectId>) -> Result<()> {
        let current = self.branch_tip(branch)?;
        if current == expected {
            return Ok(());
        }
        let repository = quote_path(self.path());
        let why = format!("another program moved the branch {branch} of {repository} meanwhile");
        Err(Error::new(ErrorKind::Changed, why).with_hint("run the export again"))
    }
}

fn full_name(branch: &str) -> Vec<u8> {
    format!("refs/heads/{branch}").into_bytes()
}

/// Whether the ref `inner` would be in a directory named `outer`.
fn is_below(inner: &[u8], outer: &[u8]) -> bool {
    matches!(inner.strip_prefix(outer), Some([b'/', ..]))
}

/// Git's lock on one ref, which is the file `NAME.lock`. Dropping it removes that file.
struct RefLock<'a> {
    dir: &'a Dir,
    lock_name: Vec<u8>,
    /// False once the file has become the ref. From then on, the name may be another's lock.
    is_held: bool,
}

impl<'a> RefLock<'a> {
    /// Locks the ref `name` in `dir`, and also returns the empty lock file for the new value.
    fn acquire(dir: &'a Dir, name: &[u8]) -> Result<(Self, File)> {
        let lock_name = [name, b".lock"].concat();
        let file = match dir.create_file(&lock_name, 0o666) {
            Ok(file) => file,
            Err(error) if error.already_exists() => {
                let hint = "another program is changing the branch; if none is, remove that file";
                return Err(error.with_hint(hint));
            }
            Err(error) => return Err(error),
        };
        let lock = Self {
            dir,
            lock_name,
            is_held: true,
        };
        Ok((lock, file))
    }

    /// Renames the lock file over the ref, which also releases the lock.
    fn replace_ref(mut self, name: &[u8]) -> Result<()> {
        self.dir
            .rename(&self.lock_name, self.dir, name, Rename::Replace)?;
        self.is_held = false;
        Ok(())
    }
}

impl Drop for RefLock<'_> {
    fn drop(&mut self) {
        if self.is_held {
            let _ = self.dir.unlink(&self.lock_name);
        }
    }
}
