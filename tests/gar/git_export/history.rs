//! `--history` makes a commit of each value of a name.

use crate::support::Sandbox;

/// Appends to `d/big`, and adds `d` as `v` with the message `take NUMBER`.
fn add_take(sandbox: &Sandbox, number: u32) {
    sandbox.ok(&format!(
        "echo {number} >> d/big; gar add d --name v -m 'take {number}'"
    ));
}

/// Three values of `v`, exported to `r.git`.
fn exported_history() -> Sandbox {
    let sandbox = Sandbox::new().with_sample();
    for number in 1..=3 {
        add_take(&sandbox, number);
    }
    sandbox.ok("gar export git v r.git --history");
    sandbox
}

#[test]
fn a_history_becomes_the_same_commits_at_once_or_in_steps() {
    let sandbox = Sandbox::new().with_sample();
    add_take(&sandbox, 1);
    add_take(&sandbox, 2);
    sandbox.ok("gar export git v grown.git --history");
    add_take(&sandbox, 3);
    sandbox.same(
        "gar export git v r.git --history",
        "sleep 1; gar export git v grown.git --history",
    );
}

#[test]
fn commits_have_the_messages_and_times_of_the_values() {
    let sandbox = exported_history();
    sandbox.ok("git -C r.git fsck --strict");
    sandbox.prints("git -C r.git log --format=%s", "take 3\ntake 2\ntake 1");
    sandbox.same(
        "cut -d' ' -f1 .gar/names/v",
        "git -C r.git log --reverse --format=%cd --date=format:%FT%TZ",
    );
}

#[test]
fn versions_of_a_file_are_stored_as_deltas() {
    let sandbox = exported_history();
    // The line of a delta has two more fields: its depth and its base.
    let deltas = sandbox.number(
        r#"git verify-pack -v r.git/objects/pack/*.idx |
               awk '$2 == "blob" && NF == 7' | wc -l"#,
    );
    assert_eq!(deltas, 2);
}

#[test]
fn a_history_comes_back_the_same_however_often_it_is_imported() {
    let sandbox = exported_history();
    for _ in 0..2 {
        sandbox.ok("gar --heap new import r.git --history --name v");
        sandbox.same("cat .gar/names/v", "cat new/.gar/names/v");
    }
}

#[test]
fn a_subtree_that_never_changed_is_one_commit() {
    let sandbox = exported_history();
    let exported = sandbox.json("gar export git v:sub part.git --history");
    assert_eq!(exported["commits"], 1);
}
