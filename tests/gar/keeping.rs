//! `rm`, `prune`, `gc` and `du` free what they say, and nothing else.

use crate::support::{KILLED, Sandbox, array_len, two_snapshots};

/// The bytes on disk below `.gar`, but for the names.
fn disk_usage(sandbox: &Sandbox) -> u64 {
    sandbox.number("du -sB1 --exclude names .gar | cut -f1")
}

/// A third value of `v` with two files of its own. The blob of `linked` has a name outside the
/// heap, so only that of `own` can free any space.
fn three_snapshots() -> Sandbox {
    let sandbox = two_snapshots();
    sandbox.ok("seq 50000 > d/own
                seq 60000 > d/linked
                gar add d --name v
                ln .gar/blobcas/$(gar hash d/linked) outside");
    sandbox
}

#[test]
fn a_dry_run_of_rm_frees_nothing_and_foretells_the_figures() {
    let sandbox = three_snapshots();
    let before = disk_usage(&sandbox);
    let plan = sandbox.json("gar rm v --dry-run");
    assert_eq!(disk_usage(&sandbox), before);
    let done = sandbox.json("gar rm v");
    assert_eq!(done["freed"], plan["freed"]);
    assert_eq!(done["collectable"], plan["collectable"]);
}

#[test]
fn rm_gives_true_figures() {
    let sandbox = three_snapshots();
    let before = disk_usage(&sandbox);
    let done = sandbox.json("gar rm v");
    assert_eq!(done["freed"], before - disk_usage(&sandbox));
    assert_eq!(
        done["collectable"],
        sandbox.number("du -B1 d/own | cut -f1")
    );
}

#[test]
fn du_and_gc_agree_with_what_rm_left_to_collect() {
    let sandbox = three_snapshots();
    let removed = sandbox.json("gar rm v");
    let collectable = &removed["collectable"];
    assert_eq!(&sandbox.json("gar du")["unused"], collectable);
    assert_eq!(&sandbox.json("gar gc --dry-run")["freed"], collectable);
    let collected = sandbox.json("gar gc");
    assert_eq!(&collected["freed"], collectable);
    assert_eq!(collected["blobs"], 2);
    sandbox.ok("gar verify");
}

#[test]
fn rm_steps_a_name_back_until_the_heap_is_empty() {
    let sandbox = two_snapshots();
    sandbox.says("gar rm v", &["v is now"]);
    sandbox.says("gar rm v", &["v is gone"]);
    sandbox.prints("gar gc", "");
    sandbox.prints("find .gar/{blobcas,treecas,treeidx,names} -mindepth 1", "");
}

#[test]
fn du_agrees_with_the_systems_du() {
    let sandbox = two_snapshots();
    assert_eq!(
        sandbox.json("gar du")["disk"],
        sandbox.number("du -sB1 .gar | cut -f1")
    );
}

#[test]
fn du_tells_own_bytes_from_shared_ones() {
    // The size of `new`, and also of `sub/twin`, whose blob is counted once.
    const SMALL_FILE: u64 = 4;
    let usage = two_snapshots().json("gar du");
    let mut snapshots = usage["snapshots"].as_array().unwrap().clone();
    snapshots.sort_by_key(|snapshot| snapshot["bytes"].as_u64());
    let [older, newer] = &snapshots[..] else {
        panic!("{usage}");
    };
    let older_size = older["bytes"].as_u64().unwrap();
    assert_eq!(older["own"], 0);
    assert_eq!(older["shared"], older_size - SMALL_FILE);
    assert_eq!(newer["bytes"], older_size + SMALL_FILE);
    assert_eq!(newer["own"], SMALL_FILE);
    assert_eq!(newer["shared"], older_size - SMALL_FILE);
    assert_eq!(usage["saved"], older_size + SMALL_FILE);
}

/// Two snapshots, of which the older is also called `release`.
fn with_a_release() -> Sandbox {
    let sandbox = two_snapshots();
    sandbox.ok("gar name release v~1");
    sandbox
}

/// `command` fails with `words`, and both snapshots are still there.
#[track_caller]
fn assert_nothing_is_removed(sandbox: &Sandbox, command: &str, words: &[&str]) {
    sandbox.fails(command, words);
    sandbox.prints("ls .gar/treecas | wc -l", "2");
    sandbox.prints("wc -l < .gar/names/v", "2");
}

#[test]
fn a_snapshot_that_another_name_uses_needs_force() {
    assert_nothing_is_removed(&with_a_release(), "gar rm v v~1", &["release~0", "--force"]);
}

#[test]
fn an_id_that_names_use_is_not_removed() {
    let sandbox = with_a_release();
    let id = sandbox.ok("gar rm v~1 --dry-run --force");
    assert_nothing_is_removed(&sandbox, &format!("gar rm {id}"), &["v~1", "release~0"]);
}

#[test]
fn a_short_id_is_not_enough_to_remove() {
    let sandbox = two_snapshots();
    let id = sandbox.ok("gar hash d");
    assert_nothing_is_removed(&sandbox, &format!("gar rm {id:.7} --force"), &["8 digits"]);
}

#[test]
fn a_part_of_a_snapshot_is_not_removed() {
    assert_nothing_is_removed(&two_snapshots(), "gar rm v:sub", &["whole snapshot"]);
}

#[test]
fn one_unknown_name_stops_the_whole_removal() {
    assert_nothing_is_removed(&two_snapshots(), "gar rm v nothing", &["nothing"]);
}

#[test]
fn prune_keeps_at_least_one_value() {
    assert_nothing_is_removed(&two_snapshots(), "gar prune v --keep 0", &["--keep"]);
}

#[test]
fn a_snapshot_is_removed_if_all_of_its_names_are_given() {
    let sandbox = with_a_release();
    sandbox.ok("gar rm v~1 release");
    sandbox.prints("ls .gar/names", "v");
    sandbox.prints("wc -l < .gar/names/v", "1");
}

#[test]
fn an_old_value_does_not_take_the_current_one_along() {
    let sandbox = two_snapshots();
    sandbox.ok("gar name v v~1");
    sandbox.fails("gar rm v~2", &["v~0", "--force"]);
    sandbox.ok("gar rm v");
    sandbox.prints("gar cat v:new", "new");
}

#[test]
fn prune_keeps_what_other_names_use() {
    let sandbox = with_a_release();
    sandbox.ok("for n in 1 2; do
                    echo $n > d/n
                    gar add d --name v
                done
                gar name v v~1");
    let pruned = sandbox.json("gar prune v --keep 2");
    assert_eq!(array_len(&pruned["removed"]), 1);
    assert_eq!(array_len(&pruned["kept"]), 1);
    sandbox.ok("gar gc; gar verify");
    sandbox.prints("gar cat v:n", "1");
    sandbox.prints("gar cat v~1:n", "2");
    sandbox.prints("gar cat release:a", "one");
}

#[test]
fn gc_goes_by_indexes_and_not_by_link_counts() {
    let sandbox = two_snapshots();
    sandbox.ok("mkdir copy; cp -r .gar copy");
    sandbox.ok("gar --heap copy gc; gar --heap copy verify");
    sandbox.ok("rm -rf copy/.gar/treecas; gar --heap copy gc");
    sandbox.ok("gar --heap copy checkout v out; diff -r d out");
}

#[test]
fn gc_goes_by_the_tree_if_an_index_is_lost() {
    two_snapshots().ok("rm -f .gar/treeidx/*
                        gar gc
                        gar verify");
}

#[test]
fn gc_deletes_nothing_while_a_snapshots_content_is_unknown() {
    let sandbox = two_snapshots();
    sandbox.ok("gar rm v
                T=$(gar path v)
                rm -f .gar/treeidx/* $T/a");
    let blobs = sandbox.ok("ls .gar/blobcas");
    sandbox.fails("gar gc", &["nothing was deleted"]);
    sandbox.prints("ls .gar/blobcas", &blobs);
}

#[test]
fn gc_deletes_nothing_until_the_name_of_a_lost_snapshot_is_removed() {
    let sandbox = two_snapshots();
    sandbox.ok("gar rm v; rm -rf .gar/treeidx/* .gar/treecas/*");
    let blobs = sandbox.ok("ls .gar/blobcas");
    let lost = sandbox.ok("cut -d' ' -f2 .gar/names/v");
    let removal = format!("gar rm --force {lost}");
    sandbox.fails("gar gc", &["nothing was deleted", "v~0", &removal]);
    sandbox.prints("ls .gar/blobcas", &blobs);
    sandbox.ok(&removal);
    sandbox.prints("gar gc; ls .gar/blobcas", "");
}

/// Runs `script` with `$OUTSIDE` set to a directory that it must leave as it is, and `$BLOB_NAME`
/// to the name of a file there that looks like an unused blob.
#[track_caller]
fn assert_outside_is_spared(script: &str) {
    let sandbox = two_snapshots();
    let blob_name = "0".repeat(64);
    sandbox.ok(&format!(
        "mkdir outside
         echo keep > outside/f
         touch outside/{blob_name}"
    ));
    sandbox.ok(&format!(
        "OUTSIDE=$PWD/outside BLOB_NAME={blob_name}\n{script}"
    ));
    sandbox.prints("ls outside | xargs", &format!("{blob_name} f"));
    sandbox.prints("cat outside/f", "keep");
}

#[test]
fn a_symlink_among_the_leftovers_or_the_blobs_is_not_followed() {
    assert_outside_is_spared(
        "ln -s $OUTSIDE .gar/tmp/.gar-tmp-0000000000000000
         ln -s $OUTSIDE .gar/blobcas/$BLOB_NAME
         gar rm v
         gar repair
         gar gc",
    );
}

#[test]
fn a_symlink_in_a_tree_is_not_followed() {
    assert_outside_is_spared("ln -s $OUTSIDE $(gar path v)/planted; gar rm v");
}

#[test]
fn a_symlink_in_place_of_a_tree_is_not_followed() {
    assert_outside_is_spared(
        "T=$(gar path v)
         rm -rf $T
         ln -s $OUTSIDE $T
         gar repair
         gar gc
         gar rm v",
    );
}

#[test]
fn a_symlink_in_place_of_blobcas_is_refused() {
    let sandbox = two_snapshots();
    let looks_unused = format!("outside/{}", "0".repeat(64));
    sandbox.ok(&format!(
        "mkdir outside
         echo keep > outside/f
         touch {looks_unused}
         rm -rf .gar/blobcas
         ln -s $PWD/outside .gar/blobcas"
    ));
    sandbox.fails("gar gc", &["blobcas", "symlink"]);
    assert!(sandbox.path(looks_unused).exists());
    sandbox.prints("ls outside | wc -l", "2");
    sandbox.prints("cat outside/f", "keep");
}

fn read_only_heap() -> Sandbox {
    let sandbox = two_snapshots();
    sandbox.ok("chmod -R a-w .gar");
    sandbox
}

#[test]
fn a_read_only_heap_can_be_read() {
    let sandbox = read_only_heap();
    for command in [
        "list",
        "du",
        "verify",
        "gc --dry-run",
        "rm v --dry-run",
        "checkout v out",
        "export tar v a.tar",
        "export git v r.git",
        "push v ./r",
    ] {
        sandbox.ok(&format!("gar {command}"));
    }
}

#[test]
fn a_read_only_heap_refuses_a_removal() {
    read_only_heap().fails("gar rm v", &[".gar/lock", "Permission denied"]);
}

/// Stops `command` while it reuses the blobs of a removed snapshot, and starts a `gc` meanwhile.
#[track_caller]
fn assert_gc_waits_for(command: &str) {
    let sandbox = Sandbox::new().with_snapshot();
    sandbox.ok("gar push v ./r
                gar export tar v d.tar
                gar rm v");
    let start_gc = "{ gar gc 2> gc.err; echo $? > gc.status; } &
                    until grep -q waiting gc.err; do sleep 0.02; done";
    let run = sandbox.run_stopped_at("link:2", command, start_gc);
    assert_eq!(run.status, 0, "{run:?}");
    sandbox.ok("until [ -s gc.status ]; do sleep 0.02; done");
    sandbox.ok("gar verify");
    sandbox.shows("cat gc.err", &["deleted 0 blobs"]);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn gc_waits_for_an_add_that_reuses_unused_blobs() {
    assert_gc_waits_for("gar add d");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn gc_waits_for_an_import_that_reuses_unused_blobs() {
    assert_gc_waits_for("gar import d.tar");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn gc_waits_for_a_pull_that_reuses_unused_blobs() {
    assert_gc_waits_for("gar pull v ./r");
}

#[track_caller]
fn assert_gc_leaves_a_clean_heap(sandbox: &Sandbox) {
    sandbox.ok("gar gc; gar verify");
    sandbox.prints("find .gar/tmp -mindepth 1 ! -name '*.lock'", "");
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn prune_works_on_a_full_disk() {
    let sandbox = two_snapshots();
    sandbox.ok(&format!(
        "GAR_FAULT=write:1:{} gar prune v --keep 1",
        libc::ENOSPC
    ));
    assert_gc_leaves_a_clean_heap(&sandbox);
}

#[test]
#[cfg_attr(
    not(debug_assertions),
    ignore = "only a debug build has the fault hooks"
)]
fn gc_clears_what_a_killed_rm_left() {
    let sandbox = two_snapshots();
    // The leftover tree has an entry that could be taken for the lock of a staging directory.
    sandbox.ok("ln -s nowhere d/lock; gar add d --name v");
    sandbox.exits(KILLED, "GAR_FAULT=unlink:2:kill gar rm v");
    assert_gc_leaves_a_clean_heap(&sandbox);
}
