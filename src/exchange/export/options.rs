//! What the caller asks of an export, and what it gets back.

use std::path::PathBuf;

use super::prefix::Prefix;
use crate::base::error::{Error, Result};
use crate::garidx::Index;
use crate::git::zlib::DEFAULT_LEVEL;
use crate::git::{IndexVersion, Repository, check_branch};
use crate::object::{Algorithm, ObjectId};

pub(super) const DEFAULT_BRANCH: &str = "main";

/// The highest level of compression that zlib has.
const MAX_LEVEL: u32 = 9;

/// What becomes commits.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Selection<'a> {
    /// One snapshot, as one commit.
    Snapshot(&'a Index),
    /// Each value of a name, with its time and message. The same history gives the same commits,
    /// and a branch that has some of the values gets only those after them.
    History {
        /// The name.
        name: &'a str,
        /// The part of each snapshot to take; empty for all of it.
        path: &'a [u8],
    },
}

/// How snapshots become git objects. Each export takes the options that apply to it.
#[derive(Debug, Clone, Default)]
pub struct ExportOptions {
    algorithm: Option<Algorithm>,
    branch: Option<String>,
    pub(super) message: Option<String>,
    prefix: Option<PathBuf>,
    pub(super) loose: bool,
    level: Option<u32>,
    pub(super) index_version: Option<IndexVersion>,
    pub(super) base: Option<PathBuf>,
}

impl ExportOptions {
    /// The hash algorithm. The default is that of an existing repository, and otherwise SHA-1.
    #[must_use]
    pub fn algorithm(mut self, algorithm: Algorithm) -> Self {
        self.algorithm = Some(algorithm);
        self
    }

    /// The branch to commit on. The default is `main`. In a bare or verz repository that has no
    /// `main`, it is the branch of `HEAD`.
    #[must_use]
    pub fn branch(mut self, branch: impl Into<String>) -> Self {
        self.branch = Some(branch.into());
        self
    }

    /// The commit's message.
    #[must_use]
    pub fn message(mut self, message: impl Into<String>) -> Self {
        self.message = Some(message.into());
        self
    }

    /// Puts the snapshot in this directory of the commit, and keeps the rest of the parent commit's
    /// tree. A new branch then starts from `HEAD`, so that git can merge it.
    ///
    /// The path is relative to the top of the repository, and `.` is the top itself.
    #[must_use]
    pub fn prefix(mut self, dir: impl Into<PathBuf>) -> Self {
        self.prefix = Some(dir.into());
        self
    }

    /// Writes loose objects into a repository, in place of a pack.
    #[must_use]
    pub fn loose(mut self, yes: bool) -> Self {
        self.loose = yes;
        self
    }

    /// How hard to compress, from 0 to 9. The default is 6.
    #[must_use]
    pub fn level(mut self, level: u32) -> Self {
        self.level = Some(level.min(MAX_LEVEL));
        self
    }

    /// The layout of a pack's `.idx`.
    #[must_use]
    pub fn index_version(mut self, version: IndexVersion) -> Self {
        self.index_version = Some(version);
        self
    }

    /// Makes a bundle thin: it builds on this repository's branch, and leaves out the objects of
    /// that branch's tip.
    #[must_use]
    pub fn base(mut self, repository: impl Into<PathBuf>) -> Self {
        self.base = Some(repository.into());
        self
    }

    pub(super) fn compression_level(&self) -> u32 {
        self.level.unwrap_or(DEFAULT_LEVEL)
    }

    pub(super) fn has_prefix(&self) -> bool {
        self.prefix.is_some()
    }

    pub(super) fn parse_prefix(&self) -> Result<Prefix> {
        match &self.prefix {
            Some(dir) => Prefix::parse(dir),
            None => Ok(Prefix::default()),
        }
    }

    /// The algorithm for objects that go into `repository`, or build on it.
    pub(super) fn algorithm_for(&self, repository: Option<&Repository>) -> Result<Algorithm> {
        let Some(repository) = repository else {
            return Ok(self.algorithm.unwrap_or(Algorithm::Sha1));
        };
        let actual = repository.objects().algorithm();
        match self.algorithm {
            Some(requested) if requested != actual => {
                let message = format!("the repository is in {actual}, not {requested}");
                Err(Error::invalid(message).in_file(repository.path()))
            }
            _ => Ok(actual),
        }
    }

    /// The branch to commit on. If none was requested and `fallback` has no `main`, it is the
    /// branch of `fallback`'s HEAD.
    pub(super) fn branch_for(&self, fallback: Option<&Repository>) -> Result<String> {
        let mut branch = DEFAULT_BRANCH.to_string();
        if let Some(repository) = fallback
            && repository.branch_tip(DEFAULT_BRANCH)?.is_none()
            && let Some(head_branch) = repository.head_branch()?
        {
            branch = head_branch;
        }
        if let Some(requested) = &self.branch {
            branch = requested.clone();
        }
        check_branch(&branch)?;
        Ok(branch)
    }
}

/// What an export wrote.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Exported {
    /// The branch's new tip, or for a pack the tree.
    pub id: ObjectId,
    /// The branch; a pack has none.
    pub branch: Option<String>,
    /// How many commits are new.
    pub commits: u64,
    /// How many objects were written.
    pub objects: u64,
    /// Their size, compressed.
    pub packed_size: u64,
}
