//! Names, their histories, and every way to spell a snapshot.

use crate::support::{Sandbox, array_len};

/// Two values of `v`, and their ids.
struct History {
    sandbox: Sandbox,
    first: String,
    second: String,
}

/// The first value has a message that needs escapes, and its index is in `d.garidx`. In the
/// second, `a` holds `later`.
fn history() -> History {
    let sandbox = Sandbox::new().with_sample();
    let first = sandbox.ok(r"gar add d --name v --index d.garidx -m $'two\nlines \\ \e[31m'");
    let second = sandbox.ok("echo later > d/a; gar add d --name v");
    History {
        sandbox,
        first,
        second,
    }
}

#[test]
fn a_history_has_one_line_for_each_change() {
    let History {
        sandbox,
        first,
        second,
    } = history();
    sandbox.ok("gar add d --name v -m again");
    let file = sandbox.read_text(".gar/names/v");
    let mut values = Vec::new();
    for line in file.lines() {
        let (_time, value) = line.split_once("Z ").unwrap();
        values.push(value);
    }

    assert_eq!(values, [format!(r"{first} two\nlines \\ \x1b[31m"), second]);
}

#[test]
fn log_gives_a_message_unchanged_in_json() {
    let log = history().sandbox.json("gar log v");
    assert_eq!(log["versions"][1]["message"], "two\nlines \\ \x1b[31m");
}

#[test]
fn log_shows_short_ids_and_quoted_messages() {
    let History {
        sandbox, second, ..
    } = history();
    sandbox.shows(
        "gar log v",
        &[&format!("v~0  {second:.12}"), r#""two\nlines \\ \033[31m""#],
    );
}

#[test]
fn deleting_a_name_keeps_its_snapshots() {
    let History {
        sandbox,
        first,
        second,
    } = history();
    sandbox.ok("gar name old v~1; gar name --delete v");
    assert_eq!(array_len(&sandbox.json("gar list")["snapshots"]), 2);
    sandbox.shows("gar list", &[&first[..12], "old", &second[..12]]);
}

#[test]
fn a_deleted_name_cannot_be_deleted_again() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar name --delete v");
    sandbox.fails("gar name --delete v", &["no snapshot is called v"]);
}

#[test]
fn every_spelling_finds_the_snapshot() {
    let History { sandbox, first, .. } = history();
    let base58 = sandbox.ok("awk 'NR == 2 {print $5}' d.garidx");
    for spelling in [
        "v~1",
        &first,
        &first.to_uppercase(),
        &first[..4],
        &base58,
        "d.garidx",
        "./d.garidx",
        "$PWD/d.garidx",
    ] {
        sandbox.prints(&format!("gar cat {spelling}:a"), "one");
        sandbox.prints(&format!("gar cat {spelling}:sub/deep/c"), "three");
    }
}

#[test]
fn the_name_of_an_index_file_may_have_a_colon() {
    let sandbox = history().sandbox;
    sandbox.ok("cp d.garidx odd:name");
    sandbox.same("gar index odd:name", "cat d.garidx");
}

#[test]
fn a_subtree_can_be_named() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar name part v:sub");
    sandbox.same("basename $(gar path part)", "gar hash d/sub");
}

#[test]
fn a_name_wins_over_the_start_of_an_id() {
    let History { sandbox, first, .. } = history();
    sandbox.ok(&format!("gar name {first:.6} v"));
    sandbox.prints(&format!("gar cat {first:.6}:a"), "later");
}

#[test]
fn a_value_before_the_oldest_is_refused() {
    history()
        .sandbox
        .fails("gar ls v~2", &["the oldest value is v~1"]);
}

#[test]
fn a_path_that_the_snapshot_lacks_is_named() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.fails("gar ls v:nothing", &["no nothing in v"]);
}

#[test]
fn a_mistyped_name_gets_a_suggestion() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar name part v:sub");
    sandbox.fails("gar ls prat", &["did you mean part?"]);
}

#[test]
fn a_slash_in_place_of_the_colon_gets_a_suggestion() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.fails("gar ls v/sub", &["did you mean v:sub?"]);
}

#[test]
fn three_digits_are_too_few_for_an_id() {
    let History { sandbox, first, .. } = history();
    sandbox.fails(&format!("gar ls {first:.3}"), &["no snapshot"]);
}

#[test]
fn a_leading_dot_slash_always_means_a_file() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.fails("gar ls ./v", &["./v", "No such file"]);
}

#[test]
fn a_name_that_is_also_a_path_is_an_error_only_where_both_fit() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar add d --name d");
    for unambiguous in ["gar ls d", "gar add d", "gar index ./d", "gar index d~0"] {
        sandbox.ok(unambiguous);
    }
    sandbox.fails("gar index d", &["both", "./d", "d~0"]);
}

#[test]
fn a_name_may_have_spaces_and_accents() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar add d --name 'année 2026'");
}

#[test]
fn some_texts_cannot_be_names() {
    let sandbox = Sandbox::new().with_sample();
    let id = sandbox.ok("gar add d");
    let base58_id = "6rmNZhtGaK2ccudjtpdYXptMzZqrgakB18cSgRqCXeRL";
    for name in ["a/b", "a:b", "a~1", "-a", ".a", r"a\n", "", &id, base58_id] {
        sandbox.fails(
            &format!("gar name -- $'{name}' {id}"),
            &["cannot be a name"],
        );
    }
}
