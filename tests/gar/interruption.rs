//! Files that change under an add, and signals. `GAR_FAULT` stops gar at a chosen step.

use crate::support::{Sandbox, assert_has};

/// The status of a process that has ended because of SIGINT.
const INTERRUPTED: i32 = 130;

/// An empty heap, and `d/f`, which takes several writes to copy.
fn with_a_long_file() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                seq 200000 > d/f
                gar init");
    sandbox
}

/// `change` runs once in the middle of the copy, and only the changed file is stored.
#[track_caller]
fn assert_read_again_after(change: &str) {
    let sandbox = with_a_long_file();
    let run = sandbox.run_stopped_at("write:1", "gar add d", change);
    assert_eq!(run.status, 0, "{run:?}");
    assert_eq!(run.out, sandbox.git_id("d", "sha256"));
    sandbox.prints("gar verify; ls .gar/blobcas | wc -l", "1");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_grows_once_is_read_again() {
    assert_read_again_after("seq 9 >> d/f");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_shrinks_once_is_read_again() {
    assert_read_again_after("truncate -s 300000 d/f");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_is_edited_in_place_once_is_read_again() {
    assert_read_again_after("printf X | dd of=d/f conv=notrunc status=none");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_is_replaced_once_is_read_again() {
    assert_read_again_after("seq 7 > new; mv new d/f");
}

/// `change` runs at each write. The add must fail with `word`, and store nothing.
#[track_caller]
fn assert_add_gives_up(change: &str, word: &str) {
    let sandbox = with_a_long_file();
    let run = sandbox.run_stopped_at("write:*", "gar add d", change);
    assert_eq!(run.status, 2, "{run:?}");
    assert_has(&run.err, &["d/f", word]);
    sandbox.assert_heap_is_empty();
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_keeps_changing_is_named() {
    assert_add_gives_up("echo more >> d/f", "kept changing");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_vanishes_is_named() {
    assert_add_gives_up("rm -f d/f", "vanished");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_changes_its_type_is_named() {
    assert_add_gives_up("ln -sf x d/f", "changed its type");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn an_original_that_changes_after_its_hash_is_not_linked() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                echo one > d/f
                gar init");
    let run = sandbox.run_stopped_at("link:2", "gar add d --link", "echo two > d/f");
    assert_eq!(run.status, 2, "{run:?}");
    sandbox.prints("ls .gar/blobcas", "");
    sandbox.prints("stat -c '%a %h' d/f", "644 1");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn ctrl_c_cleans_up() {
    let sandbox = Sandbox::new().with_sample();
    sandbox.ok("gar init");
    let run = sandbox.run_stopped_at("write:*", "gar add -j1 d --name v", "kill -INT $pid");
    assert_eq!(run.status, INTERRUPTED, "{run:?}");
    sandbox.ok("gar verify");
    sandbox.prints(
        "find .gar/{treecas,names,tmp} -mindepth 1 ! -name publish.lock",
        "",
    );
}

#[test]
fn a_wait_for_the_lock_is_announced() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("exec 9< .gar/lock
                flock 9
                gar add d 2> err 9<&- &
                timeout 60 sh -c 'until grep -q waiting err; do sleep 0.05; done'
                flock -u 9
                wait $!");
}
