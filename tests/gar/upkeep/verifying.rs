//! `verify --remote` on a bucket.

use super::bucket::Bucket;
use crate::support::{assert_has, assert_lacks};

const VERIFY: &str = "gar verify --remote origin";

#[test]
fn a_sound_bucket_gets_the_report_of_the_heap_it_came_from() {
    let bucket = Bucket::new();
    for arguments in ["", "--quick", "v~1", "--quick v:sub"] {
        assert_eq!(
            bucket.ok(&format!("{VERIFY} --json {arguments}")),
            bucket.ok(&format!("gar verify --json {arguments}"))
        );
    }
}

#[test]
fn a_damaged_blob_is_reported_with_each_snapshot_and_path() {
    let bucket = Bucket::new();
    bucket.ok("echo ONE > $A");
    let run = bucket.exits(1, VERIFY);
    let older = format!("{:.12}:a (v~1)", bucket.v1);
    let newer = format!("{:.12}:a (v)", bucket.v2);
    assert_has(&run.out, &["has the wrong content", &older, &newer]);
    assert_has(&run.err, &["1 fault", "`gar repair --remote origin`"]);
}

#[test]
fn a_quick_check_of_a_sound_bucket_reads_no_blob() {
    let bucket = Bucket::new();
    bucket.s3.requests();
    bucket.ok(&format!("{VERIFY} --quick; {VERIFY} --quick v"));
    assert_lacks(&bucket.s3.requests().join("\n"), "GET /bucket/r/blobcas/");
}

#[test]
fn a_quick_check_finds_missing_blobs_and_wrong_sizes() {
    let bucket = Bucket::new();
    bucket.ok("echo longer > $A; rm $NEW");
    for snapshots in ["", "v"] {
        let run = bucket.exits(1, &format!("{VERIFY} --quick {snapshots}"));
        assert_has(&run.out, &["has the wrong content", "is missing"]);
    }
}

#[test]
fn only_the_given_snapshots_are_checked() {
    let bucket = Bucket::new();
    bucket.ok("rm $NEW");
    bucket.says(&format!("{VERIFY} v~1"), &["sound: 1 snapshot"]);
}

#[test]
fn a_damaged_blob_that_no_snapshot_uses_is_found() {
    let bucket = Bucket::new();
    bucket.ok("gar rm v --remote origin; echo NEW > $NEW");
    assert_has(&bucket.exits(1, VERIFY).out, &["has the wrong content"]);
}

#[test]
fn a_wrong_size_in_an_index_is_the_fault_of_the_index() {
    let bucket = Bucket::new();
    bucket.ok("sed -i 's|./new 100644 4|./new 100644 5|' $R/treeidx/$V2.garidx");
    let run = bucket.exits(1, VERIFY);
    assert_has(&run.out, &["index: the index gives", "5 bytes"]);
    assert_lacks(&run.out, "blob:");
}

#[test]
fn damaged_and_lost_indexes_and_damaged_names_are_reported() {
    let bucket = Bucket::new();
    bucket.ok("rm $R/treeidx/$V1.garidx
               truncate -s 100 $R/treeidx/$V2.garidx
               echo nonsense > $R/names/bad");
    let run = bucket.exits(1, VERIFY);
    assert_has(&run.out, &["index: ", "names/bad", "v~1 stands for"]);
    assert_has(&run.err, &["3 faults"]);
}

#[test]
fn a_denied_request_is_an_error_and_no_damage() {
    let bucket = Bucket::new();
    for denied in [
        "/r/blobcas/",
        "/r/treeidx/",
        "/r/names/",
        "Fblobcas",
        "Ftreeidx",
        "Fnames",
    ] {
        bucket.deny(&[denied]);
        assert_eq!(bucket.fails(VERIFY, &["s3://bucket/r"]).out, "", "{denied}");
    }
}

#[test]
fn a_removal_during_the_check_is_no_damage() {
    let bucket = Bucket::new();
    bucket.before(&["list-type", "treeidx"], "gar rm v --remote origin");
    bucket.says(VERIFY, &["sound: 1 snapshot"]);
}

#[test]
fn an_index_that_is_removed_after_the_listing_is_no_damage() {
    let bucket = Bucket::new();
    bucket.before(&["list-type", "blobcas"], "gar rm v --remote origin");
    bucket.says(VERIFY, &["sound: 1 snapshot"]);
}

#[test]
fn an_index_that_stays_listed_and_is_not_found_is_damage() {
    let bucket = Bucket::new();
    bucket.ok("gar name --delete v --remote origin");
    let path = format!("/r/treeidx/{}", bucket.v2);
    bucket
        .s3
        .before_each(move |request| request.contains(&path).then_some(404));
    assert_has(&bucket.exits(1, VERIFY).out, &["index: ", &bucket.v2]);
}

#[test]
fn a_push_during_the_check_is_no_damage() {
    let bucket = Bucket::new();
    let push = "echo more > d/more; gar add d --name v; gar push v";
    bucket.before(&["list-type", "treeidx"], push);
    bucket.says(VERIFY, &["sound: 3 snapshots"]);
}

#[test]
fn no_heap_is_needed_or_made() {
    let bucket = Bucket::new();
    bucket.ok("cd ~; gar verify --remote s3://bucket/r; test ! -e .gar");
}
