//! Writes snapshots out as git repositories, packs and bundles.
//!
//! All content is read and checked before the first write, and a branch moves last.

mod commits;
mod hashing;
mod objects;
mod repository;
mod tar;

use std::io::Write;
use std::path::{Path, PathBuf};

use self::objects::{Objects, Receiver};
use super::git_tree::GitTree;
use crate::base::error::{Doing, Error, Result};
use crate::garidx::Index;
use crate::git::bundle::{Bundle, has_bundle_signature};
use crate::git::identity::Identity;
use crate::git::pack::index::{check_pack_place, save_beside};
use crate::git::zlib::DEFAULT_LEVEL;
use crate::git::{IndexVersion, Repository, check_branch};
use crate::heap::Heap;
use crate::object::{Algorithm, ObjectId};
use crate::protect::{check_output, start_of};
use crate::sys::save;

/// What becomes commits.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Selection<'a> {
    /// One snapshot, as one commit.
    Snapshot(&'a Index),
    /// Each value of a name, with its time and message. The same history gives the same commits.
    History {
        /// The name.
        name: &'a str,
        /// The part of each snapshot to take; empty for all of it.
        path: &'a [u8],
    },
}

/// Where an export goes.
#[non_exhaustive]
pub enum Output<'a> {
    /// A file, which is written durably, and whole or not at all.
    File(&'a Path),
    /// A stream, which needs no buffer of its own.
    Stream(&'a mut (dyn Write + Send)),
}

impl std::fmt::Debug for Output<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Output").field(&self.path()).finish()
    }
}

impl<'a> Output<'a> {
    pub(super) fn path(&self) -> Option<&'a Path> {
        if let Self::File(path) = self {
            Some(path)
        } else {
            None
        }
    }

    /// Fails now for a place that would fail after all the work.
    pub(super) fn check(&self, check_file: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        self.path().map_or(Ok(()), check_file)
    }

    pub(super) fn write<T>(
        self,
        write: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
    ) -> Result<T> {
        match self {
            Self::File(path) => save(path, write),
            Self::Stream(out) => write(out),
        }
    }
}

/// How snapshots become git objects. Each export takes the options that apply to it.
#[derive(Debug, Clone, Default)]
pub struct ExportOptions {
    algorithm: Option<Algorithm>,
    branch: Option<String>,
    message: Option<String>,
    loose: bool,
    level: Option<u32>,
    index_version: IndexVersion,
    base: Option<PathBuf>,
}

impl ExportOptions {
    /// The hash. The default is that of an existing repository, else SHA-1.
    #[must_use]
    pub fn algorithm(mut self, algorithm: Algorithm) -> Self {
        self.algorithm = Some(algorithm);
        self
    }

    /// The branch to commit on. The default is `main`, or a bare or verz repository's own if it has no `main`.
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

    /// Writes loose objects into a repository, in place of a pack.
    #[must_use]
    pub fn loose(mut self, yes: bool) -> Self {
        self.loose = yes;
        self
    }

    /// How hard to compress, from 0 to 9. The default is 6.
    #[must_use]
    pub fn level(mut self, level: u32) -> Self {
        self.level = Some(level.min(9));
        self
    }

    /// The layout of a pack's `.idx`.
    #[must_use]
    pub fn index_version(mut self, version: IndexVersion) -> Self {
        self.index_version = version;
        self
    }

    /// Makes a bundle thin: it builds on this repository's branch, and leaves out what that has.
    #[must_use]
    pub fn base(mut self, repository: impl Into<PathBuf>) -> Self {
        self.base = Some(repository.into());
        self
    }

    fn compression(&self) -> u32 {
        self.level.unwrap_or(DEFAULT_LEVEL)
    }

    fn algorithm_for(&self, repository: Option<&Repository>) -> Result<Algorithm> {
        match (
            self.algorithm,
            repository.map(|repository| (repository, repository.objects().algorithm())),
        ) {
            (Some(asked), Some((repository, own))) if asked != own => Err(Error::invalid(format!(
                "the repository is in {own}, not {asked}"
            ))
            .in_file(repository.path())),
            (asked, own) => Ok(own.map(|(_, own)| own).or(asked).unwrap_or(Algorithm::Sha1)),
        }
    }

    /// `follows_head` says that HEAD's branch stands in for a missing `main`.
    fn branch_for(&self, repository: Option<&Repository>, follows_head: bool) -> Result<String> {
        let own = match repository {
            Some(repository) if follows_head && repository.branch_tip("main")?.is_none() => {
                repository.head_branch()?
            }
            _ => None,
        };
        let branch = self.branch.clone().or(own).unwrap_or_else(|| "main".into());
        check_branch(&branch).map(|()| branch)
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

impl Heap {
    /// Writes a pack of a snapshot's trees and blobs, the same bytes at any
    /// number of threads. A file gets its `.idx` and `.rev` beside it.
    pub fn export_pack(
        &self,
        index: &Index,
        output: Output<'_>,
        options: &ExportOptions,
    ) -> Result<Exported> {
        let (_guard, path) = (self.locks().for_reading()?, output.path());
        output.check(check_pack_place)?;
        let mut objects = Objects::new(self, options.algorithm_for(None)?, Receiver::Nothing);
        let id = objects.add_snapshot(index.clone())?;
        let (summary, mut rows) =
            output.write(|out| objects.write_pack(options.compression(), out))?;
        if let Some(path) = path.filter(|path| path.is_file()) {
            save_beside(path, &mut rows, summary.checksum, options.index_version)?;
        }
        Ok(Exported {
            id,
            branch: None,
            commits: 0,
            objects: summary.objects.into(),
            packed_size: summary.packed_size,
        })
    }

    /// Writes a git bundle: version 2 in SHA-1, and version 3 in SHA-256.
    pub fn export_bundle(
        &self,
        selection: Selection<'_>,
        output: Output<'_>,
        options: &ExportOptions,
    ) -> Result<Exported> {
        let _guard = self.locks().for_reading()?;
        output.check(|path| {
            check_output(path, "a git bundle", |file| {
                Ok(has_bundle_signature(&start_of(file)?))
            })
        })?;
        let base = options
            .base
            .as_ref()
            .map(|path| Repository::open(path, &self.cx))
            .transpose()?;
        let (algorithm, branch) = (
            options.algorithm_for(base.as_ref())?,
            options.branch_for(base.as_ref(), true)?,
        );
        let mut objects = Objects::new(self, algorithm, Receiver::Nothing);
        let mut parent = None;
        if let Some(base) = &base {
            // A new branch starts from HEAD.
            let Some(tip) = base.branch_tip(&branch)?.or(base.refs.get(b"HEAD")?) else {
                return Err(Error::not_found(format!(
                    "the repository has no commit on {branch} to build on"
                ))
                .in_file(base.path()));
            };
            let commit = base.objects().commit(tip)?;
            objects.build_on(
                base.objects(),
                GitTree::read(base.objects(), commit.tree, &self.cx)?,
            );
            parent = Some((tip, commit));
        }
        let prerequisites = Vec::from_iter(parent.as_ref().map(|(tip, _)| *tip));
        let (id, commits) = commits::add(
            &mut objects,
            selection,
            parent,
            &Identity::of_git(base.as_ref())?,
            options,
        )?;
        if commits == 0 {
            self.cx
                .note("the base has this snapshot already, so the bundle brings nothing new");
        }
        // `git clone` checks out what a bundle calls HEAD.
        let refs = [format!("refs/heads/{branch}"), "HEAD".into()]
            .map(|name| (name.into_bytes(), id))
            .into();
        let header = Bundle {
            algorithm,
            prerequisites,
            refs,
        }
        .to_bytes();
        let (summary, _) = output.write(|out| {
            out.write_all(&header).doing("write", "the bundle")?;
            objects.write_pack(options.compression(), out)
        })?;
        Ok(Exported {
            id,
            branch: Some(branch),
            commits,
            objects: summary.objects.into(),
            packed_size: summary.packed_size + header.len() as u64,
        })
    }
}
