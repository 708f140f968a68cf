//! Settling a conflicted index keeps the other side's clean changes, or says that it does not.

use serde_json::json;

use crate::support::{Sandbox, as_people_save};

/// What git merges an index with, and so what writes the conflict markers.
#[derive(Clone, Copy)]
enum Driver {
    Gar,
    GitText,
}

/// A merge that stopped: both sides changed `labels`, and theirs also added `new`.
fn conflicted(driver: Driver) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("git init -q
                echo /data > .gitignore
                mkdir data");
    if let Driver::Gar = driver {
        sandbox.ok("gar git-setup");
    }
    sandbox.ok("echo base > data/labels");
    commit_data(&sandbox, "base");
    sandbox.ok("git switch -qc other
                echo theirs > data/labels
                echo image > data/new");
    commit_data(&sandbox, "theirs");
    sandbox.ok("git switch -q main
                gar checkout data.garidx data --update
                echo ours > data/labels");
    commit_data(&sandbox, "ours");
    sandbox.exits(1, "git merge other");
    sandbox
}

fn commit_data(sandbox: &Sandbox, message: &str) {
    sandbox.ok(&format!(
        "gar add data --index data.garidx
         git add -A
         git commit -qm {message}"
    ));
}

#[track_caller]
fn assert_side_settles_in_place(driver: Driver, side: &str) {
    let sandbox = conflicted(driver);
    let id = sandbox.ok(&format!("gar merge --{side} data.garidx"));
    sandbox.prints("gar checkout data.garidx data --update; gar hash data", &id);
    sandbox.prints("cat data/labels", side);
    sandbox.prints("cat data/new", "image");
}

#[test]
fn ours_settles_gars_markers_in_place() {
    assert_side_settles_in_place(Driver::Gar, "ours");
}

#[test]
fn theirs_settles_gars_markers_in_place() {
    assert_side_settles_in_place(Driver::Gar, "theirs");
}

#[test]
fn ours_settles_gits_markers_in_place() {
    assert_side_settles_in_place(Driver::GitText, "ours");
}

#[test]
fn theirs_settles_gits_markers_in_place() {
    assert_side_settles_in_place(Driver::GitText, "theirs");
}

#[test]
fn gars_own_markers_need_no_git_however_the_file_was_saved() {
    let sandbox = conflicted(Driver::Gar);
    let text = sandbox.read_text("data.garidx");
    let id = sandbox.ok("gar merge --theirs data.garidx; rm -rf .git");
    let conflicts = json!([{ "kind": "both_changed", "path": "labels" }]);
    for (how, saved) in as_people_save(&text) {
        sandbox.write("data.garidx", saved);
        let settled = sandbox.json("gar merge --theirs data.garidx");
        assert_eq!(settled["id"], id, "{how}");
        assert_eq!(settled["conflicts"], conflicts, "{how}");
    }
}

#[test]
fn gits_text_markers_alone_are_refused() {
    let sandbox = conflicted(Driver::GitText);
    let before = sandbox.read("data.garidx");
    sandbox.fails(
        "rm -rf .git; gar merge --ours data.garidx",
        &["not as gar writes them", "BASE OURS THEIRS"],
    );
    assert_eq!(sandbox.read("data.garidx"), before);
}

#[test]
fn add_over_gits_text_markers_alone_gets_a_warning() {
    let sandbox = conflicted(Driver::GitText);
    sandbox.says(
        "rm -rf .git; gar add data --index data.garidx",
        &["warning", "none of the other side's changes"],
    );
}

#[test]
fn one_file_needs_a_side() {
    Sandbox::new().fails("gar merge data.garidx", &["required", "--ours|--theirs"]);
}

/// An add over the conflict lists the clean change that it drops, and its advice brings that back.
#[track_caller]
fn assert_dropped_changes_are_listed(driver: Driver) {
    let sandbox = conflicted(driver);
    sandbox.says(
        "echo both > data/labels; gar add data --index data.garidx",
        &["warning", "other side's changes", ":\n  new"],
    );
    sandbox.ok("git checkout --merge data.garidx
                gar merge --ours data.garidx
                gar checkout data.garidx data --update
                [ -e data/new ]");
}

#[test]
fn add_over_gars_markers_lists_the_clean_changes_that_it_drops() {
    assert_dropped_changes_are_listed(Driver::Gar);
}

#[test]
fn add_over_gits_markers_lists_the_clean_changes_that_it_drops() {
    assert_dropped_changes_are_listed(Driver::GitText);
}

#[test]
fn add_is_silent_if_the_data_has_the_clean_changes() {
    let sandbox = conflicted(Driver::Gar);
    sandbox.quiet(
        "echo both > data/labels
         echo image > data/new
         gar add data --index data.garidx",
    );
}
