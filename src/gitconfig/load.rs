//! Reads git's configuration files in git's order, with all that they include.

use std::env;
use std::path::{Path, PathBuf};

use globset::GlobBuilder;

use super::syntax::{Config, Setting};
use super::{GitDirs, environment};
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::{decode, path_of, split_once};

const MAX_INCLUDES: u32 = 10;

impl Config {
    /// Everything that git would see in `repository`, or outside of any.
    pub(crate) fn whole(repository: Option<&GitDirs>) -> Result<Self> {
        let mut loader = Loader::new(repository);
        loader.read_all()?;
        // A condition can ask for a remote that a later file sets up, so that takes a second pass.
        if loader.asked_for_remotes {
            loader.remote_urls = std::mem::take(&mut loader.config).remote_urls();
            loader.read_all()?;
        }
        Ok(loader.config)
    }

    /// Only the repository's own `config`, and what that includes.
    pub(crate) fn of_repository(repository: &GitDirs) -> Result<Self> {
        let mut loader = Loader::new(Some(repository));
        loader.read_file(&repository.common.join("config"), 0)?;
        Ok(loader.config)
    }

    fn remote_urls(self) -> Vec<Vec<u8>> {
        let urls = self
            .0
            .into_iter()
            .filter(|setting| setting.section == "remote" && setting.key == "url");
        urls.filter_map(|setting| setting.value).collect()
    }
}

/// A path from the configuration, with a leading `~` or `~user` replaced by that home directory.
pub(crate) fn expand_home(text: &[u8]) -> PathBuf {
    let Some(after_tilde) = text.strip_prefix(b"~") else {
        return path_of(text).to_owned();
    };
    let (user, rest) = split_once(after_tilde, b'/').unwrap_or((after_tilde, b""));
    let home = if user.is_empty() {
        env::home_dir()
    } else {
        let found = nix::unistd::User::from_name(&String::from_utf8_lossy(user));
        found.ok().flatten().map(|user| user.dir)
    };
    home.map_or_else(|| path_of(text).to_owned(), |home| home.join(path_of(rest)))
}

/// A file in the user's `git` directory for configuration, which is usually `~/.config/git`.
pub(crate) fn user_git_file(name: &str) -> PathBuf {
    let chosen = env::var_os("XDG_CONFIG_HOME").filter(|dir| !dir.is_empty());
    chosen
        .map_or_else(|| expand_home(b"~/.config"), PathBuf::from)
        .join("git")
        .join(name)
}

/// The system's file and the user's, the weakest first.
fn shared_files() -> Vec<PathBuf> {
    let mut files = Vec::new();
    let skips_system = env::var_os("GIT_CONFIG_NOSYSTEM")
        .is_some_and(|value| Config::is_true(value.as_encoded_bytes()));
    if !skips_system {
        files.push(
            env::var_os("GIT_CONFIG_SYSTEM").map_or_else(|| "/etc/gitconfig".into(), PathBuf::from),
        );
    }
    match env::var_os("GIT_CONFIG_GLOBAL") {
        Some(global) => files.push(global.into()),
        None => files.extend([user_git_file("config"), expand_home(b"~/.gitconfig")]),
    }
    files
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Case {
    Sensitive,
    Insensitive,
}

struct Loader<'a> {
    repository: Option<&'a GitDirs>,
    config: Config,
    remote_urls: Vec<Vec<u8>>,
    asked_for_remotes: bool,
}

impl<'a> Loader<'a> {
    fn new(repository: Option<&'a GitDirs>) -> Self {
        Self {
            repository,
            config: Config::default(),
            remote_urls: Vec::new(),
            asked_for_remotes: false,
        }
    }

    fn read_all(&mut self) -> Result<()> {
        for file in shared_files() {
            match self.read_file(&file, 0) {
                // Git too goes on without a file that it may not read.
                Err(error) if error.is_access_denied() => {}
                read => read?,
            }
        }
        if let Some(repository) = self.repository {
            self.read_file(&repository.common.join("config"), 0)?;
            if self.config.flag("extensions.worktreeconfig") == Some(true) {
                self.read_file(&repository.own.join("config.worktree"), 0)?;
            }
        }
        self.add(environment::settings(), Path::new("the environment"), 0)
    }

    /// Adds the file at `path`, if it is there. `depth` counts the includes that led to it.
    fn read_file(&mut self, path: &Path, depth: u32) -> Result<()> {
        let Some(text) = std::fs::read(path).doing("read", path).if_exists()? else {
            return Ok(());
        };
        let (parsed, fault) = Config::parse(&decode(&text));
        if let Some(line) = fault {
            return Err(
                Error::corrupt(format!("line {line} is not git's configuration syntax"))
                    .in_file(path),
            );
        }
        self.add(parsed.0, path, depth)
    }

    fn add(&mut self, settings: Vec<Setting>, file: &Path, depth: u32) -> Result<()> {
        for setting in settings {
            match self.included_by(&setting, file) {
                Some(_) if depth == MAX_INCLUDES => {
                    return Err(Error::corrupt("its includes go round in a circle").in_file(file));
                }
                Some(included) => self.read_file(&included, depth + 1)?,
                None => self.config.0.push(setting),
            }
        }
        Ok(())
    }

    /// The file that `setting`, which stands in `file`, asks for, if it is an include that applies.
    fn included_by(&mut self, setting: &Setting, file: &Path) -> Option<PathBuf> {
        let applies = match (setting.section.as_str(), &setting.subsection) {
            ("include", None) => true,
            ("includeif", Some(condition)) => self.holds(condition, file),
            _ => false,
        };
        let path = setting
            .value
            .as_ref()
            .filter(|_| applies && setting.key == "path")?;
        Some(file.with_file_name(expand_home(path)))
    }

    fn holds(&mut self, condition: &[u8], file: &Path) -> bool {
        if let Some(pattern) = condition.strip_prefix(b"hasconfig:remote.*.url:") {
            self.asked_for_remotes = true;
            let pattern = String::from_utf8_lossy(pattern);
            return self
                .remote_urls
                .iter()
                .any(|url| matches(&pattern, path_of(url), Case::Sensitive));
        }
        let Some(repository) = self.repository else {
            return false;
        };
        match split_once(condition, b':') {
            Some((b"gitdir", pattern)) => is_in_git_dir(repository, pattern, file, Case::Sensitive),
            Some((b"gitdir/i", pattern)) => {
                is_in_git_dir(repository, pattern, file, Case::Insensitive)
            }
            Some((b"onbranch", pattern)) => is_on_branch(repository, pattern),
            _ => false,
        }
    }
}

fn is_in_git_dir(repository: &GitDirs, pattern: &[u8], file: &Path, case: Case) -> bool {
    let resolved = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let pattern = if let Some(rest) = pattern.strip_prefix(b"./") {
        resolved(file).with_file_name(path_of(rest))
    } else if let Some(rest) = pattern.strip_prefix(b"~/") {
        resolved(&expand_home(b"~")).join(path_of(rest))
    } else {
        // A pattern that is not absolute matches at any depth.
        Path::new("**").join(expand_home(pattern))
    };
    let pattern = with_all_below(&pattern.to_string_lossy());
    let as_given = std::path::absolute(&repository.own).unwrap_or_default();
    matches(&pattern, &resolved(&repository.own), case) || matches(&pattern, &as_given, case)
}

fn is_on_branch(repository: &GitDirs, pattern: &[u8]) -> bool {
    let head = std::fs::read(repository.own.join("HEAD")).unwrap_or_default();
    let Some(branch) = head.trim_ascii().strip_prefix(b"ref: refs/heads/") else {
        return false;
    };
    matches(
        &with_all_below(&String::from_utf8_lossy(pattern)),
        path_of(branch),
        Case::Sensitive,
    )
}

/// A pattern that ends in a slash stands for everything below that.
fn with_all_below(pattern: &str) -> String {
    if pattern.ends_with('/') {
        format!("{pattern}**")
    } else {
        pattern.to_owned()
    }
}

fn matches(pattern: &str, text: &Path, case: Case) -> bool {
    let glob = GlobBuilder::new(pattern)
        .literal_separator(true)
        .case_insensitive(case == Case::Insensitive)
        .build();
    glob.is_ok_and(|glob| glob.compile_matcher().is_match(text))
}
