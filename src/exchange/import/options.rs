//! The options of an import, and which of them fit which source.

use std::path::PathBuf;

use super::source::SourceKind;
use crate::base::error::{Error, ErrorKind, Result};
use crate::garidx::Index;
use crate::git::revision::Revision;
use crate::heap::check_name;
use crate::object::Id;

/// How [`Heap::import`](crate::Heap::import) makes a snapshot.
#[derive(Debug, Clone, Default)]
pub struct ImportOptions {
    pub(super) name: Option<String>,
    pub(super) message: Option<String>,
    pub(super) revision: Option<String>,
    pub(super) history: bool,
    pub(super) staged: bool,
    pub(super) lfs: bool,
    pub(super) bases: Option<PathBuf>,
    pub(super) expect: Option<Id>,
    pub(super) strip_components: usize,
}

impl ImportOptions {
    /// Makes the snapshot the current value of this name.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// A message for the name's history.
    #[must_use]
    pub fn message(mut self, message: impl Into<String>) -> Self {
        self.message = Some(message.into());
        self
    }

    /// The git revision, as [`Repository::resolve`](crate::git::Repository::resolve) takes it. The
    /// default is HEAD, or a pack's only root.
    #[must_use]
    pub fn revision(mut self, revision: impl Into<String>) -> Self {
        self.revision = Some(revision.into());
        self
    }

    /// Makes each first-parent commit a value of the name, with its time and message.
    #[must_use]
    pub fn history(mut self, yes: bool) -> Self {
        self.history = yes;
        self
    }

    /// Takes a verz repository's HEAD with what is staged on top.
    #[must_use]
    pub fn staged(mut self, yes: bool) -> Self {
        self.staged = yes;
        self
    }

    /// Replaces each Git LFS pointer by its content, which the repository must have fetched. The
    /// import fails if an object is missing, or does not match its pointer.
    #[must_use]
    pub fn lfs(mut self, yes: bool) -> Self {
        self.lfs = yes;
        self
    }

    /// The repository that has what a thin pack or a bundle leaves out.
    #[must_use]
    pub fn bases(mut self, repository: impl Into<PathBuf>) -> Self {
        self.bases = Some(repository.into());
        self
    }

    /// Stores nothing, and fails with [`ErrorKind::UnexpectedId`], unless the snapshot has this id.
    #[must_use]
    pub fn expect(mut self, id: Id) -> Self {
        self.expect = Some(id);
        self
    }

    /// Drops that many leading names from each path in a tar or a zip.
    #[must_use]
    pub fn strip_components(mut self, count: usize) -> Self {
        self.strip_components = count;
        self
    }

    pub(super) fn parse_revision(&self) -> Result<Revision<'_>> {
        Revision::parse(self.revision.as_deref().unwrap_or(""))
    }

    /// Fails for an option that would have no effect on this kind of source, since that is most
    /// likely a mistake.
    pub(super) fn check_for(&self, source: SourceKind) -> Result<()> {
        if let Some(name) = &self.name {
            check_name(name)?;
        }
        if self.revision.is_some() && !source.has_commits() {
            return Err(Error::invalid("a revision is only for git sources"));
        }
        if self.history && !source.has_commits() {
            return Err(Error::invalid("--history is only for git sources"));
        }
        if self.history && self.name.is_none() {
            return Err(Error::invalid("--history needs --name"));
        }
        if self.staged && source != SourceKind::Verz {
            let error = Error::invalid("--staged is only for verz repositories");
            return Err(error.with_hint("in a git work tree, the revision `:` is what is staged"));
        }
        if self.lfs && source != SourceKind::Git {
            let error = Error::invalid("--lfs is only for git repositories on disk");
            return Err(error.with_hint("run `git lfs fetch` in a clone, and import that"));
        }
        if self.staged && (self.history || self.revision.is_some()) {
            let message = "--staged takes HEAD, with no revision and no --history";
            return Err(Error::invalid(message));
        }
        if self.bases.is_some() && source != SourceKind::PackOrBundle {
            return Err(Error::invalid("--from is only for packs and bundles"));
        }
        if self.strip_components > 0 && !source.is_archive() {
            let message = "--strip-components is only for tar and zip; in git, write REV:sub/path";
            return Err(Error::invalid(message));
        }
        Ok(())
    }

    /// Fails if another id is expected than that of `index`.
    pub(super) fn check_expected_id(&self, index: &Index) -> Result<()> {
        let actual = index.id();
        match self.expect {
            Some(expected) if expected != actual => {
                let message = format!(
                    "the snapshot is {actual}, not the expected {expected}; nothing was stored"
                );
                Err(Error::new(ErrorKind::UnexpectedId, message))
            }
            _ => Ok(()),
        }
    }
}
