//! `gc --remote` on a bucket.

use super::bucket::Bucket;

const GC: &str = "gar gc --force --remote origin";

/// A bucket in which only the blob `$NEW` is unused.
fn with_garbage() -> Bucket {
    let bucket = Bucket::new();
    bucket.ok("gar rm v --remote origin");
    bucket
}

/// Asserts that a gc fails with these words, and leaves the bucket as it is.
#[track_caller]
fn assert_gc_stops(bucket: &Bucket, words: &[&str]) {
    let before = bucket.files();
    bucket.fails(GC, words);
    assert_eq!(bucket.files(), before);
}

#[test]
fn a_bucket_needs_force_and_the_error_says_why() {
    let bucket = with_garbage();
    let words = ["has no lock", "`gar gc --remote origin --force`"];
    bucket.fails("gar gc --remote origin", &words);
    bucket.ok("test -e $NEW");
}

#[test]
fn a_dry_run_needs_no_force() {
    let bucket = with_garbage();
    let words = ["would delete 1 blob and free 4 B"];
    bucket.says("gar gc --dry-run --remote origin", &words);
    bucket.ok("test -e $NEW");
}

#[test]
fn unused_blobs_go() {
    let bucket = with_garbage();
    bucket.says(GC, &["deleted 1 blob and freed 4 B"]);
    bucket.ok("test ! -e $NEW; gar verify --remote origin");
}

#[test]
fn more_blobs_than_one_page_of_a_listing_go() {
    let bucket = with_garbage();
    bucket.ok("cd $R/blobcas; printf '%064x\n' $(seq 1100) | xargs touch");
    bucket.says(GC, &["deleted 1,101 blobs"]);
    bucket.says("gar verify --remote origin", &["1 snapshot, 6 blobs"]);
}

#[test]
fn files_that_gar_would_not_have_made_stay() {
    let bucket = Bucket::new();
    bucket.ok("H=$(printf '%064d' 0)
               mkdir $R/blobcas/sub $R/tmp
               touch $R/{$H,notes.txt,tmp/mine} $R/blobcas/{README,$H.bak,sub/$H}");
    let before = bucket.files();
    bucket.says(GC, &["deleted 0 blobs"]);
    assert_eq!(bucket.files(), before);
}

#[test]
fn remotes_inside_and_beside_the_prefix_are_left_alone() {
    let bucket = with_garbage();
    let each = "for prefix in r/inner r/blobcas r/treeidx r/state r2";
    bucket.ok(&format!("{each}; do gar push v s3://bucket/$prefix; done"));
    bucket.ok("gar rm v --remote origin");
    bucket.says(GC, &["deleted 7 blobs"]);
    bucket.ok(&format!(
        "{each}; do gar verify v --remote s3://bucket/$prefix; done"
    ));
}

#[test]
fn a_prefix_above_a_remote_is_no_remote() {
    let bucket = with_garbage();
    bucket.fails("gar gc --force --remote s3://bucket", &["format"]);
    bucket.ok("test -e $NEW");
}

#[test]
fn a_denied_request_stops_the_gc() {
    let bucket = with_garbage();
    for denied in ["Ftreeidx", "Fnames", "Fblobcas", "/r/treeidx/", "/r/names/"] {
        bucket.deny(&[denied]);
        assert_gc_stops(&bucket, &["s3://bucket/r"]);
    }
}

#[test]
fn a_listing_that_fails_after_its_first_page_stops_the_gc() {
    let bucket = with_garbage();
    bucket.ok("rm $R/names/v; cd $R/treeidx; touch $(seq -f 0-%g 1000)");
    bucket.deny(&["treeidx", "continuation-token"]);
    assert_gc_stops(&bucket, &["nothing was deleted"]);
}

#[test]
fn a_damaged_index_stops_the_gc() {
    let bucket = with_garbage();
    bucket.ok("truncate -s 100 $R/treeidx/$V1.garidx");
    assert_gc_stops(
        &bucket,
        &["nothing was deleted", "`gar rm --remote origin`"],
    );
}

#[test]
fn a_damaged_name_stops_the_gc() {
    let bucket = with_garbage();
    bucket.ok("echo nonsense >> $R/names/v");
    assert_gc_stops(&bucket, &["nothing was deleted", "names/v"]);
}

#[test]
fn a_name_whose_index_is_lost_stops_the_gc() {
    let bucket = Bucket::new();
    bucket.ok("rm $R/treeidx/$V2.garidx");
    assert_gc_stops(&bucket, &["v~0 stands for", "listing is lost"]);
}

#[test]
fn the_hint_for_a_lost_snapshot_takes_no_other_after_the_name_has_moved() {
    let bucket = Bucket::new();
    bucket.ok("rm $R/treeidx/$V2.garidx");
    let run = bucket.fails(GC, &["give it up"]);
    let suggested = run.err.rsplit('`').nth(1).unwrap();

    let v3 = bucket.ok("echo more > d/more; gar add d --name v >&2; gar push v");
    bucket.ok(suggested);
    assert_eq!(bucket.values("v"), [bucket.v1.clone(), v3]);
    bucket.ok(GC);
}

#[test]
fn a_twin_stays_only_while_it_is_the_one_good_copy() {
    let bucket = Bucket::new();
    bucket.ok("cp $A $A-x; cp $NEW $NEW-x; echo ONE > $A");
    bucket.ok(&format!("{GC}; test -e $A-x; test ! -e $NEW-x"));
}

#[test]
fn a_snapshot_that_arrives_while_the_indexes_are_read_keeps_its_blobs() {
    let bucket = with_garbage();
    bucket.before(&["GET", "/r/treeidx/"], "gar push v");
    bucket.says(GC, &["deleted 0 blobs"]);
    bucket.says("gar verify --remote origin", &["sound: 2 snapshots"]);
}

#[test]
fn a_push_that_is_sending_blobs_stops_the_gc() {
    let bucket = with_garbage();
    let send_a_blob = "echo more > more; cp more $R/blobcas/$(gar hash more)";
    bucket.before(&["GET", "/r/treeidx/"], send_a_blob);
    bucket.fails(GC, &["a push is running"]);
    bucket.ok("test -e $NEW");
}

#[test]
fn a_push_that_loses_a_blob_to_the_gc_is_reported() {
    let bucket = with_garbage();
    bucket.before_deleting("gar push v");
    bucket.fails(GC, &["was pushed during the gc"]);
    bucket.ok("gar push v; gar verify --remote origin");
}
