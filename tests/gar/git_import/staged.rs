//! `:path` imports what is staged, with `git write-tree` and `git show` as the judges.

use super::sample::repository;
use crate::support::Sandbox;

/// `w`, where `sub/b` has one content in HEAD, another in the staging area and a third on disk.
fn with_staged_change(algorithm: &str) -> Sandbox {
    let sandbox = repository(algorithm);
    sandbox.ok("cd w
                echo staged > sub/b
                echo new > sub/new
                git add sub
                git rm -q more
                echo unstaged > sub/b");
    sandbox
}

#[track_caller]
fn assert_is_what_git_would_commit(sandbox: &Sandbox, path: &str) {
    let staged = sandbox.ok(&format!("gar import w :{path}"));
    sandbox.prints(
        &format!("gar import w $(git -C w write-tree):{path}"),
        &staged,
    );
}

#[test]
fn a_file_has_its_staged_content() {
    with_staged_change("sha1").prints("gar cat $(gar import w :sub/b):b", "staged");
}

#[test]
fn a_directory_has_what_git_would_commit() {
    for algorithm in ["sha1", "sha256"] {
        let sandbox = with_staged_change(algorithm);
        assert_is_what_git_would_commit(&sandbox, "sub");
        assert_is_what_git_would_commit(&sandbox, "");
    }
}

#[test]
fn a_file_that_is_only_announced_is_left_out() {
    let sandbox = with_staged_change("sha1");
    sandbox.ok("cd w; echo later > sub/later; git add -N sub/later");
    assert_is_what_git_would_commit(&sandbox, "sub");
}

#[test]
fn an_index_of_version_4_without_a_checksum_is_read() {
    let sandbox = with_staged_change("sha1");
    sandbox.ok("git -C w -c index.skipHash update-index --index-version 4");
    assert_is_what_git_would_commit(&sandbox, "");
}

#[test]
fn a_staged_submodule_gets_a_warning() {
    let sandbox = repository("sha1");
    sandbox.ok("cd w; git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),sub/vendor");
    sandbox.says("gar import w :sub", &["submodules", "vendor"]);
    assert_is_what_git_would_commit(&sandbox, "sub");
}

#[test]
fn a_staged_removal_is_not_taken_from_head() {
    with_staged_change("sha1").fails("gar import w :more", &["staging area", "HEAD:more"]);
}

#[test]
fn a_conflict_is_imported_only_by_its_stages() {
    let sandbox = repository("sha1");
    sandbox.ok("cd w
                git switch -q old; echo theirs > a; git commit -qam theirs
                git switch -q main; echo ours > a; git commit -qam ours
                ! git merge old");
    for revision in [":a", ":"] {
        sandbox.fails(&format!("gar import w {revision}"), &["conflict", ":2:a"]);
    }
    for stage in 1..=3 {
        let by_gar = format!("gar cat $(gar import w :{stage}:a):a");
        sandbox.same(&format!("git -C w show :{stage}:a"), &by_gar);
    }
}

#[test]
fn a_split_index_is_called_unsupported() {
    let sandbox = repository("sha1");
    sandbox.ok("git -C w update-index --split-index");
    sandbox.fails("gar import w :a", &["split index is not supported"]);
}

#[test]
fn a_sparse_index_is_read_only_inside_the_checkout() {
    let sandbox = repository("sha1");
    sandbox.ok("git -C w sparse-checkout set --cone --sparse-index elsewhere");
    sandbox.same("gar add d/a", "gar import w :a");
    for revision in [":", ":sub", ":sub/b"] {
        sandbox.fails(
            &format!("gar import w {revision}"),
            &["sparse", "not supported"],
        );
    }
}

#[test]
fn a_damaged_index_is_named() {
    let sandbox = repository("sha1");
    sandbox.ok("truncate -s -30 w/.git/index");
    sandbox.fails("gar import w :a", &["w/.git/index", "checksum"]);
}

#[test]
fn without_a_staging_area_the_path_is_that_of_head() {
    let sandbox = with_staged_change("sha1");
    sandbox.ok("git clone -q --bare w r");
    sandbox.same("gar hash d/sub", "gar import r :sub");
    sandbox.fails("gar import r :2:a", &["stage 2"]);
}

#[test]
fn a_history_is_that_of_head_and_says_so() {
    let sandbox = with_staged_change("sha1");
    let id = sandbox.says("gar import w :sub --history --name v", &["from HEAD"]);
    sandbox.prints("gar hash d/sub", &id);
}

#[test]
fn in_verz_a_path_has_the_staged_files_on_top_of_head() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar export verz v z
                echo staged > d/sub/new
                id=$(GIT_OBJECT_DIRECTORY=$PWD/z/.verz/objects; export GIT_OBJECT_DIRECTORY
                     git init -q --bare r
                     git -C r hash-object -w ../d/sub/new)
                echo 100644 $id sub/new > z/.verz/index");
    sandbox.same("gar hash d/sub", "gar import z :sub");
    sandbox.same("gar add d/sub/new", "gar import z :sub/new");
    sandbox.same("gar add d/a", "gar import z :a");
}
