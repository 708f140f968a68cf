//! The options that decide what a scan includes.

use std::path::{Path, PathBuf};

use super::rule_files::read_patterns;
use crate::base::error::Result;

/// Which parts of a directory belong to its snapshot.
///
/// By default everything does, except heaps, special files and what `.garignore` files match.
#[derive(Debug, Clone, Default)]
pub struct ScanOptions {
    pub(crate) git: bool,
    pub(crate) exclude: Vec<String>,
    pub(crate) no_ignore: bool,
    pub(crate) dereference: bool,
    pub(crate) sha1: bool,
    pub(crate) heap: Option<PathBuf>,
    /// Reads no ignore files and leaves out no heaps, as is right for a stored tree.
    pub(crate) verbatim: bool,
    /// Leaves out every heap and remote, whatever its name.
    pub(crate) any_heap: bool,
}

impl ScanOptions {
    /// Sees the directory as `git add -A` does: without `.git` and empty directories, and with
    /// git's ignore files in place of `.garignore`.
    #[must_use]
    pub fn git(mut self, yes: bool) -> Self {
        self.git = yes;
        self
    }

    /// Also leaves out what this pattern matches. The pattern is in gitignore syntax.
    #[must_use]
    pub fn exclude(mut self, pattern: impl Into<String>) -> Self {
        self.exclude.push(pattern.into());
        self
    }

    /// Reads `file` now, and passes each line to [`exclude`](Self::exclude), except blank lines and
    /// those that start with `#`.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read, is larger than 64 MiB, or has a line that is no pattern.
    pub fn exclude_from(mut self, file: impl AsRef<Path>) -> Result<Self> {
        self.exclude.extend(read_patterns(file.as_ref())?);
        Ok(self)
    }

    /// Reads no ignore files.
    #[must_use]
    pub fn no_ignore(mut self, yes: bool) -> Self {
        self.no_ignore = yes;
        self
    }

    /// Includes what each symlink points to, in place of the symlink. A symlink that dangles or
    /// loops is then an error.
    #[must_use]
    pub fn dereference(mut self, yes: bool) -> Self {
        self.dereference = yes;
        self
    }

    /// Makes [`scan`](crate::scan()) compute the SHA-1 id too, without reading any file twice for it.
    #[must_use]
    pub fn sha1(mut self, yes: bool) -> Self {
        self.sha1 = yes;
        self
    }

    /// Leaves out the heap at this path, even if the scan meets it under another name or mount.
    #[must_use]
    pub fn heap(mut self, path: impl Into<PathBuf>) -> Self {
        self.heap = Some(path.into());
        self
    }
}
