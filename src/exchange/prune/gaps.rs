//! Warns of the parts of a project that a repository knows of and does not have.
//!
//! They may hold indexes, but sound repositories often lack them, so they do not stop a prune. The
//! content of a removed snapshot stays until the next gc, which gives the user time to react.

use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::text::{quote, quote_path};
use crate::git::{Repository, WorkTrees};

pub(super) fn warn_of_gaps(
    repository: &Repository,
    work_trees: &WorkTrees,
    cx: &Context,
) -> Result<()> {
    if let Some(remote) = repository.remote_with_unfetched_branches() {
        let remote = quote(remote);
        cx.warn(format!(
            "{} fetches only some branches, so the indexes of the others are not searched; \
             `git remote set-branches {remote} '*'` and then `git fetch {remote}` get them",
            quote_path(repository.path())
        ));
    }
    if work_trees.is_main_unknown {
        cx.warn(format!(
            "{} does not say where its main work tree is, so the uncommitted indexes there are \
             not searched; give that directory to --keep-git instead",
            quote_path(repository.path())
        ));
    }
    for top in &work_trees.missing {
        cx.warn(format!(
            "the work tree {} is not there, so its uncommitted indexes are not searched; \
             run `git worktree repair` in it if it was moved, or `git worktree prune` if it was deleted",
            quote_path(top)
        ));
    }
    for top in &work_trees.present {
        for place in repository.missing_submodules(top)? {
            cx.warn(format!(
                "the submodule {} is not cloned, so its indexes are not searched; \
                 `git submodule update --init` gets it",
                quote_path(&place)
            ));
        }
    }
    Ok(())
}
