//! Writes a snapshot out as a directory of the user's own.

mod ignored;
mod kept;
mod obstacles;
mod plan;
mod unfinished;
mod update;
mod write;

use std::path::Path;

use ignored::RememberedRules;
use write::{Job, SmallFiles};

use super::Heap;
use super::store::Key;
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::io_pool::for_each;
use crate::base::text::{quote, quote_path};
use crate::garidx::{Entry, Index, Totals};
use crate::protect::check_outside_heaps;
use crate::sys::Dir;

/// How [`Heap::checkout`] writes a snapshot.
#[derive(Debug, Clone, Default)]
pub struct CheckoutOptions {
    link: bool,
    update: bool,
    force: bool,
}

impl CheckoutOptions {
    /// Makes read-only hardlinks into the heap, in place of writable copies. What cannot be
    /// linked becomes a read-only copy.
    #[must_use]
    pub fn link(mut self, yes: bool) -> Self {
        self.link = yes;
        self
    }

    /// Takes a directory that has content, and touches only what differs. Heaps, remotes,
    /// ignored paths and a `.git` that the snapshot lacks are left alone.
    #[must_use]
    pub fn update(mut self, yes: bool) -> Self {
        self.update = yes;
        self
    }

    /// Lets an update destroy content that no snapshot holds. What was ignored still stays.
    #[must_use]
    pub fn force(mut self, yes: bool) -> Self {
        self.force = yes;
        self
    }
}

/// What a checkout did.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CheckedOut {
    /// The files and symlinks that were written.
    pub written: Totals,
    /// How many of them are hardlinks into the heap.
    pub linked: u64,
    /// How many files and symlinks were removed.
    pub removed: u64,
}

impl Heap {
    /// Makes `dir` hold the snapshot that `index` lists. Every byte that is
    /// copied is hashed, and nothing is touched unless the heap has every blob.
    pub fn checkout(
        &self,
        index: &Index,
        dir: impl AsRef<Path>,
        options: &CheckoutOptions,
    ) -> Result<CheckedOut> {
        let (path, _guard) = (dir.as_ref(), self.locks().for_reading()?);
        check_outside_heaps(path)?;
        let existing = Dir::open(path).if_exists()?;
        let filled = existing
            .as_ref()
            .map_or(Ok(true), Dir::is_empty)
            .map(|empty| !empty)?;
        if filled && !options.update {
            let first = existing
                .map(|dir| dir.read())
                .transpose()?
                .unwrap_or_default();
            let first = first
                .iter()
                .next()
                .map(|(name, _)| quote(name).into_owned())
                .unwrap_or_default();
            return Err(Error::refused(format!(
                "{} is not empty: it has {first}",
                quote_path(path)
            ))
            .with_hint(
                "--update changes only what differs, and destroys nothing that no snapshot holds",
            ));
        }
        if filled {
            return update::update(self, index, path, options);
        }
        let jobs: Vec<_> = index.entries().skip(1).map(Job::creating).collect();
        self.require_blobs(index, &jobs)?;
        let root = Dir::create_all(path)?;
        RememberedRules::record_first_checkout(
            self,
            &path.canonicalize().doing("open", path)?,
            index,
        )?;
        unfinished::with_marker(&root, index, || {
            write::write(self, index, &root, &jobs, options.link, SmallFiles::InPlace)
        })
    }

    fn require_blobs(&self, index: &Index, jobs: &[Job]) -> Result<()> {
        let require = |entry: Entry<'_>| {
            let found = self.blobs().find(Key::of(entry))?;
            if found.is_some_and(|stat| stat.size == entry.size())
                || self.blobs().remembered_link_target(entry).is_some()
            {
                return Ok(());
            }
            let file = self.blobs().open(entry)?;
            if file.stat()?.size == entry.size() {
                Ok(())
            } else {
                Err(self.blobs().damage_error(entry, &file))
            }
        };
        for_each(
            &self.cx,
            jobs.len(),
            || (),
            |(), at| match index.at(jobs[at].pos as usize) {
                entry if entry.mode().is_dir() => Ok(()),
                entry => require(entry),
            },
        )
    }
}
