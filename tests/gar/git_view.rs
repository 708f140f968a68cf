//! `--git` takes what git would, wherever in git's configuration the rules come from.

use crate::support::Sandbox;

/// After `configure` has run in the work tree `r`, gar and git leave out the same files: those in `left_out`.
#[track_caller]
fn assert_same_as_git(configure: &str, left_out: &str) {
    let s = Sandbox::new();
    s.ok("git init -q r; touch r/{a.csv,b.env,C.ENV,kept}; mkdir ~/'my lists'
          echo '*.env' | tee ~/env > ~/'my lists/env'; echo '*.csv' > ~/csv; printf '[core]\\nexcludesFile = ~/env\\n' > ~/inc");
    let output = s.ok(&format!(
        "cd r; {configure}; git add -A; git write-tree; gar hash --git --algo sha1 .; git ls-files --others | xargs"
    ));
    let lines: Vec<_> = output.lines().chain([""]).collect();
    assert_eq!(lines[1], lines[0], "{configure}");
    assert_eq!(lines[2], left_out, "{configure}");
}

#[test]
fn rules_that_cannot_be_read_get_a_warning() {
    let s = Sandbox::unprivileged();
    s.ok("git init -q r; touch r/b.env; echo '*.env' > r/.git/info/exclude; chmod 000 r/.git/info/exclude");
    s.says("gar hash --git r", &["info/exclude", "do not apply"]);
}

#[test]
fn the_excludes_file_comes_from_every_level() {
    assert_same_as_git("git config core.excludesFile '~/env'", "b.env");
    assert_same_as_git(
        "git config --global core.excludesFile '~/csv'; git config core.excludesFile '~/env'",
        "b.env",
    );
    assert_same_as_git(
        "export GIT_CONFIG_NOSYSTEM=0 GIT_CONFIG_SYSTEM=~/inc",
        "b.env",
    );
    assert_same_as_git("export GIT_CONFIG_GLOBAL=~/inc", "b.env");
    assert_same_as_git(
        "export XDG_CONFIG_HOME=~/x; mkdir -p ~/x/git; cp ~/csv ~/x/git/ignore",
        "a.csv",
    );
    assert_same_as_git(
        "git config extensions.worktreeConfig true; git config --worktree core.excludesFile '~/csv'",
        "a.csv",
    );
    assert_same_as_git(
        "export GIT_CONFIG_KEY_1=Core.excludesFile GIT_CONFIG_VALUE_1=~/csv",
        "a.csv",
    );
    assert_same_as_git(
        r#"export GIT_CONFIG_PARAMETERS="'a.b'='it'\\''s' 'c.d'= 'core.excludesfile'='~/csv'""#,
        "a.csv",
    );
}

#[test]
fn its_value_is_read_as_git_reads_it() {
    assert_same_as_git("git config core.excludesFile '~/my lists/env'", "b.env");
    assert_same_as_git(
        r"printf '[core]\nexcludesFile = ~/csv\nexcludesFile = ~/env # mine\n' > ~/.gitconfig",
        "b.env",
    );
    assert_same_as_git("git config core.excludesFile ../../home/csv", "a.csv");
    assert_same_as_git("cp ~/inc ~/.gitconfig; git config core.excludesFile ''", "");
}

#[test]
fn includes_count_when_their_condition_holds() {
    assert_same_as_git("git config --global include.path inc", "b.env");
    for (condition, left_out) in [
        ("gitdir:work/r/", "b.env"),
        ("gitdir:WORK/", ""),
        ("gitdir/i:WORK/", "b.env"),
        ("gitdir:/**/w*k/r/.git", "b.env"),
        ("gitdir:~/", ""),
        ("onbranch:ma*", "b.env"),
        ("onbranch:other", ""),
        ("hasconfig:remote.*.url:https://example.com/**", "b.env"),
        ("hasconfig:remote.*.url:https://example.org/**", ""),
    ] {
        let configure = format!(
            "git remote add o https://example.com/a/b; git config --global 'includeIf.{condition}.path' '~/inc'"
        );
        assert_same_as_git(&configure, left_out);
    }
}

#[test]
fn ignore_case_applies_to_every_rule() {
    assert_same_as_git(
        "git config core.ignoreCase true; echo '*.env' > .gitignore",
        "C.ENV b.env",
    );
    assert_same_as_git(
        "cp ~/inc ~/.gitconfig; git config --global core.ignoreCase yes",
        "C.ENV b.env",
    );
}

#[test]
fn a_submodule_has_its_own_rules_and_none_of_the_outer_ones() {
    let s = Sandbox::new();
    s.ok("git init -q s; touch s/{train.csv,a.log}; git -C s add .; git -C s commit -qm s
          git init -q r; cd r; echo '*.csv' > .gitignore; echo '*.log' > .git/info/exclude; touch outer.csv
          git -c protocol.file.allow=always submodule -q add ../s data; git add .; git commit -qm r
          echo '*.tmp' > .git/modules/data/info/exclude; touch data/x.tmp
          mkdir -p fake/.git; touch fake/b.csv");
    s.same(
        "gar add --git r --name v >&2; gar ls -r v | awk '$1 ~ /^1/ {print $3}'",
        "git -C r ls-files --recurse-submodules",
    );
}
