//! A refused export moves no ref, and gar refuses just the trees that `git fsck` rejects.

use crate::support::{Sandbox, assert_has, harm_blob};

/// The snapshot `v`, and the repository `w` with one commit.
fn beside_a_repository() -> Sandbox {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("git init -q w; git -C w commit -q --allow-empty -m one");
    sandbox
}

/// `command` fails with `words`, and leaves `w` sound and its refs as they were.
#[track_caller]
fn assert_refused(sandbox: &Sandbox, command: &str, words: &[&str]) {
    let refs = sandbox.ok("git -C w for-each-ref");
    sandbox.fails(command, words);
    sandbox.prints(
        "git -C w fsck --strict --no-dangling; git -C w for-each-ref",
        &refs,
    );
}

#[test]
fn a_branch_that_is_checked_out_is_refused() {
    let sandbox = beside_a_repository();
    assert_refused(&sandbox, "gar export git v w", &["checked out", "--branch"]);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_branch_that_is_checked_out_during_the_export_stays_where_it_is() {
    let sandbox = beside_a_repository();
    let tip = sandbox.ok("git -C w branch data; git -C w rev-parse data");
    let export = "gar export git v w --branch data --prefix data";
    let run = sandbox.run_stopped_at("write:1", export, "git -C w switch -q data");
    assert_eq!(run.status, 2, "{}", run.err);
    assert!(run.err.contains("checked out"), "{}", run.err);
    sandbox.prints("git -C w rev-parse data", &tip);
}

#[test]
fn a_branch_that_another_work_tree_has_is_refused() {
    let sandbox = beside_a_repository();
    sandbox.ok("git -C w worktree add -q ../side");
    assert_refused(
        &sandbox,
        "gar export git v w --branch side",
        &["checked out"],
    );
}

#[test]
fn a_branch_that_is_checked_out_through_a_symbolic_ref_is_refused() {
    let sandbox = beside_a_repository();
    sandbox.ok("git -C w symbolic-ref refs/heads/master refs/heads/main
                git -C w symbolic-ref HEAD refs/heads/master");
    assert_refused(&sandbox, "cd w; gar export git v .", &["checked out"]);
}

#[test]
fn a_branch_below_another_is_refused() {
    let sandbox = beside_a_repository();
    sandbox.ok("git -C w branch side");
    assert_refused(&sandbox, "gar export git v w --branch side/x", &["beside"]);
}

#[test]
fn a_bad_branch_name_is_refused() {
    let sandbox = beside_a_repository();
    assert_refused(
        &sandbox,
        "gar export git v w --branch 'a b'",
        &["cannot be a branch"],
    );
}

#[test]
fn a_locked_branch_is_refused() {
    let sandbox = beside_a_repository();
    sandbox.ok("touch w/.git/refs/heads/x.lock");
    assert_refused(
        &sandbox,
        "gar export git v w --branch x",
        &["x.lock", "another program"],
    );
}

#[test]
fn a_damaged_blob_is_not_exported() {
    let sandbox = beside_a_repository();
    harm_blob(&sandbox, "echo ONE > $B");
    assert_refused(
        &sandbox,
        "gar export git v w --branch y",
        &["damaged", "gar repair"],
    );
}

#[test]
fn a_directory_that_is_no_repository_is_refused() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.fails(
        "gar export git v d",
        &["neither a git repository nor empty"],
    );
}

#[test]
fn an_empty_ref_file_is_named() {
    let sandbox = beside_a_repository();
    sandbox.ok("git clone -q --bare w r.git; : > r.git/refs/heads/main");
    sandbox.fails("gar export git v r.git", &["refs/heads/main"]);
}

/// Stores `d` in the repository `judge` with git's plumbing, since `git add` refuses some names.
const STORE_WITH_PLUMBING: &str = r#"
export GIT_DIR=judge
git init -q
shopt -s dotglob
tree() {
    for path in "$1"/*; do
        if [ -L "$path" ]; then
            entry="120000 blob $(printf x | git hash-object -w --stdin)"
        elif [ -d "$path" ]; then
            entry="40000 tree $(tree "$path")"
        else
            entry="100644 blob $(git hash-object -w --stdin < "$path")"
        fi
        printf '%s\t%s\0' "$entry" "${path##*/}"
    done | git mktree -z
}

tree d
"#;

/// The tree that `make` makes in `d/sub`, as the snapshot `v` and in the repository `judge`.
fn stored_by_both(make: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("mkdir -p d/sub; cd d/sub; {make}"));
    sandbox.ok("gar add d --name v");
    sandbox.ok(STORE_WITH_PLUMBING);
    sandbox
}

#[track_caller]
fn assert_both_reject(make: &str) {
    let sandbox = stored_by_both(make);
    let git = sandbox.run("git --git-dir judge fsck --strict");
    assert_ne!(git.status, 0, "{make}\n{git:?}");
    let gar = sandbox.run("gar export git v r.git");
    assert_ne!(gar.status, 0, "{make}\n{gar:?}");
    assert_has(&gar.err, &["git would reject", "sub/"]);
    assert!(!sandbox.path("r.git").exists(), "{make}");
}

#[track_caller]
fn assert_both_accept(make: &str) {
    let sandbox = stored_by_both(make);
    sandbox.ok("git --git-dir judge fsck --strict");
    sandbox.ok("gar export git v r.git");
}

#[test]
fn names_that_some_file_system_takes_for_dot_git_are_rejected() {
    assert_both_reject("touch .GIT");
    assert_both_reject("touch git~1");
    assert_both_reject("touch '.git. '");
    assert_both_reject("touch .git:x");
    assert_both_reject(r"touch $'.g\xe2\x80\x8cit'");
    assert_both_reject(r"touch 'a\.git'");
}

#[test]
fn names_that_only_resemble_dot_git_are_accepted() {
    assert_both_accept("touch .github");
    assert_both_accept("touch git~2");
}

#[test]
fn gits_own_files_are_rejected_if_they_are_not_regular_files() {
    assert_both_reject("ln -s x .gitmodules");
    assert_both_reject("mkdir .gitmodules; touch .gitmodules/x");
    assert_both_reject("mkdir .gitattributes; touch .gitattributes/x");
}

#[test]
fn gitattributes_with_too_long_a_line_is_rejected() {
    assert_both_reject("printf %02048d 0 > .gitattributes");
}

#[test]
fn unsafe_submodules_are_rejected() {
    assert_both_reject(r#"printf '[submodule "a"]\nurl = -x\n' > .gitmodules"#);
    assert_both_reject(r#"printf '[submodule "../a"]\npath = a\n' > .gitmodules"#);
}

#[test]
fn ordinary_gitmodules_and_gitattributes_are_accepted() {
    assert_both_accept(
        r#"printf '[submodule "a"]\nurl = https://example.com/a\npath = a\n' > .gitmodules"#,
    );
    assert_both_accept("echo '* text' > .gitattributes");
}
