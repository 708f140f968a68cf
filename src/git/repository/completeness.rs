//! Checks that a repository has its whole history, for callers that rely on what is not in it.

use super::open::Repository;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::base::text::quote;
use crate::git::reach::{Reached, Walker};
use crate::object::{ObjectId, ObjectKind};

impl Repository {
    /// Fails for a shallow or partial clone, and if an object that a ref reaches is missing.
    pub(crate) fn check_complete(&self, cx: &Context) -> Result<()> {
        let odb = self.objects();
        if odb.is_shallow() {
            return Err(self.shallow_clone_error());
        }
        if self.is_partial() {
            return Err(
                Error::refused("this is a partial clone, which may lack any file")
                    .in_file(self.path())
                    .with_hint("use a clone that was made without --filter"),
            );
        }

        let mut tips: Vec<ObjectId> = self.refs()?.into_iter().map(|(_, id)| id).collect();
        tips.extend(self.refs.get(b"HEAD")?);
        let nothing = Reached::new(None);
        let reached = Walker::new(odb, cx).walk(&tips, &nothing)?;
        // The walk has read all objects but the blobs.
        for member in reached.without(&nothing) {
            cx.check()?;
            if member.kind == ObjectKind::Blob && !odb.contains(member.id) {
                // Reading it gives the error that explains its absence.
                odb.body(member.id)?;
            }
        }
        Ok(())
    }

    /// The first remote, if no remote has all its branches fetched. That is so after `git clone`
    /// with `--single-branch` or `--depth`.
    pub(crate) fn remote_with_unfetched_branches(&self) -> Option<&[u8]> {
        let mut first_remote = None;
        for setting in self.config.settings() {
            if setting.section == "remote"
                && setting.key == "fetch"
                && let Some(refspec) = &setting.value
            {
                if fetches_all_branches(refspec) {
                    return None;
                }
                first_remote = first_remote.or(setting.subsection.as_deref());
            }
        }
        first_remote
    }

    fn shallow_clone_error(&self) -> Error {
        let hint = match self.remote_with_unfetched_branches() {
            Some(remote) => format!(
                "`git remote set-branches {} '*'` and then `git fetch --unshallow` get them",
                quote(remote)
            ),
            None => "`git fetch --unshallow` gets them".to_owned(),
        };
        Error::refused("this is a shallow clone, which lacks older commits")
            .in_file(self.path())
            .with_hint(hint)
    }

    fn is_partial(&self) -> bool {
        self.objects().has_promisor_pack() || self.config.get("extensions.partialclone").is_some()
    }
}

fn fetches_all_branches(refspec: &[u8]) -> bool {
    let refspec = refspec.strip_prefix(b"+").unwrap_or(refspec);
    refspec.starts_with(b"refs/heads/*:") || refspec.starts_with(b"refs/*:")
}
