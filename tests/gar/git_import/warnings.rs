//! An import says what it could not take, and which option had no effect.

use super::sample::repository;
use crate::support::Sandbox;

const ADD_SUBMODULE: &str =
    "git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),vendor";

/// `w`, with two pointers to one LFS object in a commit before HEAD.
fn with_removed_pointers() -> Sandbox {
    let sandbox = repository("sha1");
    sandbox.ok("cd w
                printf 'version https://git-lfs.github.com/spec/v1\\noid sha256:%064d\\nsize 9\\n' 1 |
                    tee model > copy
                git add -A; git commit -qm three
                git rm -q model copy; git commit -qm four");
    sandbox
}

#[test]
fn a_history_warns_of_each_pointer_in_older_commits() {
    with_removed_pointers().says(
        "gar import w --history --name v",
        &["LFS", "model (in older commits)", "copy (in older commits)"],
    );
}

#[test]
fn older_commits_that_are_not_imported_get_no_warning() {
    with_removed_pointers().quiet("gar import w");
}

/// `w`, where `vendor` was a submodule, and is now a plain directory.
fn with_replaced_submodule() -> Sandbox {
    let sandbox = repository("sha1");
    sandbox.ok(&format!(
        "cd w
         {ADD_SUBMODULE}; git commit -qm three
         git rm -q --cached vendor; cp -a sub vendor; git add -A; git commit -qm four"
    ));
    sandbox
}

#[test]
fn a_history_warns_of_a_submodule_in_older_commits() {
    with_replaced_submodule().says(
        "gar import w --history --name v",
        &["submodules", "vendor (in older commits)"],
    );
}

#[test]
fn the_history_of_a_path_that_was_a_submodule_says_what_it_leaves_out() {
    with_replaced_submodule().says(
        "gar import w HEAD:vendor --history --name v",
        &["leaves out", "vendor"],
    );
}

#[test]
fn a_history_that_a_shallow_clone_cuts_short_says_so() {
    let sandbox = repository("sha1");
    sandbox.ok("git clone -q --depth 1 file://$PWD/w cut
                git clone -q --depth 2 file://$PWD/w whole");
    sandbox.says("gar import cut --history --name v", &["--unshallow"]);
    sandbox.quiet("gar import whole --history --name v");
}

#[test]
fn a_replacement_is_not_followed_and_gets_a_note() {
    let sandbox = repository("sha1");
    sandbox.ok("git -C w replace old $(git -C w commit-tree -m other main^{tree})");
    let id = sandbox.says("gar import w old", &["replacement refs"]);
    sandbox.prints("gar hash d", &id);
}

#[test]
fn from_says_when_the_source_is_complete() {
    let sandbox = repository("sha1");
    sandbox.ok("git -C w bundle create -q ../whole.bundle main
                echo main | git -C w pack-objects -q --revs --stdout > whole.pack");
    for source in ["whole.bundle", "whole.pack"] {
        sandbox.says(
            &format!("gar import {source} --from w"),
            &["--from has no effect"],
        );
    }
}

#[test]
fn from_is_quiet_when_it_supplies_something() {
    let sandbox = repository("sha1");
    sandbox.ok("git -C w bundle create -q ../part.bundle old..main
                printf 'main\\n^old\\n' | git -C w pack-objects -q --revs --stdout > part.pack");
    for source in ["part.bundle", "part.pack"] {
        sandbox.quiet(&format!("gar import {source} --from w"));
    }
}

#[test]
fn staged_says_when_nothing_is_staged() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar export verz v z");
    let id = sandbox.says("gar import z --staged", &["--staged has no effect"]);
    sandbox.prints("gar hash d", &id);
}
