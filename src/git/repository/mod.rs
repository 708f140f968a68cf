//! Finds a repository's parts, makes new ones, and moves branches.

use std::path::{Path, PathBuf};

use super::config::Config;
use super::refs::MAX_HOPS;
use super::refs::Target;
use super::{ObjectDatabase, Refs, revision};
use crate::base::context::Context;
use crate::base::error::{Doing, Error, ErrorKind, IfExists, Result};
use crate::base::text::{bytes_of, decimal, path_of, quote, quote_path};
use crate::object::{Algorithm, ObjectId};
use crate::sys::{Dir, Rename, save};

/// Extensions that change nothing for a program that reads objects and adds some.
const HARMLESS: [&str; 7] = [
    "noop",
    "noop-v1",
    "preciousobjects",
    "partialclone",
    "worktreeconfig",
    "relativeworktrees",
    "submodulepathconfig",
];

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

/// The repository's directory, if `path` is one or has one.
fn git_dir(path: &Path) -> Option<PathBuf> {
    let follow = |place: PathBuf| match place.is_file().then(|| std::fs::read(&place)) {
        Some(text) => Some(place.with_file_name(path_of(text.ok()?.strip_prefix(b"gitdir:")?.trim_ascii()))),
        None => Some(place),
    };
    let is_one =
        |dir: &PathBuf| dir.join("HEAD").is_file() && (dir.join("objects").is_dir() || dir.join("commondir").is_file());
    let itself = (path.is_dir() || path.ends_with(".git")).then(|| path.to_owned());
    [path.join(".git"), path.join(".verz")].into_iter().chain(itself).filter_map(follow).find(is_one)
}

impl Repository {
    /// Opens a work tree, a linked work tree, a bare repository, a `.git` or a `.verz`.
    pub fn open(path: impl AsRef<Path>, cx: &Context) -> Result<Self> {
        let path = path.as_ref();
        path.metadata().doing("open", path)?;
        let Some(own) = git_dir(path) else {
            return Err(Error::not_found("this is not a git or verz repository").in_file(path));
        };
        let common = std::fs::read(own.join("commondir"))
            .map_or_else(|_| own.clone(), |text| own.join(path_of(text.trim_ascii())));
        let mut config = Config::default();
        config.read(&common.join("config"), Some(&own))?;
        // The format counts only in the file itself, not in what that includes.
        let own_settings =
            Config::parse(&crate::base::text::decode(&std::fs::read(common.join("config")).unwrap_or_default())).0;
        let (algorithm, reftable) = format(&own_settings).map_err(|error| error.in_file(common.join("config")))?;
        let refs = if reftable { Refs::of_reftable(&own, &common) } else { Refs::of_files(&own, &common) }?;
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
        git_dir(path).is_some()
    }

    pub(crate) fn is_verz(&self) -> bool {
        self.own.canonicalize().is_ok_and(|dir| dir.ends_with(".verz"))
    }

    pub(crate) fn own_dir(&self) -> &Path {
        &self.own
    }

    /// Makes a repository that has no commits. HEAD, which makes it one, comes last.
    pub(crate) fn create(dir: &Path, files: &[(&str, &[u8])], branch: &str) -> Result<()> {
        for name in ["objects/info", "objects/pack", "refs/heads", "refs/tags"] {
            Dir::create_all(&dir.join(name))?;
        }
        let head = format!("ref: refs/heads/{branch}\n");
        for (path, content) in
            files.iter().chain([&("HEAD", head.as_bytes())]).map(|(name, content)| (dir.join(name), content))
        {
            Dir::create_all(path.parent().unwrap_or(dir))?;
            save(&path, |out| out.write_all(content).doing("write", &path))?;
        }
        Ok(())
    }

    pub(crate) fn create_bare(dir: &Path, algorithm: Algorithm, branch: &str) -> Result<()> {
        let (version, extension) =
            if algorithm == Algorithm::Sha1 { (0, "") } else { (1, "[extensions]\n\tobjectformat = sha256\n") };
        let config =
            format!("[core]\n\trepositoryformatversion = {version}\n\tfilemode = true\n\tbare = true\n{extension}");
        Self::create(dir, &[("config", config.as_bytes())], branch)
    }

    /// The branch that HEAD names.
    pub(crate) fn head_branch(&self) -> Result<Option<String>> {
        Ok(branch_of(self.refs.target(b"HEAD")?))
    }

    pub(crate) fn is_bare(&self) -> bool {
        let has_work_tree =
            || self.common.canonicalize().is_ok_and(|dir| dir.ends_with(".git") || dir.ends_with(".verz"));
        self.config.flag("core.bare").unwrap_or_else(|| !has_work_tree())
    }

    pub(crate) fn branch_tip(&self, branch: &str) -> Result<Option<ObjectId>> {
        self.refs.get(format!("refs/heads/{branch}").as_bytes())
    }

    /// Fails if [`move_branch`](Self::move_branch) would, or would do harm.
    pub(crate) fn check_movable(&self, branch: &str) -> Result<()> {
        let refuse = |why: String, hint: &str| Err(Error::refused(why).in_file(&self.common).with_hint(hint));
        if self.reftable {
            return Err(Error::unsupported(
                "the repository keeps its refs in a reftable, which gar reads and does not write",
            )
            .in_file(&self.common)
            .with_hint("write a bundle with `gar export bundle SNAP FILE --base REPO`, and `git fetch` that"));
        }
        if self.config.get("extensions.compatobjectformat").is_some() {
            return refuse(
                "the repository maps its objects to a second hash, which gar does not do".into(),
                "use `gar export bundle`",
            );
        }
        let name = format!("refs/heads/{branch}").into_bytes();
        let nests = |inner: &[u8], outer: &[u8]| inner.strip_prefix(outer).is_some_and(|rest| rest.starts_with(b"/"));
        if let Some(other) = self.refs.names()?.into_iter().find(|other| nests(other, &name) || nests(&name, other)) {
            return refuse(
                format!("there cannot be a branch {branch} beside {}", quote(&other)),
                "give another with --branch",
            );
        }
        if let Some(Target::Ref(other)) = self.refs.target(&name)? {
            return refuse(
                format!("the branch {branch} only points to {}", quote(&other)),
                "give that one with --branch",
            );
        }
        // Verz has no bare repositories, and no other way to be given a commit.
        if !self.is_verz() && self.checked_out_branches()?.iter().any(|other| other == branch) {
            let hint = "export to another branch with --branch, and merge or switch to that";
            return refuse(
                format!("a work tree has the branch {branch} checked out, and would no longer match it"),
                hint,
            );
        }
        Ok(())
    }

    fn checked_out_branches(&self) -> Result<Vec<String>> {
        let linked = self.common.join("worktrees");
        let listing = Dir::open(&linked).and_then(|dir| dir.read()).if_exists()?.unwrap_or_default();
        let dirs = listing
            .iter()
            .map(|(name, _)| linked.join(path_of(name)))
            .chain((!self.is_bare()).then(|| self.common.clone()));
        let mut branches = Vec::new();
        for dir in dirs {
            let mut target = Refs::of_files(&dir, &self.common)?.target(b"HEAD").ok().flatten();
            for _ in 0..=MAX_HOPS {
                let Some(Target::Ref(name)) = &target else { break };
                let next = self.refs.target(name)?;
                branches.extend(branch_of(std::mem::replace(&mut target, next)));
            }
            // During a rebase or a bisection HEAD is detached, and these have the branch.
            for file in ["rebase-merge/head-name", "rebase-apply/head-name", "BISECT_START"] {
                let text = std::fs::read_to_string(dir.join(file)).unwrap_or_default();
                branches.push(text.trim().trim_start_matches("refs/heads/").into());
            }
        }
        Ok(branches)
    }

    /// Opens a new file, and the directories above it, as far as `core.sharedRepository` asks. What is another user's is open already.
    pub(crate) fn share(&self, file: &Path) {
        let setting =
            self.config.get("core.sharedrepository").map(|value| String::from_utf8_lossy(value).to_lowercase());
        let wanted = match setting.as_deref() {
            Some("group" | "true" | "yes" | "on" | "1") => 0o660,
            Some("all" | "world" | "everybody" | "2") => 0o664,
            other => other.and_then(|octal| u32::from_str_radix(octal, 8).ok()).unwrap_or(0) & 0o666,
        };
        for path in
            file.ancestors().take_while(|path| wanted != 0 && path.starts_with(&self.common) && *path != self.common)
        {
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

    /// Moves a branch from `old` to `new`, durably, under git's own lock.
    pub(crate) fn move_branch(&self, branch: &str, old: Option<ObjectId>, new: ObjectId) -> Result<()> {
        let (full, path) = (format!("refs/heads/{branch}"), self.common.join("refs/heads").join(branch));
        let dir = Dir::create_all(path.parent().unwrap_or(&path))?;
        let name = bytes_of(Path::new(path.file_name().unwrap_or_default()));
        let lock = [name, b".lock"].concat();
        let file = dir.create(&lock, 0o666).map_err(|error| match error.is(&[libc::EEXIST]) {
            true => error.with_hint("another program is changing the branch; if none is, remove that file"),
            false => error,
        })?;
        let swap = || {
            if Refs::of_files(&self.own, &self.common)?.get(full.as_bytes())? != old {
                let why =
                    format!("another program moved the branch {branch} of {} meanwhile", quote_path(&self.common));
                return Err(Error::new(ErrorKind::Changed, why).with_hint("run the export again"));
            }
            file.write_at(format!("{new}\n").as_bytes(), 0)?;
            file.sync()?;
            // Git leaves the empty directory of a deleted branch `name/x` behind.
            let _ = std::fs::remove_dir(&path);
            self.share(&dir.path_of(&lock));
            dir.rename(&lock, &dir, name, Rename::Replace)
        };
        swap().inspect_err(|_| drop(dir.unlink(&lock)))?;
        dir.sync()
    }
}

fn branch_of(target: Option<Target>) -> Option<String> {
    let Some(Target::Ref(name)) = target else { return None };
    String::from_utf8(name.strip_prefix(b"refs/heads/")?.to_vec()).ok()
}

/// The repository's hash, and whether its refs are in a reftable.
fn format(config: &Config) -> Result<(Algorithm, bool)> {
    let unknown = |what: &str, value: &[u8]| {
        Err(Error::unsupported(format!("gar does not know the repository's {what} {}", quote(value))))
    };
    let version = config.get("core.repositoryformatversion").unwrap_or(b"0");
    match decimal(version) {
        Some(0) if config.get("extensions.objectformat").or(config.get("extensions.refstorage")).is_some() => {
            return Err(Error::corrupt("the format version is 0, with an extension that needs 1"));
        }
        Some(0) => return Ok((Algorithm::Sha1, false)),
        Some(1) => {}
        _ => return unknown("format version", version),
    }
    let known =
        |key: &str| HARMLESS.contains(&key) || matches!(key, "objectformat" | "compatobjectformat" | "refstorage");
    if let Some(setting) = config.0.iter().find(|setting| setting.section == "extensions" && !known(&setting.key)) {
        return unknown("extension", setting.key.as_bytes());
    }
    let hash = config.get("extensions.objectformat").unwrap_or(b"sha1");
    let Some(algorithm) = Algorithm::named(hash) else { return unknown("hash", hash) };
    match config.get("extensions.refstorage").unwrap_or(b"files") {
        b"files" => Ok((algorithm, false)),
        b"reftable" => Ok((algorithm, true)),
        other => unknown("ref storage", other),
    }
}
