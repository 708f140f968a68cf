//! Makes repositories that have no commits.
//!
//! HEAD, which makes a directory a repository, is written last. So after a crash there is either a
//! whole repository or none.

use std::path::Path;

use super::open::Repository;
use crate::base::error::{Doing, Result};
use crate::object::Algorithm;
use crate::sys::{Dir, save};

/// A file that a new repository starts with.
pub(in crate::git) struct InitialFile<'a> {
    /// Relative to the repository's directory.
    pub(in crate::git) path: &'a str,
    pub(in crate::git) content: &'a [u8],
}

impl Repository {
    /// Makes a repository in `dir` that has `files`, and whose HEAD names `branch`.
    pub(in crate::git) fn create(
        dir: &Path,
        files: &[InitialFile<'_>],
        branch: &str,
    ) -> Result<()> {
        for name in ["objects/info", "objects/pack", "refs/heads", "refs/tags"] {
            Dir::create_all(&dir.join(name))?;
        }
        for file in files {
            write_file(dir, file.path, file.content)?;
        }
        let head = format!("ref: refs/heads/{branch}\n");
        write_file(dir, "HEAD", head.as_bytes())
    }

    /// Makes a bare git repository in `dir`, whose HEAD names `branch`.
    pub(crate) fn create_bare(dir: &Path, algorithm: Algorithm, branch: &str) -> Result<()> {
        let content = match algorithm {
            Algorithm::Sha1 => SHA1_CONFIG,
            Algorithm::Sha256 => SHA256_CONFIG,
        };
        let config = InitialFile {
            path: "config",
            content: content.as_bytes(),
        };
        Self::create(dir, &[config], branch)
    }
}

const SHA1_CONFIG: &str = "\
[core]
\trepositoryformatversion = 0
\tfilemode = true
\tbare = true
";

const SHA256_CONFIG: &str = "\
[core]
\trepositoryformatversion = 1
\tfilemode = true
\tbare = true
[extensions]
\tobjectformat = sha256
";

fn write_file(dir: &Path, relative: &str, content: &[u8]) -> Result<()> {
    let path = dir.join(relative);
    Dir::create_all(path.parent().unwrap_or(dir))?;
    save(&path, |out| out.write_all(content).doing("write", &path))
}
