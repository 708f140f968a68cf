//! `verify` names every snapshot and path that damage hits.

use crate::support::{BIT_ROT, Sandbox, assert_has, harm_blob, two_snapshots};

/// The paths that the blob of `d/a` has in both snapshots.
const PATHS_OF_THE_BLOB: [&str; 4] = ["a", "a", "sub/twin", "sub/twin"];

/// Runs a `verify` that must find damage, and returns the sorted paths in its report.
#[track_caller]
fn damaged_paths(sandbox: &Sandbox, command: &str) -> Vec<String> {
    let run = sandbox.exits(1, &format!("{command} --json"));
    let report: serde_json::Value = serde_json::from_str(&run.out).unwrap();
    let mut paths = Vec::new();
    for damage in report["damage"].as_array().unwrap() {
        for place in damage["places"].as_array().unwrap() {
            paths.push(place["path"].as_str().unwrap().to_owned());
        }
    }
    paths.sort();
    paths
}

/// Even a quick run finds `harm` to a shared blob, and lists it with all that it hits.
#[track_caller]
fn assert_harm_is_listed(harm: &str) {
    let sandbox = two_snapshots();
    harm_blob(&sandbox, harm);
    for command in ["gar verify", "gar verify --quick"] {
        assert_eq!(damaged_paths(&sandbox, command), PATHS_OF_THE_BLOB);
    }
    assert_eq!(damaged_paths(&sandbox, "gar verify v"), ["a", "sub/twin"]);
    let blob_id = sandbox.ok("gar hash d/a");
    let report = sandbox.exits(1, "gar verify").out;
    assert_has(&report, &[&blob_id, ":sub/twin (v~1)", ":a (v)"]);
}

#[test]
fn a_blob_that_grew_is_listed() {
    assert_harm_is_listed("echo edited >> $B");
}

#[test]
fn a_blob_that_was_overwritten_is_listed() {
    assert_harm_is_listed("head -c 4 /dev/zero > $B");
}

#[test]
fn a_blob_that_was_cut_short_is_listed() {
    assert_harm_is_listed("truncate -s 1 $B");
}

#[test]
fn a_missing_blob_is_listed() {
    assert_harm_is_listed("rm -f $B");
}

#[test]
fn a_blob_that_became_executable_is_listed() {
    assert_harm_is_listed("chmod +x $B");
}

#[test]
fn only_a_full_run_finds_bit_rot() {
    let sandbox = two_snapshots();
    harm_blob(&sandbox, BIT_ROT);
    sandbox.ok("gar verify --quick");
    assert_eq!(damaged_paths(&sandbox, "gar verify"), PATHS_OF_THE_BLOB);
}

/// The tree of `v` has changes of every kind, and that of `v~1` has none.
fn with_a_damaged_tree() -> Sandbox {
    let sandbox = two_snapshots();
    sandbox.ok("cd $(gar path v)
                sed -i s/one/ONE/ a
                rm -r sub/deep
                touch extra
                mv new renamed
                ln -sfn x link");
    sandbox
}

#[test]
fn a_damaged_tree_is_listed_by_path() {
    assert_eq!(
        damaged_paths(&with_a_damaged_tree(), "gar verify"),
        ["a", "extra", "link", "new", "renamed", "sub/deep"]
    );
}

#[test]
fn a_snapshot_verifies_beside_a_damaged_one() {
    with_a_damaged_tree().ok("gar verify v~1");
}

/// After `harm`, a `verify` finds damage and prints `word`. `$ZEROS` is an id that nothing has.
#[track_caller]
fn assert_verify_reports(harm: &str, word: &str) {
    let sandbox = two_snapshots();
    sandbox.ok(&format!("ZEROS={}; {harm}", "0".repeat(64)));
    assert_has(&sandbox.exits(1, "gar verify").out, &[word]);
}

#[test]
fn an_unused_blob_is_checked_too() {
    assert_verify_reports("echo x > .gar/blobcas/$ZEROS", "wrong content");
}

#[test]
fn a_name_of_a_missing_snapshot_is_reported() {
    assert_verify_reports(
        "echo 2026-01-01T00:00:00Z $ZEROS > .gar/names/lost",
        "lost~0",
    );
}

#[test]
fn a_garbled_name_is_reported_with_its_line() {
    assert_verify_reports("echo '?' > .gar/names/garbled", "garbled: line 1");
}

#[test]
fn one_kind_of_damage_does_not_hide_another() {
    let sandbox = two_snapshots();
    let zeros = "0".repeat(64);
    sandbox.ok(&format!(
        "echo x > .gar/blobcas/{zeros}
         echo 2026-01-01T00:00:00Z {zeros} > .gar/names/lost
         echo '?' > .gar/names/garbled"
    ));
    let report = sandbox.exits(1, "gar verify").out;
    assert_has(&report, &["wrong content", "lost~0", "garbled: line 1"]);
}

/// `harm` takes only what gar can rebuild, so it is no damage.
#[track_caller]
fn assert_rebuilt_after(harm: &str) {
    let sandbox = two_snapshots();
    let index = sandbox.ok("gar index v");
    sandbox.ok(harm);
    sandbox.prints("gar verify", "");
    sandbox.ok("gar list");
    sandbox.prints("gar index v", &index);
    sandbox.ok("diff -r --no-dereference d $(gar path v)");
}

#[test]
fn a_lost_index_is_rebuilt() {
    assert_rebuilt_after("rm -f .gar/treeidx/*");
}

#[test]
fn an_index_that_was_cut_short_is_rebuilt() {
    assert_rebuilt_after("chmod u+w .gar/treeidx/*; truncate -s 50 .gar/treeidx/*");
}

#[test]
fn lost_trees_caches_and_locks_are_rebuilt() {
    assert_rebuilt_after("rm -rf .gar/{treecas,cache,tmp,lock}");
}

/// A read-only heap `copy`, in which no file is a hardlink to its blob.
fn with_a_read_only_copy() -> Sandbox {
    let sandbox = two_snapshots();
    sandbox.ok("mkdir copy
                cp -r .gar copy
                chmod -R a-w copy");
    sandbox
}

#[test]
fn a_heap_without_its_hardlinks_or_write_access_is_sound() {
    let sandbox = with_a_read_only_copy();
    sandbox.ok("gar --heap copy verify");
    sandbox.ok("gar --heap copy list");
    sandbox.ok("gar --heap copy checkout v out; diff -r d out");
}

#[test]
fn a_file_that_is_not_linked_to_its_blob_is_read_too() {
    let sandbox = with_a_read_only_copy();
    sandbox.ok("file=$(gar --heap copy path v:big)
                chmod u+w $file
                printf X | dd of=$file conv=notrunc");
    assert_eq!(damaged_paths(&sandbox, "gar --heap copy verify"), ["big"]);
}
