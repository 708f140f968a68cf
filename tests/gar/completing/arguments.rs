//! Which names each argument gets, asked as the scripts for zsh and fish ask.

use super::with_names;
use crate::support::Sandbox;

/// `line` has the words after `gar`, the one at the cursor last.
#[track_caller]
fn assert_offers(sandbox: &Sandbox, line: &str, expected: &str) {
    let run = sandbox.exits(0, &format!("gar completions zsh -- gar {line} | xargs"));
    assert_eq!(run.out, expected, "{line}");
    assert_eq!(run.err, "", "{line}");
}

#[test]
fn every_argument_that_takes_a_snapshot_or_a_name_gets_the_names() {
    let sandbox = with_names();
    for line in [
        "checkout",
        "cat",
        "log",
        "prune --keep 3",
        "name release",
        "name --delete",
        "name --rename",
        "rm labels",
        "diff labels",
        "merge labels labels",
        "export git -qm message",
        "export tar --",
        "add d --name",
        "-j 2 push",
    ] {
        assert_offers(&sandbox, &format!("{line} im"), "images");
    }
}

#[test]
fn every_argument_that_takes_a_remote_gets_the_remotes() {
    let sandbox = with_names();
    for line in [
        "push images",
        "pull --name x images",
        "remote rm",
        "ls --remote",
    ] {
        assert_offers(&sandbox, &format!("{line} ''"), "origin");
    }
    assert_offers(&sandbox, "repair --from=or", "origin");
}

#[test]
fn other_words_get_no_names() {
    let sandbox = with_names();
    for line in [
        "",
        "add",
        "checkout images",
        "name x -m",
        "export",
        "frobnicate",
    ] {
        assert_offers(&sandbox, &format!("{line} ''"), "");
    }
    assert_offers(&sandbox, "ls -", "");
}

#[test]
fn files_that_the_argument_takes_are_offered_beside_the_names() {
    let sandbox = with_names();
    sandbox.ok("mkdir imported; touch images.garidx");
    assert_offers(&sandbox, "log im", "images");
    assert_offers(&sandbox, "ls im", "images images.garidx");
    assert_offers(&sandbox, "diff im", "images images.garidx imported");
}

#[test]
fn the_heap_flag_counts_in_every_spelling() {
    let sandbox = with_names();
    sandbox.ok("ln -s $PWD/other ~/link");
    for line in [
        "--heap other ls",
        "ls --heap=other",
        "ls --repo other/.gar",
        "ls --heap '~/link'",
        "ls --heap '${HOME}/link'",
    ] {
        assert_offers(&sandbox, &format!("{line} ''"), "weights");
    }
}

#[test]
fn without_a_heap_there_is_no_answer_and_none_is_made() {
    let sandbox = Sandbox::new();
    for line in [
        "ls ''",
        "add d --name ''",
        "--heap missing ls ''",
        "--heap '$' ls ''",
    ] {
        assert_offers(&sandbox, line, "");
    }
    sandbox.prints("ls -A", "");
}

#[test]
fn a_remote_with_a_control_character_in_its_name_is_not_offered() {
    let sandbox = with_names();
    sandbox.ok(r#"echo '[remote."o\u001b\nx"]
                  url = "r"' >> .gar/config.toml"#);
    // The name also gets a warning, which the scripts discard.
    sandbox.prints("gar completions zsh -- gar push images o", "origin");
}
