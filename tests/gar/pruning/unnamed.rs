//! `--unnamed` removes the snapshots that have had no name and no use for 14 days.

use super::{add_word, age_heap};
use crate::support::Sandbox;

const PRUNE: &str = "gar prune --unnamed --force";

/// A heap with one snapshot of `d` that is 30 days old and has no name, and its id.
fn old_snapshot() -> (Sandbox, String) {
    let sandbox = Sandbox::new();
    let id = add_word(&sandbox, "a");
    age_heap(&sandbox, "30 days");
    (sandbox, id)
}

/// The snapshot stays now, and goes once 14 more days have passed.
#[track_caller]
fn assert_gets_14_more_days(sandbox: &Sandbox, id: &str) {
    sandbox.prints(PRUNE, "");
    age_heap(sandbox, "15 days");
    sandbox.prints(PRUNE, id);
}

#[test]
fn it_needs_a_repository_or_force() {
    let (sandbox, id) = old_snapshot();
    sandbox.fails("gar prune --unnamed", &["--keep-git", "--force"]);
    sandbox.prints(PRUNE, &id);
}

#[test]
fn a_snapshot_goes_only_after_14_days() {
    let (sandbox, id) = old_snapshot();
    age_heap(&sandbox, "335 hours");
    let dry_run = sandbox.says(&format!("{PRUNE} --dry-run"), &["stays", "14 days"]);
    assert_eq!(dry_run, "");
    age_heap(&sandbox, "337 hours");
    sandbox.prints(PRUNE, &id);
}

#[test]
fn a_snapshot_from_the_future_stays() {
    let (sandbox, _) = old_snapshot();
    sandbox.ok("touch -d '30 days' .gar/treeidx/*");
    sandbox.prints(PRUNE, "");
}

#[test]
fn an_earlier_value_of_a_name_stays() {
    let (sandbox, _) = old_snapshot();
    sandbox.ok("gar name v a.garidx; echo b > d/f; gar add d --name v");
    age_heap(&sandbox, "30 days");
    sandbox.prints(PRUNE, "");
}

#[test]
fn storing_a_snapshot_again_renews_it() {
    for store in [
        "gar add d",
        "gar add d --no-sync",
        "tar cf - -C d . | gar import -",
        "gar push a.garidx ./r; gar pull a.garidx ./r",
        "gar --heap other add d; gar --heap other push a.garidx ./.gar",
    ] {
        let (sandbox, id) = old_snapshot();
        // With its stamp back, the index is not written again.
        sandbox.ok("gar add d; rm -r .gar/state/used");
        sandbox.ok(store);
        assert_gets_14_more_days(&sandbox, &id);
    }
}

#[test]
fn renewing_a_snapshot_leaves_the_time_that_list_shows() {
    let (sandbox, _) = old_snapshot();
    sandbox.same("gar list", "gar add d > /dev/null; gar list");
}

#[test]
fn dropping_a_name_renews_its_snapshots() {
    for drop in [
        "gar name --delete v",
        "echo garbage > .gar/names/v; gar name --delete v",
        "echo garbage > .gar/names/v; gar repair",
    ] {
        let (sandbox, id) = old_snapshot();
        sandbox.ok("gar name v a.garidx");
        age_heap(&sandbox, "30 days");
        sandbox.ok(drop);
        assert_gets_14_more_days(&sandbox, &id);
    }
}

#[test]
fn a_new_value_of_an_emptied_name_renews_its_lost_values() {
    let (sandbox, id) = old_snapshot();
    sandbox.ok("gar name v a.garidx; echo b > d/f; truncate -s 0 .gar/names/v");
    age_heap(&sandbox, "30 days");
    sandbox.says("gar add d --name v", &["lost its history"]);
    assert_gets_14_more_days(&sandbox, &id);
}

#[test]
fn a_removed_snapshot_leaves_no_record() {
    let (sandbox, id) = old_snapshot();
    sandbox.ok(&format!("gar add d; ls .gar/state/used/{id}; gar rm {id}"));
    sandbox.prints("ls .gar/state/used", "");
}

#[test]
fn a_name_that_is_damaged_or_emptied_stops_it() {
    for history in ["garbage\n", ""] {
        let (sandbox, _) = old_snapshot();
        sandbox.write(".gar/names/v", history);
        sandbox.fails(PRUNE, &["nothing was removed"]);
    }
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn it_waits_for_an_add_of_the_same_data_and_then_spares_that() {
    let (sandbox, id) = old_snapshot();
    let start_prune = format!(
        "({PRUNE} 2> waiting; touch done) > removed &
         until [ -s waiting ]; do sleep 0.01; done"
    );
    let run = sandbox.run_stopped_at("sync:1", "gar add d", &start_prune);
    assert_eq!(run.out, id);
    sandbox.prints("until [ -e done ]; do sleep 0.01; done; cat removed", "");
    sandbox.prints("gar cat a.garidx:f", "a");
}
