//! `gar merge` takes the changes of both sides, or names the conflict.

use crate::support::{Sandbox, assert_has};

/// The sample `d` as the base, and two copies of it that the scripts `ours` and `theirs` changed.
fn with_two_sides(ours: &str, theirs: &str) -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok(&format!(
        "cp -a d ours
         cp -a d theirs
         (cd ours; {ours})
         (cd theirs; {theirs})"
    ));
    sandbox
}

/// In either order of the sides, the merge is what running both scripts on one tree gives.
#[track_caller]
fn assert_merges(ours: &str, theirs: &str) {
    let sandbox = with_two_sides(ours, theirs);
    sandbox.ok(&format!("cp -a d both; cd both; {ours}; {theirs}"));
    sandbox.same("gar index both", "gar merge d ours theirs");
    sandbox.same("gar index both", "gar merge d theirs ours");
}

/// The merge reports `conflict` and writes markers, whose halves are what `--ours` and `--theirs`
/// choose.
#[track_caller]
fn assert_conflicts(ours: &str, theirs: &str, conflict: &str) {
    let sandbox = with_two_sides(ours, theirs);
    let run = sandbox.exits(1, "gar merge d ours theirs -o merged.garidx");
    assert_has(&run.err, &[conflict]);
    sandbox.fails("gar ls merged.garidx", &["conflict markers"]);
    sandbox.same(
        "gar merge d ours theirs --ours",
        "sed '/^<<<<<<</d; /^=======/,/^>>>>>>>/d' merged.garidx",
    );
    sandbox.same(
        "gar merge d ours theirs --theirs",
        "sed '/^>>>>>>>/d; /^<<<<<<</,/^=======/d' merged.garidx",
    );
}

#[test]
fn changes_to_different_paths_merge() {
    assert_merges("echo 1 > a", "rm big; mkdir e");
}

#[test]
fn a_new_content_and_a_new_mode_of_one_file_merge() {
    assert_merges("echo 1 > run", "chmod -x run");
}

#[test]
fn a_new_file_stays_in_a_directory_that_the_other_side_removed() {
    assert_merges("rm -r sub", "mkdir -p sub; echo 1 > sub/new");
}

#[test]
fn a_directory_may_replace_a_file_that_the_other_side_removed() {
    assert_merges("rm -f a", "rm -f a; mkdir a");
}

#[test]
fn a_directory_that_both_sides_added_gets_the_files_of_both() {
    assert_merges("mkdir -p n; echo 1 > n/x", "mkdir -p n; echo 2 > n/y");
}

#[test]
fn removals_of_a_directory_and_of_a_file_in_it_merge() {
    assert_merges("rm -r sub", "rm -f sub/b");
}

#[test]
fn two_edits_of_one_file_conflict() {
    assert_conflicts("echo 1 > a", "echo 2 > a", "a: both changed");
}

#[test]
fn an_edit_conflicts_with_a_removal() {
    assert_conflicts(
        "echo 1 > sub/b",
        "rm -r sub",
        "sub/b: ours changed it, theirs removed",
    );
}

#[test]
fn a_new_file_conflicts_with_a_new_directory() {
    assert_conflicts("echo 1 > n", "mkdir n", "n: a file against a directory");
}

#[test]
fn a_file_in_place_of_a_directory_conflicts_with_an_edit_inside() {
    assert_conflicts(
        "rm -r sub; echo 1 > sub",
        "echo 1 > sub/b",
        "sub: a file against",
    );
}
