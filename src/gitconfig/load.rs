//! Reads git's configuration files in git's order, with all the files that they include.
//!
//! From the lowest precedence to the highest, the sources are the system's file, the user's
//! files, the repository's `config`, the work tree's `config.worktree` and the environment. An
//! included file takes effect at the line that includes it. A missing file is no error.

use std::path::{Path, PathBuf};

use super::condition::{Condition, Facts};
use super::config::{Config, Setting};
use super::environment::Environment;
use super::git_dirs::GitDirs;
use super::{overrides, syntax};
use crate::base::error::{Doing, Error, IfExists, Result};
use crate::base::text::decode;

/// Git's limit, which also ends a circle of includes.
const MAX_INCLUDE_DEPTH: u32 = 10;

impl Config {
    /// Everything that git would see in `repository`, or outside of any repository.
    pub(crate) fn whole(repository: Option<&GitDirs>) -> Result<Self> {
        Loader::new(&Environment::of_process(), repository).load_whole()
    }

    /// Everything that git will see in a repository that is about to be created in `dir`, with
    /// `branch` as its HEAD.
    pub(crate) fn of_new_repository(dir: &Path, branch: &str) -> Result<Self> {
        let environment = Environment::of_process();
        let dirs = GitDirs {
            own: dir.to_owned(),
            common: dir.to_owned(),
        };
        let mut loader = Loader::new(&environment, Some(&dirs));
        loader.facts.first_branch = Some(branch);
        loader.load_whole()
    }

    /// Only the repository's own `config`, and the files that it includes.
    pub(crate) fn of_repository(repository: &GitDirs) -> Result<Self> {
        let environment = Environment::of_process();
        let mut loader = Loader::new(&environment, Some(repository));
        loader.read_file(&repository.common.join("config"), 0)?;
        Ok(loader.config)
    }
}

fn remote_urls(config: &Config) -> Vec<Vec<u8>> {
    let mut urls = Vec::new();
    for setting in config.settings() {
        if setting.section == "remote"
            && setting.key == "url"
            && let Some(url) = &setting.value
        {
            urls.push(url.clone());
        }
    }
    urls
}

struct Loader<'a> {
    facts: Facts<'a>,
    config: Config,
    /// Whether a condition has asked for the URLs of the remotes.
    needs_remote_urls: bool,
}

impl<'a> Loader<'a> {
    fn new(environment: &'a Environment, repository: Option<&'a GitDirs>) -> Self {
        Self {
            facts: Facts {
                environment,
                repository,
                first_branch: None,
                remote_urls: Vec::new(),
            },
            config: Config::default(),
            needs_remote_urls: false,
        }
    }

    fn load_whole(mut self) -> Result<Config> {
        self.read_all_sources()?;
        // A condition can ask for a remote that a later file sets up, so it takes a second pass.
        if self.needs_remote_urls {
            self.facts.remote_urls = remote_urls(&self.config);
            self.config = Config::default();
            self.read_all_sources()?;
        }
        Ok(self.config)
    }

    fn read_all_sources(&mut self) -> Result<()> {
        for file in self.facts.environment.shared_config_files() {
            match self.read_file(&file, 0) {
                Ok(()) => {}
                // Git also goes on without a shared file that it may not read.
                Err(error) if error.is_access_denied() => {}
                Err(error) => return Err(error),
            }
        }
        if let Some(repository) = self.facts.repository {
            self.read_file(&repository.common.join("config"), 0)?;
            if self.config.flag("extensions.worktreeconfig") == Some(true) {
                self.read_file(&repository.own.join("config.worktree"), 0)?;
            }
        }
        let overrides = overrides::settings(self.facts.environment);
        self.add_settings(overrides, Path::new("the environment"), 0)
    }

    /// Adds the file at `path`, if it exists. `depth` counts the includes that led to it.
    fn read_file(&mut self, path: &Path, depth: u32) -> Result<()> {
        let Some(bytes) = std::fs::read(path).doing("read", path).if_exists()? else {
            return Ok(());
        };
        let parsed = syntax::parse(&decode(&bytes));
        if let Some(line) = parsed.error_line {
            let message = format!("line {line} is not git's configuration syntax");
            return Err(Error::corrupt(message).in_file(path));
        }
        self.add_settings(parsed.config.settings, path, depth)
    }

    /// Adds the settings of `file`, and puts the content of each included file in its place.
    fn add_settings(&mut self, settings: Vec<Setting>, file: &Path, depth: u32) -> Result<()> {
        for setting in settings {
            let condition = condition_of(&setting);
            if matches!(condition, Some(Condition::HasRemoteUrl(_))) {
                self.needs_remote_urls = true;
            }
            let Some(included) = self.included_file(&setting, file) else {
                self.config.settings.push(setting);
                continue;
            };
            if depth == MAX_INCLUDE_DEPTH {
                return Err(Error::corrupt("its includes go round in a circle").in_file(file));
            }
            self.read_file(&included, depth + 1)?;
        }
        Ok(())
    }

    /// The file that `setting` names, if it is an include that applies. It stands in `file`.
    fn included_file(&self, setting: &Setting, file: &Path) -> Option<PathBuf> {
        if setting.key != "path" {
            return None;
        }
        let path = setting.value.as_ref()?;
        let applies = match condition_of(setting) {
            Some(condition) => condition.holds(&self.facts, file),
            None => setting.section == "include" && setting.subsection.is_none(),
        };
        if !applies {
            return None;
        }
        // A relative path starts in the directory of the file that includes it.
        Some(file.with_file_name(self.facts.environment.expand_home(path)))
    }
}

/// The condition of the `includeIf` section that `setting` stands in, if it stands in one.
fn condition_of(setting: &Setting) -> Option<Condition<'_>> {
    if setting.section != "includeif" {
        return None;
    }
    Condition::parse(setting.subsection.as_ref()?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::ErrorKind;
    use crate::gitconfig::sandbox::Sandbox;

    /// A sandbox whose working directory is a repository on the branch `topic/one`.
    fn in_repository() -> Sandbox {
        let mut sandbox = Sandbox::new();
        sandbox.git(&["init", "--initial-branch=topic/one", "work/Repo"]);
        sandbox.enter("work/Repo");
        sandbox
    }

    fn load(sandbox: &Sandbox) -> Result<Config> {
        let repository = GitDirs::of_work_tree(sandbox.working_dir());
        Loader::new(&sandbox.environment, repository.as_ref()).load_whole()
    }

    /// Text that sets `test.value`.
    fn setting(value: &str) -> String {
        format!("[test]\nvalue = {value}\n")
    }

    /// Checks that gar and git both find `expected` as `test.value`.
    #[track_caller]
    fn assert_value(sandbox: &Sandbox, expected: &str) {
        let config = load(sandbox).unwrap();
        let by_gar = config.get("test.value").unwrap_or(b"unset");
        assert_eq!(String::from_utf8_lossy(by_gar), expected, "gar");
        let by_git = sandbox.git(&["config", "--default=unset", "--get", "test.value"]);
        assert_eq!(by_git, expected, "git");
    }

    /// Puts an include under `condition` in the user's file, and checks whether it applies.
    #[track_caller]
    fn assert_condition(sandbox: &Sandbox, condition: &str, holds: bool) {
        let include = format!("[includeIf \"{condition}\"]\npath = extra\n");
        sandbox.write(".gitconfig", &include);
        sandbox.write("extra", &setting("included"));
        assert_value(sandbox, if holds { "included" } else { "unset" });
    }

    #[test]
    fn each_source_overrides_those_before_it() {
        let mut sandbox = in_repository();
        assert_value(&sandbox, "unset");

        sandbox.write("system", &setting("system"));
        assert_value(&sandbox, "system");

        sandbox.write(".config/git/config", &setting("xdg"));
        assert_value(&sandbox, "xdg");

        sandbox.write(".gitconfig", &setting("home"));
        assert_value(&sandbox, "home");

        sandbox.git(&["config", "test.value", "repository"]);
        assert_value(&sandbox, "repository");

        sandbox.git(&["config", "extensions.worktreeConfig", "true"]);
        sandbox.git(&["config", "--worktree", "test.value", "worktree"]);
        assert_value(&sandbox, "worktree");

        sandbox.set("GIT_CONFIG_COUNT", "1");
        sandbox.set("GIT_CONFIG_KEY_0", "Test.Value");
        sandbox.set("GIT_CONFIG_VALUE_0", "numbered");
        assert_value(&sandbox, "numbered");

        sandbox.set("GIT_CONFIG_PARAMETERS", "'test.value'='parameter'");
        assert_value(&sandbox, "parameter");
    }

    #[test]
    fn the_system_file_can_be_turned_off() {
        let mut sandbox = Sandbox::new();
        sandbox.write("system", &setting("system"));
        sandbox.set("GIT_CONFIG_NOSYSTEM", "yes");
        assert_value(&sandbox, "unset");
        sandbox.set("GIT_CONFIG_NOSYSTEM", "0");
        assert_value(&sandbox, "system");
    }

    #[test]
    fn a_chosen_global_file_replaces_both_of_the_users_files() {
        let mut sandbox = Sandbox::new();
        sandbox.write(".config/git/config", &setting("xdg"));
        sandbox.write(".gitconfig", &setting("home"));
        sandbox.set("GIT_CONFIG_GLOBAL", sandbox.path("chosen"));
        assert_value(&sandbox, "unset");
        sandbox.write("chosen", &setting("chosen"));
        assert_value(&sandbox, "chosen");
    }

    #[test]
    fn xdg_config_home_counts_unless_it_is_empty() {
        let mut sandbox = Sandbox::new();
        sandbox.write(".config/git/config", &setting("default"));
        sandbox.write("moved/git/config", &setting("moved"));
        sandbox.set("XDG_CONFIG_HOME", sandbox.path("moved"));
        assert_value(&sandbox, "moved");
        sandbox.set("XDG_CONFIG_HOME", "");
        assert_value(&sandbox, "default");
    }

    #[test]
    fn the_work_trees_file_needs_its_extension() {
        let sandbox = in_repository();
        sandbox.write("work/Repo/.git/config.worktree", &setting("worktree"));
        assert_value(&sandbox, "unset");
    }

    #[test]
    fn a_linked_work_tree_shares_the_config_but_has_its_own_branch() {
        let mut sandbox = in_repository();
        sandbox.commit("first");
        sandbox.git(&["worktree", "add", "-b", "other", "../linked"]);
        sandbox.enter("work/linked");
        assert_condition(&sandbox, "onbranch:other", true);
        sandbox.git(&["config", "test.value", "shared"]);
        assert_value(&sandbox, "shared");
    }

    #[test]
    fn an_include_takes_effect_at_its_line() {
        let sandbox = Sandbox::new();
        let include = "[include]\npath = extra\n";
        sandbox.write("extra", &setting("included"));
        sandbox.write(".gitconfig", &(setting("before") + include));
        assert_value(&sandbox, "included");
        sandbox.write(".gitconfig", &(include.to_owned() + &setting("after")));
        assert_value(&sandbox, "after");
    }

    #[test]
    fn an_include_is_relative_to_the_file_that_has_it() {
        let sandbox = Sandbox::new();
        sandbox.write(".gitconfig", "[include]\npath = ~/sub/first\n");
        sandbox.write("sub/first", "[include]\npath = second\n");
        sandbox.write("sub/second", &setting("beside"));
        sandbox.write("second", &setting("in the home"));
        assert_value(&sandbox, "beside");
    }

    #[test]
    fn a_missing_include_is_skipped() {
        let sandbox = Sandbox::new();
        let text = setting("kept") + "[include]\npath = missing\n";
        sandbox.write(".gitconfig", &text);
        assert_value(&sandbox, "kept");
    }

    #[test]
    fn includes_nest_ten_deep_and_no_deeper() {
        let sandbox = Sandbox::new();
        sandbox.write(".gitconfig", "[include]\npath = 1\n");
        for depth in 1..10 {
            let include = format!("[include]\npath = {}\n", depth + 1);
            sandbox.write(&depth.to_string(), &include);
        }
        sandbox.write("10", &setting("deepest"));
        assert_value(&sandbox, "deepest");

        sandbox.write("10", "[include]\npath = 11\n");
        sandbox.write("11", &setting("too deep"));
        assert_eq!(load(&sandbox).unwrap_err().kind(), ErrorKind::Corrupt);
        assert!(!sandbox.run_git(&["config", "--list"]).status.success());
    }

    #[test]
    fn a_syntax_error_names_the_included_file_and_the_line() {
        let sandbox = Sandbox::new();
        sandbox.write(".gitconfig", "[include]\npath = extra\n");
        sandbox.write("extra", "[a]\n!\n");
        let error = load(&sandbox).unwrap_err();
        assert_eq!(error.path(), Some(&*sandbox.path("extra")));
        assert!(error.to_string().contains("line 2 "), "{error}");
    }

    #[test]
    fn a_byte_order_mark_is_skipped() {
        let sandbox = Sandbox::new();
        sandbox.write(".gitconfig", &format!("\u{feff}{}", setting("marked")));
        assert_value(&sandbox, "marked");
    }

    #[test]
    fn a_gitdir_pattern_starts_at_the_root_the_home_the_file_or_anywhere() {
        let sandbox = in_repository();
        let absolute = format!("gitdir:{}/", sandbox.path("work").display());
        assert_condition(&sandbox, &absolute, true);
        assert_condition(&sandbox, "gitdir:~/work/", true);
        assert_condition(&sandbox, "gitdir:./work/", true);
        assert_condition(&sandbox, "gitdir:Repo/.git", true);
        assert_condition(&sandbox, "gitdir:./Repo/", false);
    }

    #[test]
    fn a_gitdir_pattern_needs_a_trailing_slash_to_match_what_is_below() {
        let sandbox = in_repository();
        assert_condition(&sandbox, "gitdir:~/work", false);
        assert_condition(&sandbox, "gitdir:~/*/.git", false);
        assert_condition(&sandbox, "gitdir:~/**/.git", true);
    }

    #[test]
    fn only_gitdir_i_ignores_case() {
        let sandbox = in_repository();
        assert_condition(&sandbox, "gitdir:repo/", false);
        assert_condition(&sandbox, "gitdir/i:repo/", true);
    }

    #[test]
    fn onbranch_matches_the_whole_branch_or_a_directory_of_it() {
        let sandbox = in_repository();
        assert_condition(&sandbox, "onbranch:topic/one", true);
        assert_condition(&sandbox, "onbranch:topic/", true);
        assert_condition(&sandbox, "onbranch:topic", false);
        assert_condition(&sandbox, "onbranch:*", false);
    }

    #[test]
    fn hasconfig_sees_a_remote_of_a_later_file() {
        let sandbox = in_repository();
        sandbox.git(&["config", "remote.origin.url", "/srv/team/data.git"]);
        assert_condition(&sandbox, "hasconfig:remote.*.url:/srv/**", true);
        assert_condition(&sandbox, "hasconfig:remote.*.url:/srv/*", false);
    }

    #[test]
    fn conditions_on_the_repository_are_false_outside_of_one() {
        let sandbox = Sandbox::new();
        assert_condition(&sandbox, "gitdir:**", false);
        assert_condition(&sandbox, "onbranch:**", false);
    }

    #[test]
    fn an_unknown_condition_is_false() {
        assert_condition(&in_repository(), "weather:**", false);
    }
}
