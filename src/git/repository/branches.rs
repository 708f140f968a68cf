//! Moves a branch as git would, and only where that does no harm.

use std::path::Path;

use super::Repository;
use crate::base::error::{Error, ErrorKind, IfExists, Result};
use crate::base::text::{bytes_of, path_of, quote, quote_path};
use crate::git::Refs;
use crate::git::refs::{MAX_HOPS, Target};
use crate::object::ObjectId;
use crate::sys::{Dir, Rename};

impl Repository {
    /// The branch that HEAD names.
    pub(crate) fn head_branch(&self) -> Result<Option<String>> {
        Ok(branch_of(self.refs.target(b"HEAD")?))
    }

    pub(crate) fn branch_tip(&self, branch: &str) -> Result<Option<ObjectId>> {
        self.refs.get(format!("refs/heads/{branch}").as_bytes())
    }

    /// Fails if [`move_branch`](Self::move_branch) would, or would do harm.
    pub(crate) fn check_movable(&self, branch: &str) -> Result<()> {
        let refuse = |why: String, hint: &str| {
            Err(Error::refused(why).in_file(&self.common).with_hint(hint))
        };
        if self.reftable {
            return Err(Error::unsupported(
                "the repository keeps its refs in a reftable, which gar reads and does not write",
            )
            .in_file(&self.common)
            .with_hint("write a bundle with `gar export bundle SNAP FILE --base REPO`, and `git fetch` that"));
        }
        if self.config.get("extensions.compatobjectformat").is_some() {
            return refuse(
                "the repository maps its objects to a second hash, which gar does not do".into(),
                "use `gar export bundle`",
            );
        }
        let name = format!("refs/heads/{branch}").into_bytes();
        let nests = |inner: &[u8], outer: &[u8]| {
            inner
                .strip_prefix(outer)
                .is_some_and(|rest| rest.starts_with(b"/"))
        };
        if let Some(other) = self
            .refs
            .names()?
            .into_iter()
            .find(|other| nests(other, &name) || nests(&name, other))
        {
            return refuse(
                format!("there cannot be a branch {branch} beside {}", quote(&other)),
                "give another with --branch",
            );
        }
        if let Some(Target::Ref(other)) = self.refs.target(&name)? {
            return refuse(
                format!("the branch {branch} only points to {}", quote(&other)),
                "give that one with --branch",
            );
        }
        // Verz has no bare repositories, and no other way to be given a commit.
        if !self.is_verz()
            && self
                .checked_out_branches()?
                .iter()
                .any(|other| other == branch)
        {
            let hint = "export to another branch with --branch, and merge or switch to that";
            return refuse(
                format!(
                    "a work tree has the branch {branch} checked out, and would no longer match it"
                ),
                hint,
            );
        }
        Ok(())
    }

    fn checked_out_branches(&self) -> Result<Vec<String>> {
        let linked = self.common.join("worktrees");
        let listing = Dir::open(&linked)
            .and_then(|dir| dir.read())
            .if_exists()?
            .unwrap_or_default();
        let dirs = listing
            .iter()
            .map(|(name, _)| linked.join(path_of(name)))
            .chain((!self.is_bare()).then(|| self.common.clone()));
        let mut branches = Vec::new();
        for dir in dirs {
            let mut target = Refs::of_files(&dir, &self.common)?
                .target(b"HEAD")
                .ok()
                .flatten();
            for _ in 0..=MAX_HOPS {
                let Some(Target::Ref(name)) = &target else {
                    break;
                };
                let next = self.refs.target(name)?;
                branches.extend(branch_of(std::mem::replace(&mut target, next)));
            }
            // During a rebase or a bisection HEAD is detached, and these have the branch.
            for file in [
                "rebase-merge/head-name",
                "rebase-apply/head-name",
                "BISECT_START",
            ] {
                let text = std::fs::read_to_string(dir.join(file)).unwrap_or_default();
                branches.push(text.trim().trim_start_matches("refs/heads/").into());
            }
        }
        Ok(branches)
    }

    /// Moves a branch from `old` to `new`, durably, under git's own lock.
    pub(crate) fn move_branch(
        &self,
        branch: &str,
        old: Option<ObjectId>,
        new: ObjectId,
    ) -> Result<()> {
        let (full, path) = (
            format!("refs/heads/{branch}"),
            self.common.join("refs/heads").join(branch),
        );
        let dir = Dir::create_all(path.parent().unwrap_or(&path))?;
        let name = bytes_of(Path::new(path.file_name().unwrap_or_default()));
        let lock = [name, b".lock"].concat();
        let file = dir
            .create(&lock, 0o666)
            .map_err(|error| match error.already_exists() {
                true => error.with_hint(
                    "another program is changing the branch; if none is, remove that file",
                ),
                false => error,
            })?;
        let swap = || {
            if Refs::of_files(&self.own, &self.common)?.get(full.as_bytes())? != old {
                let why = format!(
                    "another program moved the branch {branch} of {} meanwhile",
                    quote_path(&self.common)
                );
                return Err(Error::new(ErrorKind::Changed, why).with_hint("run the export again"));
            }
            file.write_at(format!("{new}\n").as_bytes(), 0)?;
            file.sync()?;
            file.close()?;
            // Git leaves the empty directory of a deleted branch `name/x` behind.
            let _ = std::fs::remove_dir(&path);
            self.share(&dir.path_of(&lock));
            dir.rename(&lock, &dir, name, Rename::Replace)
        };
        swap().inspect_err(|_| drop(dir.unlink(&lock)))?;
        dir.sync_name(name)
    }
}

fn branch_of(target: Option<Target>) -> Option<String> {
    let Some(Target::Ref(name)) = target else {
        return None;
    };
    String::from_utf8(name.strip_prefix(b"refs/heads/")?.to_vec()).ok()
}
