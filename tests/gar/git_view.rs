//! `--git` takes what git would, wherever in git's configuration the rules come from.

use crate::support::Sandbox;

/// Makes the work tree `r`, and in the home directory lists of rules and a configuration file.
const WORK_TREE_AND_RULES: &str = r"git init -q r
                                    touch r/{a.csv,b.env,C.ENV,kept}
                                    mkdir ~/'my lists'
                                    echo '*.env' | tee ~/env > ~/'my lists/env'
                                    echo '*.csv' > ~/csv
                                    printf '[core]\nexcludesFile = ~/env\n' > ~/inc";

/// After `configure` has run in the work tree, both gar and git leave out the files `left_out`.
#[track_caller]
fn assert_same_as_git(configure: &str, left_out: &str) {
    let sandbox = Sandbox::new();
    sandbox.ok(WORK_TREE_AND_RULES);
    // This is one script, since `configure` may set variables.
    sandbox.ok(&format!(
        "cd r
         {configure}
         git add -A
         git write-tree > ../git-id
         gar hash --git --algo sha1 . > ../gar-id
         git ls-files --others | xargs > ../left-out"
    ));
    assert_eq!(
        sandbox.read_text("gar-id"),
        sandbox.read_text("git-id"),
        "{configure}"
    );
    assert_eq!(
        sandbox.read_text("left-out").trim_end(),
        left_out,
        "{configure}"
    );
}

#[test]
fn rules_that_cannot_be_read_get_a_warning() {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("git init -q r
                touch r/b.env
                echo '*.env' > r/.git/info/exclude
                chmod 000 r/.git/info/exclude");
    sandbox.says("gar hash --git r", &["info/exclude", "do not apply"]);
}

#[test]
fn the_repositorys_configuration_counts() {
    assert_same_as_git("git config core.excludesFile '~/env'", "b.env");
}

#[test]
fn the_repositorys_configuration_overrides_the_users() {
    assert_same_as_git(
        "git config --global core.excludesFile '~/csv'
         git config core.excludesFile '~/env'",
        "b.env",
    );
}

#[test]
fn the_systems_configuration_counts() {
    assert_same_as_git(
        "export GIT_CONFIG_NOSYSTEM=0 GIT_CONFIG_SYSTEM=~/inc",
        "b.env",
    );
}

#[test]
fn a_variable_can_name_the_users_configuration() {
    assert_same_as_git("export GIT_CONFIG_GLOBAL=~/inc", "b.env");
}

#[test]
fn the_default_excludes_file_is_in_the_xdg_directory() {
    assert_same_as_git(
        "export XDG_CONFIG_HOME=~/x
         mkdir -p ~/x/git
         cp ~/csv ~/x/git/ignore",
        "a.csv",
    );
}

#[test]
fn the_work_trees_configuration_counts() {
    assert_same_as_git(
        "git config extensions.worktreeConfig true
         git config --worktree core.excludesFile '~/csv'",
        "a.csv",
    );
}

#[test]
fn a_setting_in_numbered_variables_counts() {
    assert_same_as_git(
        "export GIT_CONFIG_KEY_1=Core.excludesFile GIT_CONFIG_VALUE_1=~/csv",
        "a.csv",
    );
}

#[test]
fn a_setting_from_gits_command_line_counts() {
    assert_same_as_git(
        r#"export GIT_CONFIG_PARAMETERS="'a.b'='it'\\''s' 'c.d'= 'core.excludesfile'='~/csv'""#,
        "a.csv",
    );
}

#[test]
fn the_path_of_the_excludes_file_may_have_spaces() {
    assert_same_as_git("git config core.excludesFile '~/my lists/env'", "b.env");
}

#[test]
fn the_last_value_counts_without_its_comment() {
    assert_same_as_git(
        r"printf '[core]\nexcludesFile = ~/csv\nexcludesFile = ~/env # mine\n' > ~/.gitconfig",
        "b.env",
    );
}

#[test]
fn the_path_of_the_excludes_file_may_be_relative() {
    assert_same_as_git("git config core.excludesFile ../../home/csv", "a.csv");
}

#[test]
fn an_empty_value_turns_the_excludes_file_off() {
    assert_same_as_git("cp ~/inc ~/.gitconfig; git config core.excludesFile ''", "");
}

#[test]
fn an_included_file_counts() {
    assert_same_as_git("git config --global include.path inc", "b.env");
}

/// With rules for `*.env` included on `condition`, both gar and git leave out `left_out`.
#[track_caller]
fn assert_include_if(condition: &str, left_out: &str) {
    let configure = format!(
        "git remote add o https://example.com/a/b
         git config --global 'includeIf.{condition}.path' '~/inc'"
    );
    assert_same_as_git(&configure, left_out);
}

#[test]
fn an_include_may_depend_on_the_git_directory() {
    assert_include_if("gitdir:work/r/", "b.env");
    assert_include_if("gitdir:WORK/", "");
    assert_include_if("gitdir/i:WORK/", "b.env");
    assert_include_if("gitdir:/**/w*k/r/.git", "b.env");
    assert_include_if("gitdir:~/", "");
}

#[test]
fn an_include_may_depend_on_the_branch() {
    assert_include_if("onbranch:ma*", "b.env");
    assert_include_if("onbranch:other", "");
}

#[test]
fn an_include_may_depend_on_a_remotes_url() {
    assert_include_if("hasconfig:remote.*.url:https://example.com/**", "b.env");
    assert_include_if("hasconfig:remote.*.url:https://example.org/**", "");
}

#[test]
fn ignore_case_applies_to_gitignore() {
    assert_same_as_git(
        "git config core.ignoreCase true; echo '*.env' > .gitignore",
        "C.ENV b.env",
    );
}

#[test]
fn ignore_case_applies_to_the_excludes_file() {
    assert_same_as_git(
        "cp ~/inc ~/.gitconfig; git config --global core.ignoreCase yes",
        "C.ENV b.env",
    );
}

#[test]
fn a_submodule_has_its_own_rules_and_none_of_the_outer_ones() {
    let sandbox = Sandbox::new();
    sandbox.ok("git init -q inner
                touch inner/{train.csv,a.log}
                git -C inner add .
                git -C inner commit -qm inner");
    sandbox.ok("git init -q r
                cd r
                echo '*.csv' > .gitignore
                echo '*.log' > .git/info/exclude
                touch outer.csv
                git -c protocol.file.allow=always submodule -q add ../inner data
                git add .
                git commit -qm outer");
    sandbox.ok("echo '*.tmp' > r/.git/modules/data/info/exclude; touch r/data/x.tmp");
    // An empty `.git` makes no repository, so the outer rules apply beside it.
    sandbox.ok("mkdir -p r/fake/.git; touch r/fake/b.csv");

    sandbox.ok("gar add --git r --name v");
    sandbox.same(
        "gar ls -r v | awk '$1 ~ /^1/ {print $3}'",
        "git -C r ls-files --recurse-submodules",
    );
}
