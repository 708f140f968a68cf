//! What a scan takes in, and what it left out.

use std::path::PathBuf;

/// Which parts of a directory belong to its snapshot. By default all do, but
/// for heaps, special files and what `.garignore` files match.
#[derive(Debug, Clone, Default)]
pub struct ScanOptions {
    pub(crate) git: bool,
    pub(crate) exclude: Vec<String>,
    pub(crate) no_ignore: bool,
    pub(crate) dereference: bool,
    pub(crate) sha1: bool,
    pub(crate) heap: Option<PathBuf>,
    /// Nothing is left out, as in a stored tree.
    pub(crate) verbatim: bool,
    /// Heaps and remotes are left out whatever they are called.
    pub(crate) any_heap: bool,
}

impl ScanOptions {
    /// Sees the directory as `git add -A` does: without `.git` and empty
    /// directories, and with git's ignore files in place of `.garignore`.
    #[must_use]
    pub fn git(mut self, yes: bool) -> Self {
        self.git = yes;
        self
    }

    /// Also leaves out what this pattern matches, in gitignore syntax.
    #[must_use]
    pub fn exclude(mut self, pattern: impl Into<String>) -> Self {
        self.exclude.push(pattern.into());
        self
    }

    /// Reads no ignore files.
    #[must_use]
    pub fn no_ignore(mut self, yes: bool) -> Self {
        self.no_ignore = yes;
        self
    }

    /// Takes what each symlink points to, in place of the symlink. One that dangles or loops is an error.
    #[must_use]
    pub fn dereference(mut self, yes: bool) -> Self {
        self.dereference = yes;
        self
    }

    /// Makes [`scan`](crate::scan) compute the SHA-1 id too, from the same read.
    #[must_use]
    pub fn sha1(mut self, yes: bool) -> Self {
        self.sha1 = yes;
        self
    }

    /// Leaves out the heap at this path, under whatever name or mount the scan meets it.
    #[must_use]
    pub fn heap(mut self, path: impl Into<PathBuf>) -> Self {
        self.heap = Some(path.into());
        self
    }
}

/// The paths that a scan did not take in, relative to its root. A directory
/// stands for all that is in it.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct LeftOut {
    /// Matches of ignore files and patterns, and `.git` where it is left out.
    pub ignored: Vec<Vec<u8>>,
    /// Heaps.
    pub heaps: Vec<Vec<u8>>,
    /// Sockets, fifos and devices.
    pub special: Vec<Vec<u8>>,
}

impl LeftOut {
    pub(crate) fn paths(&self) -> impl Iterator<Item = &[u8]> {
        [&self.ignored, &self.heaps, &self.special]
            .into_iter()
            .flatten()
            .map(Vec::as_slice)
    }
}
