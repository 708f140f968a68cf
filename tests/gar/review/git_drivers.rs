//! After `gar git-setup`, git diffs and merges index files through gar.

use crate::support::{Sandbox, assert_has};

/// A repository that ignores the sample `d`, and has gar's drivers. Its `.gitattributes` asked for
/// CRLF and had no final newline, and neither may harm an index file.
fn repository() -> Sandbox {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("git init -q
                echo d > .gitignore
                printf '* text=auto eol=crlf' > .gitattributes
                gar git-setup");
    sandbox
}

/// The repository with `data.garidx`, the index of `d`, committed on `main`.
fn with_a_commit() -> Sandbox {
    let sandbox = repository();
    sandbox.ok("gar add d --index data.garidx
                git add -A
                git commit -qm one");
    sandbox
}

/// Switches to `branch`, runs the script `change` in `d`, and commits the new index.
fn commit_change(sandbox: &Sandbox, branch: &str, change: &str) {
    sandbox.ok(&format!(
        "git checkout -q {branch}
         gar checkout data.garidx d --update
         (cd d; {change})
         gar add d --index data.garidx
         git commit -qam change"
    ));
}

/// `side` has moved `sub`, `main` has edited `a`, and `side` is merged into `main`.
fn with_a_merge() -> Sandbox {
    let sandbox = with_a_commit();
    sandbox.ok("git branch side");
    commit_change(&sandbox, "side", "mv sub moved");
    commit_change(&sandbox, "main", "echo 1 > a");
    sandbox.ok("git merge -q --no-edit side");
    sandbox
}

/// After a first merge, `side` and `main` have each put their own content in `big`.
fn with_conflicting_branches() -> Sandbox {
    let sandbox = with_a_merge();
    commit_change(&sandbox, "side", "echo 2 > big");
    commit_change(&sandbox, "main", "echo 3 > big");
    sandbox
}

#[test]
fn setup_needs_a_repository() {
    Sandbox::unprivileged().fails("gar git-setup", &["git repository"]);
}

#[test]
fn a_second_setup_changes_nothing() {
    let sandbox = repository();
    let config = sandbox.read_text(".git/config");
    sandbox.ok("gar git-setup");
    assert_eq!(sandbox.read_text(".git/config"), config);
    sandbox.prints("grep -c garidx .gitattributes", "1");
}

#[test]
fn git_diff_shows_a_new_index_file() {
    let sandbox = repository();
    sandbox.ok("gar add d --index data.garidx; git add -A");
    sandbox.shows(
        "git diff --cached data.garidx",
        &["gar diff data.garidx (new)", "added    sub/ (2 files"],
    );
}

#[test]
fn git_diff_shows_a_moved_directory() {
    with_a_merge().shows("git diff HEAD^ HEAD", &["moved    sub/ -> moved/"]);
}

#[test]
fn git_diff_shows_a_renamed_and_a_deleted_index_file() {
    let sandbox = with_a_commit();
    // The new name could be taken for an option.
    sandbox.ok("git mv data.garidx ./-x.garidx");
    sandbox.shows("git diff HEAD", &["data.garidx -> -x.garidx"]);
    sandbox.ok("git rm -qf ./-x.garidx");
    sandbox.shows("git diff HEAD", &["(deleted)"]);
}

#[test]
fn git_log_and_git_show_list_paths_and_sizes() {
    let sandbox = with_a_merge();
    sandbox.shows("git log -p -1 HEAD^", &["-a  4 B", "+a  2 B"]);
    sandbox.shows("git show side", &["+moved/b  4 B"]);
}

#[test]
fn git_merge_takes_both_sides() {
    let sandbox = with_a_merge();
    sandbox.ok("mv d/sub d/moved");
    sandbox.same("gar index d", "cat data.garidx");
}

#[test]
fn a_merged_index_can_be_checked_out_and_imported() {
    let sandbox = with_a_merge();
    sandbox.ok("mv d/sub d/moved");
    sandbox.same(
        "gar hash d",
        "gar checkout data.garidx out; gar import data.garidx",
    );
}

#[test]
fn git_merge_names_a_conflict_and_leaves_the_file_unmerged() {
    let sandbox = with_conflicting_branches();
    let run = sandbox.exits(1, "git merge side");
    assert_has(&run.err, &["conflict: big: both changed it"]);
    sandbox.ok("git diff");
    sandbox.prints("git status --short data.garidx", "UU data.garidx");
}

#[test]
fn a_conflict_can_be_resolved_from_gits_three_stages() {
    let sandbox = with_conflicting_branches();
    sandbox.exits(1, "git merge side");
    sandbox.ok("stage() { git show :$1:data.garidx; }
                gar merge <(stage 1) <(stage 2) <(stage 3) --theirs -o data.garidx");
    sandbox.prints("gar cat data.garidx:big", "2");
}
