//! No write is lost, whenever it comes, and a kill leaves nothing behind for good.

use crate::support::{KILLED, Sandbox, assert_has};

/// `a` and `b` are one writable file.
fn pair() -> Sandbox {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("echo one > a; touch -d yesterday a; ln a b");
    sandbox
}

#[test]
fn a_file_that_is_open_for_writing_stays_linked() {
    let sandbox = pair();
    let run = sandbox.exits(1, "exec 3>> b; gar detach b 3>&-");
    assert_has(&run.err, &["left alone: b", "open for writing"]);
    sandbox.ok("[ a -ef b ]");
}

/// Runs `edit` while `gar detach b` is stopped at `step`. Then `b` is detached, and holds `two`.
#[track_caller]
fn assert_edit_is_kept(step: &str, edit: &str) {
    let sandbox = pair();
    let run = sandbox.run_stopped_at(step, "gar detach b", edit);
    assert_eq!(run.status, 0, "{step}: {}", run.err);
    sandbox.prints("[ ! a -ef b ]; cat b; ls -A | xargs", "two\na b");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_write_up_to_the_last_instant_is_kept() {
    for step in ["write:1", "sync:1", "rename:1"] {
        assert_edit_is_kept(step, "echo two > b");
    }
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_an_editor_renames_into_place_is_kept() {
    for step in ["sync:1", "rename:1"] {
        assert_edit_is_kept(step, "echo two > new; mv new b");
    }
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_write_that_restores_the_mtime_is_kept() {
    assert_edit_is_kept(
        "sync:1",
        "T=$(stat -c%y b); echo two > b; touch -d \"$T\" b",
    );
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn writes_on_both_sides_of_the_swap_are_both_kept() {
    let sandbox = pair();
    let edit = "[ $stops -gt 2 ] || echo edit$stops > b";
    let run = sandbox.run_stopped_at("rename:*", "gar detach b", edit);
    assert_has(&run.err, &["one of its versions is in"]);
    sandbox.prints("gar detach b; cat b gar-conflict-*", "edit1\nedit2");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_run_on_another_file_of_the_directory_leaves_this_one_its_copy() {
    let sandbox = pair();
    sandbox.ok("echo other > c");
    let run = sandbox.run_stopped_at("sync:1", "gar detach b", "gar detach c");
    assert_eq!(run.status, 0, "{}", run.err);
    sandbox.prints("stat -c%h b", "1");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_keeps_changing_stays_linked() {
    let sandbox = pair();
    let run = sandbox.run_stopped_at("chmod:*", "gar detach b", "echo more >> b");
    assert_eq!(run.status, 1);
    assert_has(&run.err, &["keeps changing"]);
    sandbox.prints("[ a -ef b ]; ls -A | xargs", "a b");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn the_next_run_removes_what_a_killed_one_has_left() {
    for step in ["write:1", "unlink:1"] {
        let sandbox = pair();
        sandbox.exits(KILLED, &format!("GAR_FAULT={step}:kill gar detach b"));
        sandbox.prints("ls .gar-tmp-* | wc -l", "1");
        sandbox.prints("gar detach b; ls -A | xargs; stat -c%h a", "a b\n1");
    }
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_copy_is_synced_before_it_takes_the_name_and_the_name_after() {
    pair().prints(
        "GAR_TRACE=trace gar detach b; grep -x 'sync\\|rename' trace | xargs",
        "sync rename sync",
    );
}
