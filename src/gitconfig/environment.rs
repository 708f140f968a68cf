//! The environment variables that git consults, and the files that they point to.

use std::collections::BTreeMap;
use std::env;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use super::config::is_true;
use crate::base::text::{path_of, split_once};

/// A copy of the environment variables, so that a test can supply its own.
pub(super) struct Environment {
    pub(super) variables: BTreeMap<OsString, OsString>,
}

impl Environment {
    pub(super) fn of_process() -> Self {
        Self {
            variables: env::vars_os().collect(),
        }
    }

    pub(super) fn get(&self, name: &str) -> Option<&[u8]> {
        let value = self.variables.get(OsStr::new(name))?;
        Some(value.as_encoded_bytes())
    }

    /// The system's configuration file and the user's, the one with the lowest precedence first.
    pub(super) fn shared_config_files(&self) -> Vec<PathBuf> {
        let mut files = Vec::new();
        let skips_system = self.get("GIT_CONFIG_NOSYSTEM").is_some_and(is_true);
        if !skips_system {
            let system = self.get("GIT_CONFIG_SYSTEM").unwrap_or(b"/etc/gitconfig");
            files.push(path_of(system).to_owned());
        }
        if let Some(global) = self.get("GIT_CONFIG_GLOBAL") {
            files.push(path_of(global).to_owned());
        } else {
            files.push(self.user_git_file("config"));
            files.push(self.expand_home(b"~/.gitconfig"));
        }
        files
    }

    fn user_git_file(&self, name: &str) -> PathBuf {
        let config_home = match self.get("XDG_CONFIG_HOME") {
            Some(dir) if !dir.is_empty() => path_of(dir).to_owned(),
            _ => self.expand_home(b"~/.config"),
        };
        config_home.join("git").join(name)
    }

    /// Replaces a leading `~` or `~user`. The path stays as it is if there is no such home.
    pub(super) fn expand_home(&self, path: &[u8]) -> PathBuf {
        let Some(after_tilde) = path.strip_prefix(b"~") else {
            return path_of(path).to_owned();
        };
        let (user, rest) = split_once(after_tilde, b'/').unwrap_or((after_tilde, b""));
        match self.home_of(user) {
            Some(home) => home.join(path_of(rest)),
            None => path_of(path).to_owned(),
        }
    }

    /// The home directory of `user`. An empty name means the user who runs gar.
    fn home_of(&self, user: &[u8]) -> Option<PathBuf> {
        if !user.is_empty() {
            let name = String::from_utf8_lossy(user);
            let account = nix::unistd::User::from_name(&name).ok()??;
            return Some(account.dir);
        }
        match self.get("HOME") {
            Some(home) if !home.is_empty() => Some(path_of(home).to_owned()),
            // Without `HOME`, this asks the user database.
            _ => env::home_dir(),
        }
    }
}

/// A path from the configuration, with a leading `~` or `~user` replaced by that home directory.
pub(crate) fn expand_home(path: &[u8]) -> PathBuf {
    Environment::of_process().expand_home(path)
}

/// A file in the user's configuration directory for git, which is usually `~/.config/git`.
pub(crate) fn user_git_file(name: &str) -> PathBuf {
    Environment::of_process().user_git_file(name)
}
