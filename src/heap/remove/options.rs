//! What a prune is to remove, and what it must spare.

use std::path::PathBuf;

use super::retention::Retention;
use crate::base::error::{Error, Result};

/// The options of [`Heap::prune_with`](crate::Heap::prune_with).
#[derive(Debug, Clone, Default)]
pub struct PruneOptions {
    pub(super) name: Option<(String, Retention)>,
    pub(super) unnamed: bool,
    pub(crate) keep_git: Vec<PathBuf>,
    force: bool,
    pub(crate) dry_run: bool,
}

impl PruneOptions {
    /// Drops the values of `name` that `retention` does not keep, and removes those of their
    /// snapshots that no name uses.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>, retention: Retention) -> Self {
        self.name = Some((name.into(), retention));
        self
    }

    /// Removes each snapshot that is no value of any name, unless it was stored or lost a name in
    /// the last 14 days. This needs [`keep_git`](Self::keep_git) or [`force`](Self::force).
    #[must_use]
    pub fn unnamed(mut self, yes: bool) -> Self {
        self.unnamed = yes;
        self
    }

    /// Spares each snapshot that a garidx file in this git repository lists, in any commit, the
    /// staging area or a work tree. Each call adds a repository.
    #[must_use]
    pub fn keep_git(mut self, repository: impl Into<PathBuf>) -> Self {
        self.keep_git.push(repository.into());
        self
    }

    /// Lets [`unnamed`](Self::unnamed) do without a repository.
    #[must_use]
    pub fn force(mut self, yes: bool) -> Self {
        self.force = yes;
        self
    }

    /// Only reports what would be removed.
    #[must_use]
    pub fn dry_run(mut self, yes: bool) -> Self {
        self.dry_run = yes;
        self
    }

    pub(crate) fn check(&self) -> Result<()> {
        if let Some((_, retention)) = &self.name
            && !retention.has_rules()
        {
            let message = "nothing was removed, since no rule says which values to keep";
            let hint = "give --keep, --keep-daily, --keep-weekly, --keep-monthly or \
                        --keep-within, with a number above 0";
            return Err(Error::invalid(message).with_hint(hint));
        }
        if self.unnamed && self.keep_git.is_empty() && !self.force {
            let message = "nothing was removed, since a committed garidx may list a snapshot \
                           that has no name";
            let hint = "give each repository with --keep-git REPO, or --force if there is none";
            return Err(Error::refused(message).with_hint(hint));
        }
        Ok(())
    }
}
