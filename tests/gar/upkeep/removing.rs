//! `rm --remote` on a bucket.

use super::bucket::{Bucket, is_deletion};
use crate::support::assert_has;

const VERIFY: &str = "gar verify --remote origin";

#[test]
fn a_removal_takes_the_line_and_the_index_and_leaves_the_blobs_to_gc() {
    let bucket = Bucket::new();
    let words = ["`gar gc --remote origin` will free 4 B more", "v is now"];
    assert_eq!(bucket.says("gar rm v --remote origin", &words), bucket.v2);
    assert_eq!(bucket.values("v"), [bucket.v1.as_str()]);
    bucket.ok("test ! -e $R/treeidx/$V2.garidx; test -e $NEW; test -e .gar/treeidx/$V2.garidx");
}

#[test]
fn a_dry_run_changes_nothing() {
    let bucket = Bucket::new();
    let before = bucket.files();
    assert_eq!(bucket.ok("gar rm v --dry-run --remote origin"), bucket.v2);
    assert_eq!(bucket.files(), before);
}

#[test]
fn a_snapshot_that_another_name_uses_goes_only_with_force() {
    let bucket = Bucket::new();
    bucket.ok("gar name other v --remote origin");
    bucket.fails("gar rm v --remote origin", &["is other~0"]);
    bucket.says("gar rm v --force --remote origin", &["other is gone"]);
    bucket.says(VERIFY, &["sound: 1 snapshot"]);
}

#[test]
fn a_damaged_or_lost_snapshot_can_be_removed() {
    let bucket = Bucket::new();
    bucket.ok("rm $R/treeidx/$V1.garidx; echo nonsense > $R/treeidx/$V2.garidx");
    bucket.ok("gar rm v v~1 --remote origin");
    bucket.says(VERIFY, &["sound: 0 snapshots"]);
}

#[test]
fn a_damaged_name_stops_a_removal() {
    let bucket = Bucket::new();
    bucket.ok("echo nonsense > $R/names/bad");
    let before = bucket.files();
    bucket.fails("gar rm v --remote origin", &["nothing was removed", "bad"]);
    assert_eq!(bucket.files(), before);
}

#[test]
fn a_name_or_a_listing_that_is_denied_stops_a_removal() {
    let bucket = Bucket::new();
    bucket.ok("gar name other v --remote origin");
    let before = bucket.files();
    for denied in ["/r/names/other", "Fnames"] {
        bucket.deny(&[denied]);
        bucket.fails("gar rm v --remote origin", &["nothing was removed"]);
        assert_eq!(bucket.files(), before, "{denied}");
    }
}

#[test]
fn a_value_that_is_pushed_during_a_removal_stays() {
    let bucket = Bucket::new();
    let v3 = bucket.ok("echo more > d/more; gar add d --name v");
    bucket.before(&["PUT", "/r/names/v"], "gar push v");
    bucket.ok("gar rm v~1 --remote origin");
    assert_eq!(bucket.values("v"), [bucket.v2.clone(), v3]);
    bucket.says(VERIFY, &["sound: 2 snapshots"]);
}

#[test]
fn a_name_that_is_rewritten_during_a_removal_stops_it() {
    let bucket = Bucket::new();
    bucket.before(&["PUT", "/r/names/v"], "gar rm v --remote origin");
    bucket.fails("gar rm v~1 --remote origin", &["changed the name v"]);
    assert_eq!(bucket.values("v"), [bucket.v1.as_str()]);
    bucket.says(VERIFY, &["sound: 1 snapshot"]);
}

#[test]
fn a_rewrite_that_keeps_the_first_value_is_not_taken_for_the_removals_own() {
    let bucket = Bucket::new();
    let v3 = bucket.ok("echo more > d/more; gar add d --name v >&2; gar push v");
    bucket.before(&["PUT", "/r/names/v"], "gar rm v~1 --remote origin");
    bucket.fails("gar rm v v~1 --remote origin", &["changed the name v"]);
    assert_eq!(bucket.values("v"), [bucket.v1.clone(), v3]);
}

#[test]
fn a_snapshot_that_is_named_during_its_removal_is_not_deleted() {
    let bucket = Bucket::new();
    bucket.before(&["PUT", "/r/names/v"], "cp $R/names/v $R/names/late");
    bucket.s3.requests();
    assert_eq!(bucket.says("gar rm v --remote origin", &["stays"]), "");
    assert!(!bucket.s3.requests().iter().any(|line| is_deletion(line)));
}

#[test]
fn an_index_is_put_back_if_it_was_named_just_before_its_deletion() {
    let bucket = Bucket::new();
    bucket.before_deleting("gar push v --name late");
    assert_eq!(bucket.says("gar rm v --remote origin", &["stays"]), "");
    bucket.says(VERIFY, &["sound: 2 snapshots"]);
}

#[test]
fn an_index_is_put_back_if_it_was_pushed_just_before_its_deletion() {
    let bucket = Bucket::new();
    bucket.age();
    bucket.before_deleting("gar push $V2");
    assert_eq!(bucket.says("gar rm v --remote origin", &["stays"]), "");
    bucket.says(VERIFY, &["sound: 2 snapshots"]);
}

#[test]
fn a_push_whose_snapshot_is_removed_before_it_has_its_name_fails() {
    let bucket = Bucket::new();
    bucket.before(&["PUT", "/r/names/late"], "gar rm v --remote origin");
    bucket.fails("gar push v --name late", &["was removed", "push again"]);
    bucket.ok("gar push v --name late");
    bucket.says(VERIFY, &["sound: 2 snapshots"]);
}

#[test]
fn a_removal_that_may_not_delete_gives_the_ids_to_go_on_with() {
    let bucket = Bucket::new();
    bucket
        .s3
        .before_each(|request| is_deletion(request).then_some(403));
    let run = bucket.fails("gar rm v --remote origin", &["stopped halfway"]);
    assert_has(&run.err, &["`gar rm --remote origin`", &bucket.v2]);
    bucket.says(VERIFY, &["sound: 2 snapshots"]);
}

#[test]
fn a_removal_that_may_not_write_the_name_says_that_nothing_was_removed() {
    let bucket = Bucket::new();
    bucket.deny(&["PUT", "/r/names/v"]);
    bucket.fails("gar rm v --remote origin", &["no snapshot was removed"]);
    bucket.says(VERIFY, &["sound: 2 snapshots"]);
}

#[test]
fn a_removal_that_fails_after_the_name_has_changed_gives_the_ids_to_go_on_with() {
    let bucket = Bucket::new();
    let mut is_written = false;
    bucket.s3.before_each(move |request| {
        let is_about_name = request.contains("/r/names/v");
        let is_denied = is_written && is_about_name;
        is_written |= is_about_name && request.starts_with("PUT");
        is_denied.then_some(403)
    });
    // Without conditional writes, the name is read back after the write.
    bucket.fails(
        "AWS_CONDITIONAL_PUT=disabled gar rm v --remote origin",
        &["stopped halfway", &bucket.v2],
    );
    assert_eq!(bucket.values("v"), [bucket.v1.as_str()]);
}

#[test]
fn an_interrupted_removal_gives_the_ids_to_go_on_with() {
    let bucket = Bucket::new();
    bucket.before_deleting("kill -TERM $(<pid); while kill -0 $(<pid); do sleep 0.01; done");
    bucket.ok("gar rm v --remote origin 2> said & echo $! > pid; ! wait $!");
    assert_has(&bucket.ok("cat said"), &["stopped halfway", &bucket.v2]);
}
