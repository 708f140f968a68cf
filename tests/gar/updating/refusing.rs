//! An update stops rather than lose content, or leave its work half done.

use super::versions::{add_two_versions, assert_nothing_changed, two_versions};
use crate::support::{KILLED, Sandbox};

const UPDATE: &str = "gar checkout v w --update";

#[test]
fn a_blob_that_no_snapshot_lists_does_not_count_as_a_copy() {
    let sandbox = two_versions();
    sandbox.ok("echo 'a week of work' > w/gone; gar rm $(gar add w)");
    sandbox.ok("test -e .gar/blobcas/$(gar hash w/gone)");
    sandbox.fails(UPDATE, &["no snapshot holds", "\n  gone"]);
    sandbox.ok("gar add w");
    sandbox.ok(UPDATE);
    sandbox.ok("diff -r d w");
}

#[test]
fn a_rotten_blob_does_not_count_as_a_copy() {
    let sandbox = two_versions();
    sandbox.ok("B=.gar/blobcas/$(gar hash w/gone)
                touch -r $B time
                chmod u+w $B
                echo X > $B
                chmod u-w $B
                touch -r time $B");
    sandbox.fails(UPDATE, &["no snapshot holds"]);
    assert_nothing_changed(&sandbox);
}

#[test]
fn an_edit_that_the_stat_cache_misses_is_not_destroyed() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d
                echo one > d/f
                gar add d --name v
                echo two > d/f
                gar add d --link --name v");
    // The heap gets a copy of its own, which the edit does not reach.
    sandbox.ok("B=.gar/blobcas/$(gar hash d/f)
                cp -p $B copy
                mv copy $B");
    // The cache goes by the mtime alone for a linked file, so it misses this edit.
    sandbox.ok("touch -r d/f time
                chmod u+w d/f
                echo new > d/f
                chmod u-w d/f
                touch -r time d/f");
    sandbox.fails("gar checkout v~1 d --update", &["no snapshot holds"]);
    sandbox.prints("cat d/f", "new");
}

#[test]
fn a_read_only_directory_stops_it_before_the_first_change() {
    let sandbox = Sandbox::unprivileged();
    add_two_versions(&sandbox);
    sandbox.ok("chmod 555 w/sub");
    sandbox.fails(
        UPDATE,
        &["nothing was changed", "w/sub", "Permission denied"],
    );
    assert_nothing_changed(&sandbox);
}

#[test]
fn damaged_new_content_stops_it_before_the_first_change() {
    let sandbox = two_versions();
    sandbox.ok("B=.gar/blobcas/$(gar hash d/sub/f)
                chmod u+w $B
                echo X > $B");
    sandbox.fails(UPDATE, &["nothing was changed", "damaged"]);
    assert_nothing_changed(&sandbox);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_file_that_is_edited_after_it_was_hashed_stays() {
    let sandbox = two_versions();
    let run = sandbox.run_stopped_at("write:1", UPDATE, "echo late > w/sub/f");
    assert_eq!(run.status, 2, "{run:?}");
    sandbox.prints("cat w/sub/f", "late");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn a_killed_checkout_is_finished_but_an_edit_since_is_not_lost() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.exits(KILLED, "GAR_FAULT=write:3:kill gar checkout v w -j1");
    let cut_short = sandbox.ok("find w -type f -empty ! -name '.gar-tmp-*'");
    assert_ne!(cut_short, "", "no file was cut short");

    sandbox.ok("echo edited > w/a");
    sandbox.fails(UPDATE, &["no snapshot holds:\n  a\nhint"]);

    sandbox.ok("rm w/a");
    sandbox.ok(UPDATE);
    sandbox.ok("diff -r --no-dereference d w");
}

#[test]
fn a_file_that_the_user_cut_short_is_an_edit() {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar checkout v w; truncate -s 2 w/a");
    sandbox.fails(UPDATE, &["\n  a"]);
}
