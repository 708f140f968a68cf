//! Imports from sound repositories on disk.

use super::sample::{commit_three_more, repository};
use crate::support::{Sandbox, assert_has};

/// After `git clone -q ARGUMENTS c`, an import of `c` gives the HEAD of `w`.
#[track_caller]
fn assert_clone_is_read(arguments: &str) -> Sandbox {
    let sandbox = repository("sha1");
    sandbox.ok(&format!("git clone -q {arguments} c"));
    sandbox.same("gar hash --git w", "gar import c");
    sandbox
}

#[test]
fn a_repository_is_read_by_its_work_tree_or_its_git_directory() {
    let sandbox = repository("sha1");
    sandbox.same("gar hash --git w", "gar import w");
    sandbox.same("gar hash --git w", "gar import w/.git");
}

#[test]
fn a_separate_git_directory_is_read() {
    assert_clone_is_read("--separate-git-dir=apart.git w");
}

#[test]
fn borrowed_objects_are_read() {
    assert_clone_is_read("--shared w");
}

#[test]
fn a_packed_bare_repository_is_read_with_its_tags() {
    let sandbox = assert_clone_is_read("--bare --no-local w");
    sandbox.same("gar hash d", "gar import c v1");
}

#[test]
fn a_shallow_clone_is_read_with_what_history_it_has() {
    let sandbox = assert_clone_is_read("--depth 1 file://$PWD/w");
    sandbox.same("gar hash --git w", "gar import c --history --name s");
}

#[test]
fn a_linked_work_tree_has_its_own_head() {
    let sandbox = repository("sha1");
    sandbox.ok("git -C w worktree add -q ../linked old");
    sandbox.same("gar hash d", "gar import linked");
}

#[test]
fn every_spelling_of_a_revision_finds_it() {
    let sandbox = repository("sha1");
    let short_id = sandbox.ok("git -C w rev-parse --short=5 old");
    for revision in ["old", "HEAD~1", "main^", &short_id, "'v1^{tree}'"] {
        sandbox.same("gar hash d", &format!("gar import w {revision}"));
    }
}

#[test]
fn a_path_selects_a_directory_or_a_file() {
    let sandbox = repository("sha1");
    sandbox.same("gar hash d/sub", "gar import w v1:sub/");
    sandbox.same("gar add d/sub/b", "gar import w :sub/b");
}

#[test]
fn a_second_import_stores_nothing_new() {
    let sandbox = repository("sha1");
    sandbox.ok("gar import w");
    assert_eq!(sandbox.json("gar import w")["new"]["files"], 0);
}

#[test]
fn a_mistyped_branch_gets_the_list_of_refs() {
    repository("sha1").fails("gar import w mian", &["mian", "refs/heads/main"]);
}

#[test]
fn a_revision_before_the_first_commit_is_refused() {
    repository("sha1").fails("gar import w HEAD~2", &["no parent"]);
}

#[test]
fn a_plain_directory_is_pointed_to_add() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.fails("gar import d", &["gar add d"]);
}

#[test]
fn a_repository_without_commits_is_refused() {
    Sandbox::new().fails("git init -q empty; gar import empty", &["no commits"]);
}

#[test]
fn a_partial_clone_is_named_as_such() {
    let sandbox = repository("sha1");
    sandbox.ok("git -C w config uploadpack.allowFilter true
                git clone -qn --filter=blob:none file://$PWD/w partial");
    sandbox.fails("gar import partial", &["partial clone"]);
}

#[test]
fn a_wrong_expectation_publishes_nothing() {
    let sandbox = repository("sha256");
    let run = sandbox.exits(1, "gar import w --name v --expect $(gar hash d)");
    assert_has(&run.err, &["not the expected"]);
    sandbox.assert_heap_is_empty();
}

#[test]
fn a_right_expectation_is_met() {
    repository("sha256").ok("gar import w v1 --expect $(gar hash d)");
}

/// Commits what is staged in `w`. An import must say `words`, and give what a clone has.
#[track_caller]
fn assert_imported_with_warning(sandbox: &Sandbox, words: &[&str]) {
    sandbox.ok("git -C w commit -qm three
                git clone -q w c
                rm -rf c/.git");
    let id = sandbox.says("gar import w", words);
    sandbox.prints("gar hash c", &id);
}

#[test]
fn a_submodule_gets_a_warning() {
    let sandbox = repository("sha1");
    sandbox.ok("cd w; git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),vendor");
    assert_imported_with_warning(&sandbox, &["submodules", "vendor"]);
}

#[test]
fn an_lfs_pointer_gets_a_warning() {
    let sandbox = repository("sha1");
    sandbox.write(
        "w/model",
        "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n",
    );
    sandbox.ok("git -C w add model");
    assert_imported_with_warning(&sandbox, &["LFS", "model"]);
}

#[test]
fn a_history_is_continued() {
    let sandbox = repository("sha1");
    commit_three_more(&sandbox);
    sandbox.ok("gar import w HEAD~2 --history --name v
                gar import w --history --name v");
    sandbox.prints("wc -l < .gar/names/v", "5");
}
