//! Settling a conflicted index keeps the other side's clean changes, or says that it does not.

use crate::support::{Sandbox, as_people_save};

/// A merge that stopped: both sides changed `labels`, and theirs also added `new`. `setup` may install gar's driver.
fn conflicted(setup: &str) -> Sandbox {
    let s = Sandbox::new();
    s.ok(&format!(
        "git init -q; echo /data > .gitignore; {setup}; mkdir data; echo base > data/labels
         commit() {{ gar add data --index data.garidx; git add -A; git commit -qm $1; }}
         commit base; git switch -qc other; echo theirs > data/labels; echo image > data/new; commit theirs
         git switch -q main; gar checkout data.garidx data --update; echo ours > data/labels; commit ours"
    ));
    s.exits(1, "git merge other");
    s
}

#[test]
fn one_side_settles_the_file_in_place() {
    for setup in ["gar git-setup", "true"] {
        for side in ["ours", "theirs"] {
            let s = conflicted(setup);
            let id = s.ok(&format!("gar merge --{side} data.garidx"));
            assert_eq!(
                s.ok("gar checkout data.garidx data --update; gar hash data"),
                id
            );
            assert_eq!(
                s.ok("cat data/labels data/new | xargs"),
                format!("{side} image"),
                "{setup}"
            );
        }
    }
}

#[test]
fn gars_own_markers_need_no_git_however_the_file_was_saved() {
    let s = conflicted("gar git-setup");
    let text = String::from_utf8(s.read("data.garidx")).unwrap();
    let id = s.ok("gar merge --theirs data.garidx; rm -rf .git");
    for (how, saved) in as_people_save(&text) {
        s.write("data.garidx", saved);
        let settled = s.json("gar merge --theirs data.garidx");
        assert_eq!(settled["id"], id, "{how}");
        assert_eq!(
            settled["conflicts"],
            serde_json::json!([{ "kind": "both_changed", "path": "labels" }])
        );
    }
}

#[test]
fn gits_text_markers_alone_are_refused() {
    let s = conflicted("true");
    let before = s.read("data.garidx");
    s.fails(
        "rm -rf .git; gar merge --ours data.garidx",
        &["not as gar writes them", "BASE OURS THEIRS"],
    );
    assert_eq!(s.read("data.garidx"), before);
    s.says(
        "gar add data --index data.garidx",
        &["warning", "none of the other side's changes"],
    );
}

#[test]
fn one_file_needs_a_side() {
    Sandbox::new().fails("gar merge data.garidx", &["required", "--ours|--theirs"]);
}

#[test]
fn add_lists_the_clean_changes_that_it_drops_and_its_advice_brings_them_back() {
    for setup in ["gar git-setup", "true"] {
        let s = conflicted(setup);
        s.says(
            "echo both > data/labels; gar add data --index data.garidx",
            &["warning", "other side's changes", ":\n  new"],
        );
        s.ok("git checkout --merge data.garidx; gar merge --ours data.garidx; gar checkout data.garidx data --update; [ -e data/new ]");
    }
}

#[test]
fn add_is_silent_if_the_data_has_the_clean_changes() {
    conflicted("gar git-setup")
        .quiet("echo both > data/labels; echo image > data/new; gar add data --index data.garidx");
}
