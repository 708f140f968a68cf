//! `gar restore` brings back one path, and destroys nothing that no snapshot holds.

use crate::support::{BIT_ROT, Sandbox, assert_has, assert_lacks, harm_blob};

fn with_snapshot() -> Sandbox {
    Sandbox::unprivileged().with_snapshot()
}

#[test]
fn a_deleted_file_comes_back_beside_its_siblings() {
    let sandbox = with_snapshot();
    let before = sandbox.ok("echo mine > d/sub/mine; gar hash d");
    sandbox.ok("rm d/sub/b; gar restore v:sub/b d/sub/b");
    sandbox.prints("gar hash d", &before);
}

#[test]
fn a_file_can_get_another_name_in_a_new_directory() {
    with_snapshot().ok("gar restore v:big new/place/copy; cmp d/big new/place/copy");
}

#[test]
fn a_restored_file_is_a_private_writable_copy_with_its_x_bit() {
    with_snapshot().prints("gar restore v:run run; stat -c '%h %a' run", "1 755");
}

#[test]
fn a_symlink_comes_back_as_a_symlink() {
    with_snapshot().prints("gar restore v:link link; readlink link", "sub/b");
}

#[test]
fn a_symlink_replaces_one_that_leads_to_a_directory() {
    let sandbox = with_snapshot();
    sandbox.ok("ln -s sub d/latest; gar add d --name v; ln -sfn sub/deep d/latest");
    let restore = "gar restore v:latest d/latest";
    sandbox.fails(restore, &["d/latest, whose content no snapshot holds"]);
    sandbox.prints(&format!("{restore} --force; readlink d/latest"), "sub");
}

#[test]
fn a_directory_is_dest_itself() {
    with_snapshot().ok("gar restore v:sub w; diff -r d/sub w");
}

#[test]
fn a_directory_keeps_what_the_snapshot_lacks() {
    let sandbox = with_snapshot();
    let before = sandbox.ok("mkdir d/sub/empty; echo mine > d/sub/deep/mine; gar hash d");
    let restored = sandbox.json("rm d/sub/b d/sub/deep/c; gar restore v:sub d/sub");
    assert_eq!(restored["written"]["files"], 2);
    sandbox.prints("gar hash d", &before);
}

#[test]
fn a_file_that_is_equal_already_is_not_touched() {
    with_snapshot().same(
        "stat -c '%i %z' d/a",
        "gar restore v d; stat -c '%i %z' d/a",
    );
}

#[test]
fn content_that_a_snapshot_holds_is_overwritten() {
    let sandbox = with_snapshot();
    sandbox.ok("echo newer > d/a; gar add d --name v; gar restore v~1:a d/a");
    sandbox.prints("cat d/a", "one");
}

#[test]
fn an_edit_that_no_snapshot_holds_is_kept() {
    let sandbox = with_snapshot();
    sandbox.ok("echo edit > d/a; rm d/big");
    for command in ["gar restore v:a d/a", "gar restore v d"] {
        sandbox.fails(command, &["no snapshot holds", "--name", "--force"]);
    }
    sandbox.prints("test ! -e d/big; cat d/a", "edit");
}

#[test]
fn the_last_good_copy_of_damaged_content_is_kept() {
    let sandbox = with_snapshot();
    harm_blob(&sandbox, BIT_ROT);
    sandbox.fails("gar restore v:sub/b d/a", &["no snapshot holds"]);
    sandbox.prints("cat d/a", "one");
}

#[test]
fn force_overwrites_an_edit_and_still_removes_nothing() {
    let sandbox = with_snapshot();
    sandbox.ok("echo edit > d/a; echo mine > d/mine; gar restore v d --force");
    sandbox.prints("cat d/a d/mine", "one\nmine");
}

#[test]
fn force_overwrites_an_ignored_file_only_if_it_is_named() {
    let sandbox = with_snapshot();
    sandbox.ok("echo secret > d/a; gar add d --exclude a");
    sandbox.fails("gar restore v d --force", &["ignored"]);
    sandbox.prints("cat d/a", "secret");
    sandbox.prints("gar restore v:a d/a --force; cat d/a", "one");
}

#[test]
fn a_file_never_takes_the_place_of_a_directory() {
    let sandbox = with_snapshot();
    for dest in ["d/sub", "d/sub/", "missing/", "missing/.", "."] {
        let command = format!("gar restore v:a {dest} --force");
        sandbox.fails(&command, &["is a directory", "/a"]);
    }
    sandbox.ok("rm d/a; mkdir d/a; echo mine > d/a/mine");
    sandbox.fails("gar restore v d --force", &["d/a", "removes nothing"]);
    sandbox.prints("cat d/a/mine", "mine");
}

#[test]
fn a_directory_never_takes_the_place_of_a_file() {
    let sandbox = with_snapshot();
    sandbox.fails("gar restore v:sub d/a --force", &["d/a", "removes nothing"]);
    sandbox.prints("cat d/a", "one");
}

#[test]
fn no_write_follows_a_symlink_inside_the_directory() {
    let sandbox = with_snapshot();
    sandbox.ok("mkdir elsewhere; rm -r d/sub; ln -s ../elsewhere d/sub");
    sandbox.fails("gar restore v d --force", &["d/sub", "removes nothing"]);
    sandbox.prints("ls elsewhere", "");
}

#[test]
fn a_symlink_at_dest_is_replaced_and_its_target_stays() {
    let sandbox = with_snapshot();
    sandbox.ok("gar restore v:a d/link; test ! -L d/link");
    sandbox.prints("cat d/link d/sub/b", "one\ntwo");
}

#[test]
fn a_linked_original_is_replaced_without_harm_to_its_blob() {
    let sandbox = Sandbox::unprivileged().with_sample();
    sandbox.ok("gar add d --link --name v; gar restore v:sub/b d/a; gar verify");
    sandbox.prints("cat d/a", "two");
}

#[test]
fn a_fifo_is_left_alone() {
    let sandbox = with_snapshot();
    sandbox.fails("mkfifo pipe; gar restore v:a pipe --force", &["gar cat"]);
    sandbox.ok("test -p pipe");
}

#[test]
fn a_file_that_is_being_written_is_not_replaced() {
    let sandbox = with_snapshot();
    let command = "exec 3>> d/a; gar restore v:sub/b d/a --force";
    sandbox.fails(command, &["open for writing"]);
    sandbox.prints("cat d/a", "one");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn an_edit_during_the_restore_is_kept() {
    let sandbox = with_snapshot();
    let run = sandbox.run_stopped_at("write:1", "gar restore v:sub/b d/a", "echo edit > d/a");
    assert_eq!(run.status, 2, "{run:?}");
    sandbox.prints("cat d/a; ls -A d | grep -c gar-tmp || true", "edit\n0");
}

#[test]
fn nothing_is_written_into_a_heap() {
    let sandbox = with_snapshot();
    sandbox.ok("ln -s /nowhere .gar/leads-out");
    for dest in ["$(gar path v)/a", ".gar/new", ".gar/leads-out"] {
        let command = format!("gar restore v:sub/b {dest} --force");
        sandbox.fails(&command, &["inside the heap"]);
    }
}

#[test]
fn damaged_content_leaves_the_old_file_in_place() {
    let sandbox = with_snapshot();
    harm_blob(&sandbox, BIT_ROT);
    sandbox.fails("echo edit > d/a; gar restore v:a d/a --force", &["repair"]);
    sandbox.prints("cat d/a", "edit");
}

#[test]
fn a_checkout_of_one_file_points_to_restore() {
    let sandbox = with_snapshot();
    sandbox.says("rm d/a; gar checkout v:a d/a", &["gar restore"]);
    sandbox.prints("cat d/a/a", "one");
}

#[test]
fn a_refused_checkout_of_one_file_never_suggests_an_update() {
    let sandbox = with_snapshot();
    sandbox.ok("gar add d/a --name single");
    let cases = [
        ("v:a d", "gar restore v:a d/a"),
        ("v:a d/a", "gar restore v:a d/a"),
        ("single d", "gar restore single:a d/a"),
        ("v:sub/deep d", "gar restore v:sub/deep/c d/c"),
    ];
    for (arguments, hint) in cases {
        let run = sandbox.exits(2, &format!("gar checkout {arguments}"));
        assert_has(&run.err, &[hint]);
        assert_lacks(&run.err, "--update");
    }
}

#[test]
fn a_forgotten_path_does_not_put_the_whole_snapshot_in_its_place() {
    let sandbox = with_snapshot();
    sandbox.ok("rm d/sub/b; gar index v > v.garidx");
    sandbox.fails("gar restore v d/sub/b", &["write v:sub/b ", "v:."]);
    sandbox.fails("gar restore v $PWD/d/sub/", &["write v:sub "]);
    sandbox.fails("gar restore v.garidx d/a", &["write v.garidx:a "]);
    sandbox.prints("ls d/sub", "deep");
    sandbox.same(
        "gar restore v:. other/sub; gar hash other/sub",
        "gar hash $(gar path v)",
    );
}

#[test]
fn a_path_that_starts_above_the_snapshot_gets_the_right_one_as_a_hint() {
    with_snapshot().fails("gar restore v:d/sub/b d/sub/b", &["did you mean v:sub/b?"]);
}

#[test]
fn a_dash_makes_no_file_and_points_to_cat() {
    let sandbox = with_snapshot();
    sandbox.fails("gar restore v:a -", &["gar cat"]);
    assert!(!sandbox.path("-").exists());
}
