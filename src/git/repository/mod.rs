//! Finds a repository's parts, and makes new ones.

mod branches;
mod format;

use std::path::{Path, PathBuf};

use self::format::format;
use super::{ObjectDatabase, Refs, revision};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, Result};
use crate::gitconfig::{Config, GitDirs};
use crate::object::{Algorithm, ObjectId};
use crate::sys::{Dir, save};

/// A git or verz repository.
#[derive(Debug)]
pub struct Repository {
    /// Has this work tree's HEAD.
    own: PathBuf,
    /// Has the objects, the shared refs and the configuration.
    common: PathBuf,
    objects: ObjectDatabase,
    pub(crate) refs: Refs,
    pub(crate) config: Config,
    reftable: bool,
}

/// The repository's directories, if `path` is one or has one.
fn git_dirs(path: &Path) -> Option<GitDirs> {
    let itself = (path.is_dir() || path.ends_with(".git")).then(|| path.to_owned());
    [path.join(".git"), path.join(".verz")]
        .into_iter()
        .chain(itself)
        .find_map(|place| GitDirs::at(&place))
}

impl Repository {
    /// Opens a work tree, a linked work tree, a bare repository, a `.git` or a `.verz`.
    pub fn open(path: impl AsRef<Path>, cx: &Context) -> Result<Self> {
        let path = path.as_ref();
        path.metadata().doing("open", path)?;
        let Some(dirs) = git_dirs(path) else {
            return Err(Error::not_found("this is not a git or verz repository").in_file(path));
        };
        let config = Config::of_repository(&dirs)?;
        let GitDirs { own, common } = dirs;
        // The format counts only in the file itself, not in what that includes.
        let own_settings = crate::gitconfig::parse(&crate::base::text::decode(
            &std::fs::read(common.join("config")).unwrap_or_default(),
        ))
        .config;
        let (algorithm, reftable) =
            format(&own_settings).map_err(|error| error.in_file(common.join("config")))?;
        let refs = if reftable {
            Refs::of_reftable(&own, &common)
        } else {
            Refs::of_files(&own, &common)
        }?;
        Ok(Self {
            objects: ObjectDatabase::open(common.join("objects"), algorithm, cx)?,
            own,
            common,
            refs,
            config,
            reftable,
        })
    }

    /// Its objects.
    pub fn objects(&self) -> &ObjectDatabase {
        &self.objects
    }

    /// The directory that holds its objects and refs.
    pub fn path(&self) -> &Path {
        &self.common
    }

    /// The object that a revision names: a ref, an id or its first digits, then
    /// any of `~N`, `^N` and `^{kind}`, and last `:sub/path`.
    pub fn resolve(&self, revision: &str) -> Result<ObjectId> {
        revision::resolve(&self.objects, &self.refs, revision)
    }

    /// Every ref below `refs/`, by its full name, with the id that it leads to.
    pub fn refs(&self) -> Result<Vec<(Vec<u8>, ObjectId)>> {
        self.refs
            .names()?
            .into_iter()
            .filter_map(|name| self.refs.get(&name).transpose().map(|id| Ok((name, id?))))
            .collect()
    }

    pub(crate) fn is_at(path: &Path) -> bool {
        git_dirs(path).is_some()
    }

    pub(crate) fn is_verz(&self) -> bool {
        self.own
            .canonicalize()
            .is_ok_and(|dir| dir.ends_with(".verz"))
    }

    pub(super) fn dirs(&self) -> GitDirs {
        GitDirs {
            own: self.own.clone(),
            common: self.common.clone(),
        }
    }

    /// Makes a repository that has no commits. HEAD, which makes it one, comes last.
    pub(crate) fn create(dir: &Path, files: &[(&str, &[u8])], branch: &str) -> Result<()> {
        for name in ["objects/info", "objects/pack", "refs/heads", "refs/tags"] {
            Dir::create_all(&dir.join(name))?;
        }
        let head = format!("ref: refs/heads/{branch}\n");
        for (path, content) in files
            .iter()
            .chain([&("HEAD", head.as_bytes())])
            .map(|(name, content)| (dir.join(name), content))
        {
            Dir::create_all(path.parent().unwrap_or(dir))?;
            save(&path, |out| out.write_all(content).doing("write", &path))?;
        }
        Ok(())
    }

    pub(crate) fn create_bare(dir: &Path, algorithm: Algorithm, branch: &str) -> Result<()> {
        let (version, extension) = if algorithm == Algorithm::Sha1 {
            (0, "")
        } else {
            (1, "[extensions]\n\tobjectformat = sha256\n")
        };
        let config = format!(
            "[core]\n\trepositoryformatversion = {version}\n\tfilemode = true\n\tbare = true\n{extension}"
        );
        Self::create(dir, &[("config", config.as_bytes())], branch)
    }

    pub(crate) fn is_bare(&self) -> bool {
        let has_work_tree = || {
            self.common
                .canonicalize()
                .is_ok_and(|dir| dir.ends_with(".git") || dir.ends_with(".verz"))
        };
        self.config
            .flag("core.bare")
            .unwrap_or_else(|| !has_work_tree())
    }

    /// Opens a new file, and the directories above it, as far as `core.sharedRepository` asks. What is another user's is open already.
    pub(crate) fn share(&self, file: &Path) {
        let setting = self
            .config
            .get("core.sharedrepository")
            .map(|value| String::from_utf8_lossy(value).to_lowercase());
        let wanted = match setting.as_deref() {
            Some("group" | "true" | "yes" | "on" | "1") => 0o660,
            Some("all" | "world" | "everybody" | "2") => 0o664,
            other => {
                other
                    .and_then(|octal| u32::from_str_radix(octal, 8).ok())
                    .unwrap_or(0)
                    & 0o666
            }
        };
        for path in file.ancestors().take_while(|path| {
            wanted != 0 && path.starts_with(&self.common) && *path != self.common
        }) {
            let _ = Dir::open_parent(path).and_then(|(dir, name)| {
                let stat = dir.stat(name)?;
                let more = if stat.kind == crate::sys::Kind::Dir {
                    wanted | (wanted & 0o444) >> 2 | 0o2000
                } else if stat.permissions & 0o200 == 0 {
                    wanted & 0o444
                } else {
                    wanted
                };
                dir.set_permissions(name, stat.permissions | more)
            });
        }
    }
}
