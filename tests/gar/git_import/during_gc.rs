//! An import survives git's housekeeping, which git starts by itself after a commit or a fetch.

use super::sample::repository;
use crate::support::Sandbox;

/// Imports `revision` of `w`, and runs `housekeeping` there whenever gar is at the fault `step`.
#[track_caller]
fn assert_import_survives(sandbox: &Sandbox, revision: &str, step: &str, housekeeping: &str) {
    sandbox.ok("gar init");
    let import = format!("gar import w {revision} -j1");
    let run = sandbox.run_stopped_at(step, &import, &format!("(cd w; {housekeeping}) >&2"));
    assert_eq!(run.status, 0, "{}", run.err);
    sandbox.prints("gar hash --git w", &run.out);
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "needs the fault hooks")]
fn loose_objects_that_get_packed_are_found() {
    assert_import_survives(
        &repository("sha1"),
        "main",
        "write:1",
        "git gc -q --prune=now",
    );
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "needs the fault hooks")]
fn packs_that_get_replaced_again_and_again_stay_readable() {
    let repack = "git tag -am tag t$stops; git repack -qad";
    assert_import_survives(&repository("sha1"), "main", "write:*", repack);
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "needs the fault hooks")]
fn a_branch_that_gets_packed_does_not_fall_back_to_its_old_value() {
    let sandbox = repository("sha1");
    sandbox.ok("cd w; git gc -q; echo newer > a; git commit -qam three");
    // The first listing is that of the packs, after `packed-refs` was read.
    assert_import_survives(&sandbox, "main", "list:*", "git pack-refs --all");
}

#[test]
#[ignore = "needs git 2.45 or later"]
fn reftables_that_get_merged_are_read_again() {
    let sandbox = repository("sha1");
    // Through a fifo, gar gets the list of tables only after git has deleted those tables.
    let import = "git clone -q --ref-format=reftable w c
                  list=c/.git/reftable/tables.list
                  git -C c branch more
                  cp $list stale
                  git -C c branch most
                  git -C c pack-refs
                  test ! -e c/.git/reftable/$(tail -1 stale)
                  mv $list current
                  mkfifo $list
                  (exec > $list; mv current $list; cat stale) &
                  gar import c";
    sandbox.same("gar hash --git w", import);
}
