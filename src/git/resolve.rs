//! Resolves a whole revision in a repository, whether it names something committed or staged.

use super::repository::Repository;
use super::revision::{self, Revision};
use super::staging::{self, StagedPath};
use crate::base::error::{Error, Result};
use crate::base::text::quote;
use crate::object::{ObjectId, ObjectKind};

impl Repository {
    /// The object that a revision names, as `git rev-parse` has it.
    ///
    /// A revision is a ref, an id, its first digits or the output of `git describe`. Then come any
    /// of `@{N}`, `@{-N}` and `@{upstream}`, any of `~N`, `^N` and `^{kind}`, and last `:sub/path`.
    /// `:path` and `:N:path` name a staged file. Without a staging area, `:path` is `HEAD:path`.
    ///
    /// # Errors
    ///
    /// - [`NotFound`](crate::ErrorKind::NotFound) if the name, a parent or the path does not exist.
    /// - [`InvalidInput`](crate::ErrorKind::InvalidInput) if the revision is malformed or ambiguous.
    /// - [`Unsupported`](crate::ErrorKind::Unsupported) for git's other forms, such as a date.
    /// - [`Corrupt`](crate::ErrorKind::Corrupt) if a ref or an object on the way is corrupt.
    pub fn resolve(&self, revision: &str) -> Result<ObjectId> {
        let revision = Revision::parse(revision)?;
        if let Some(stage) = revision.stage
            && staging::exists(self)
        {
            return self.resolve_staged(stage, revision.path.as_deref().unwrap_or(""));
        }
        let odb = self.objects();
        let start = revision::start(odb, &self.refs, &revision)?;
        let id = revision::follow(odb, start, &revision)?;
        let Some(path) = &revision.path else {
            return Ok(id);
        };
        let tree = revision::peel(odb, id, ObjectKind::Tree)?;
        match revision::find_path(odb, tree, path)? {
            Some(entry) => Ok(entry.id),
            None => Err(revision::no_path(odb, path)),
        }
    }

    fn resolve_staged(&self, stage: u8, path: &str) -> Result<ObjectId> {
        match staging::find(self, stage, path)? {
            StagedPath::Object(entry) => Ok(entry.id),
            StagedPath::Directory(_) => {
                let path = quote(path.as_bytes());
                let message = format!(":{path} is a staged directory, which has no id");
                Err(Error::invalid(message).with_hint(format!("HEAD:{path} is the committed one")))
            }
        }
    }
}
