//! A temporary home directory in which unit tests run the real `git`, to compare gar with it.
//!
//! Git gets none of the environment or the configuration of the user who runs the tests.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

use super::config::Config;
use super::environment::Environment;

pub(crate) struct Sandbox {
    _temp_dir: TempDir,
    home: PathBuf,
    working_dir: PathBuf,
    /// All the variables that git runs with, apart from `PATH`.
    pub(super) environment: Environment,
}

impl Sandbox {
    /// Makes an empty home directory. The file `system` in it stands in for `/etc/gitconfig`.
    pub(crate) fn new() -> Self {
        let temp_dir = tempfile::tempdir().unwrap();
        let home = temp_dir.path().canonicalize().unwrap();
        let mut sandbox = Self {
            _temp_dir: temp_dir,
            home: home.clone(),
            working_dir: home.clone(),
            environment: Environment {
                variables: BTreeMap::new(),
            },
        };
        sandbox.set("HOME", &home);
        sandbox.set("GIT_CONFIG_SYSTEM", home.join("system"));
        sandbox.set("GIT_CEILING_DIRECTORIES", home.parent().unwrap());
        for role in ["AUTHOR", "COMMITTER"] {
            sandbox.set(&format!("GIT_{role}_NAME"), "Tester");
            sandbox.set(&format!("GIT_{role}_EMAIL"), "tester@example.com");
        }
        sandbox
    }

    /// Sets an environment variable.
    pub(crate) fn set(&mut self, name: &str, value: impl Into<OsString>) {
        self.environment.variables.insert(name.into(), value.into());
    }

    /// The absolute form of a path that is relative to the home directory.
    pub(crate) fn path(&self, relative: &str) -> PathBuf {
        self.home.join(relative)
    }

    pub(crate) fn working_dir(&self) -> &Path {
        &self.working_dir
    }

    /// Makes git run in a directory below the home directory.
    pub(crate) fn enter(&mut self, relative: &str) {
        self.working_dir = self.path(relative);
    }

    /// Writes a file below the home directory, and makes the directories above it.
    pub(crate) fn write(&self, relative: &str, text: &str) {
        let path = self.path(relative);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }

    /// Runs git, which may fail.
    pub(crate) fn run_git(&self, arguments: &[&str]) -> Output {
        Command::new("git")
            .args(arguments)
            .current_dir(&self.working_dir)
            .env_clear()
            .env("PATH", std::env::var_os("PATH").unwrap_or_default())
            .envs(&self.environment.variables)
            .output()
            .expect("these tests need git")
    }

    /// Runs git, which must succeed, and returns its output without the last line feed.
    #[track_caller]
    pub(crate) fn git(&self, arguments: &[&str]) -> String {
        let output = self.run_git(arguments);
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "git {arguments:?}: {stderr}");
        let stdout = String::from_utf8(output.stdout).unwrap();
        stdout.trim_end_matches('\n').to_owned()
    }

    /// Commits all that is in the work tree, and returns the commit's id.
    pub(crate) fn commit(&self, message: &str) -> String {
        self.git(&["add", "--all"]);
        self.git(&["commit", "--allow-empty", "--message", message]);
        self.git(&["rev-parse", "HEAD"])
    }

    /// The settings that `git config --list` shows, each as `name=value` or `name`.
    #[track_caller]
    pub(super) fn list_config(&self, options: &[&str]) -> Vec<String> {
        let output = self.git(&[&["config", "--list", "--null"], options].concat());
        output
            .split_terminator('\0')
            .map(|setting| setting.replacen('\n', "=", 1))
            .collect()
    }
}

/// The settings of `config`, in the form that [`Sandbox::list_config`] returns.
pub(super) fn list_like_git(config: &Config) -> Vec<String> {
    let mut lines = Vec::new();
    for setting in config.settings() {
        let mut line = format!("{}.", setting.section);
        if let Some(subsection) = &setting.subsection {
            line += &format!("{}.", String::from_utf8_lossy(subsection));
        }
        line += &setting.key;
        if let Some(value) = &setting.value {
            line += &format!("={}", String::from_utf8_lossy(value));
        }
        lines.push(line);
    }
    lines
}
