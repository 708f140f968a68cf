//! `--prefix` puts a snapshot in one directory of a project, on a branch that git merges.

use crate::support::Sandbox;

const EXPORT: &str = "gar export git v w --branch data --prefix in/data";

/// The snapshot `v`, and the project `w`. Its names sort on both sides of `in/` and `in/data/`.
fn beside_a_project(algorithm: &str) -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok(&format!(
        "git init -q --object-format={algorithm} w
         cd w
         mkdir in
         for name in in.txt in0 in/data-old in/data0; do echo code > $name; done
         git add .
         git commit -qm code"
    ));
    sandbox
}

#[test]
fn ignored_files_that_a_merge_would_overwrite_are_named() {
    let sandbox = beside_a_project("sha1");
    sandbox.ok("echo data > w/.git/info/exclude
                cp -a d w/in/data
                cd w/in/data
                echo ONE > a
                rm -r sub/deep; echo mine > sub/deep
                echo mine > beside");
    sandbox.says(
        EXPORT,
        &["untracked", "first:\n  in/data/a\n  in/data/sub/deep\nw: "],
    );
    // Git does what the warning says.
    sandbox.ok("git -C w merge -q data; diff -r -x beside d w/in/data");
}

#[test]
fn files_that_are_tracked_or_the_same_as_in_the_snapshot_are_not_named() {
    let sandbox = beside_a_project("sha1");
    sandbox.ok("echo data > w/.git/info/exclude; cp -a d w/in/data");
    sandbox.quiet(EXPORT);
    sandbox.ok("git -C w merge -q data");
    add_next_value(&sandbox);
    sandbox.quiet(EXPORT);
}

/// Changes `d`, and adds it as `v`.
fn add_next_value(sandbox: &Sandbox) {
    sandbox.ok("echo row >> d/big; rm -f d/a; gar add d --name v");
}

fn commit_in_the_project(sandbox: &Sandbox) {
    sandbox.ok("echo more >> w/in.txt; git -C w commit -qam more");
}

/// Merges the branch `data`. The project must then be sound, with `d` in `in/data`.
#[track_caller]
fn assert_merges(sandbox: &Sandbox) {
    sandbox.ok("git -C w merge -q --no-edit data
                git -C w fsck --strict
                diff -r --no-dereference d w/in/data
                ls w/{in.txt,in0,in/data-old,in/data0}");
}

#[test]
fn the_branch_merges_again_and_again() {
    for algorithm in ["sha1", "sha256"] {
        let sandbox = beside_a_project(algorithm);
        for _ in 0..3 {
            sandbox.quiet(EXPORT);
            commit_in_the_project(&sandbox);
            assert_merges(&sandbox);
            add_next_value(&sandbox);
        }
    }
}

#[test]
fn the_branch_of_a_bundle_merges_again_and_again() {
    let sandbox = beside_a_project("sha1");
    for _ in 0..2 {
        sandbox.quiet("gar export bundle v b.bundle --base w --branch data --prefix in/data");
        sandbox.ok("git -C w fetch -q ../b.bundle data:data");
        commit_in_the_project(&sandbox);
        assert_merges(&sandbox);
        add_next_value(&sandbox);
    }
    assert!(sandbox.read("b.bundle").len() < 2000);
}

#[test]
fn each_commit_of_a_history_changes_only_the_prefix() {
    let sandbox = beside_a_project("sha1");
    add_next_value(&sandbox);
    sandbox.quiet(&format!("{EXPORT} --history"));
    sandbox.prints("git -C w rev-list --count main..data", "2");
    sandbox.prints("git -C w log --oneline main..data -- ':!in/data'", "");
    assert_merges(&sandbox);
}

#[test]
fn two_datasets_share_a_branch() {
    let sandbox = beside_a_project("sha1");
    sandbox.quiet(EXPORT);
    sandbox.quiet("gar export git v:sub w --branch data --prefix other");
    assert_merges(&sandbox);
    sandbox.ok("diff -r d/sub w/other");
}

#[test]
fn a_submodule_beside_the_prefix_stays() {
    let sandbox = beside_a_project("sha1");
    sandbox.ok("cd w
                git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),in/dat
                git commit -qm submodule");
    sandbox.quiet(EXPORT);
    sandbox.ok("git -C w fsck --strict");
    sandbox.prints("git -C w diff --name-only main data -- ':!in/data'", "");
}

#[test]
fn a_new_branch_is_made_even_if_head_has_the_snapshot() {
    let sandbox = beside_a_project("sha1");
    sandbox.ok(EXPORT);
    sandbox.ok("git -C w merge -q data; git -C w branch -qd data");
    assert_eq!(sandbox.json(EXPORT)["commits"], 0);
    sandbox.same("git -C w rev-parse main", "git -C w rev-parse data");
}

#[test]
fn a_new_branch_starts_from_main_if_head_has_no_commit() {
    let sandbox = beside_a_project("sha1");
    sandbox.ok("git init -q --bare -b master r.git
                git -C w push -q ../r.git main
                gar export git v r.git --branch data --prefix data");
    sandbox.same("git -C w rev-parse main", "git -C r.git rev-parse data~");
}

#[test]
fn a_new_repository_has_only_the_prefix_however_it_is_spelled() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar export git v r.git --prefix ./in//data/");
    sandbox.prints("git -C r.git ls-tree --name-only main", "in");
    sandbox.same("gar hash d", "gar import r.git main:in/data");
}

#[test]
fn a_dot_replaces_the_whole_tree_on_a_branch_from_head() {
    let sandbox = beside_a_project("sha1");
    sandbox.ok("gar export git v w --branch data --prefix .
                git -C w merge -q data
                diff -r --no-dereference -x .git d w");
}

#[test]
fn a_prefix_that_git_cannot_have_is_refused() {
    let sandbox = Sandbox::new().with_snapshot();
    for (prefix, reason) in [
        ("''", "--prefix"),
        ("/data", "absolute"),
        ("a/../b", "`..`"),
        ("a/.GIT", "git would reject"),
        (".gitattributes", "must be a file"),
    ] {
        let export = format!("gar export git v r.git --prefix {prefix}");
        sandbox.fails(&export, &[reason]);
        assert!(!sandbox.path("r.git").exists());
    }
}

#[test]
fn a_file_or_symlink_in_the_way_of_the_prefix_is_refused() {
    let sandbox = beside_a_project("sha1");
    sandbox.ok("cd w; ln -s elsewhere link; git add link; git commit -qm link");
    let export = "gar export git v w --branch data --prefix";
    sandbox.fails(&format!("{export} in/data0/x"), &["in/data0,", "a file"]);
    sandbox.fails(&format!("{export} link"), &["link,", "a symlink"]);
    sandbox.prints("git -C w branch --list data", "");
}

#[test]
fn a_new_branch_without_a_prefix_says_how_it_merges() {
    let sandbox = beside_a_project("sha1");
    sandbox.says(
        "gar export git v w --branch data",
        &["--allow-unrelated-histories", "--prefix"],
    );
    sandbox.ok(
        "git -C w merge -q --no-edit --allow-unrelated-histories data
                ls w/in.txt w/big",
    );
}

#[test]
fn a_prefix_on_a_branch_that_is_unrelated_to_head_gets_a_warning() {
    let sandbox = beside_a_project("sha1");
    sandbox.ok("gar export git v w --branch data");
    sandbox.says(EXPORT, &["warning", "shares no commit"]);
}
