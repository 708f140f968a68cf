//! `prune --remote` on a bucket.

use super::bucket::Bucket;

const PRUNE_UNNAMED: &str = "gar prune --unnamed --force --remote origin";

/// A bucket whose two snapshots are a month old and have no name.
fn old_and_unnamed() -> Bucket {
    let bucket = Bucket::new();
    bucket.ok("rm $R/names/v");
    bucket.age();
    bucket
}

#[test]
fn old_values_go() {
    let bucket = Bucket::new();
    assert_eq!(bucket.ok("gar prune v --keep 1 --remote origin"), bucket.v1);
    assert_eq!(bucket.values("v"), [bucket.v2.as_str()]);
    bucket.says("gar verify --remote origin", &["sound: 1 snapshot"]);
}

#[test]
fn a_pruned_value_does_not_come_back_with_a_push_from_an_old_heap() {
    let bucket = Bucket::new();
    bucket.ok("gar --heap old pull $V1 s3://bucket/r
               head -1 $R/names/v > old/.gar/names/v
               gar prune v --keep 1 --remote origin
               gar --heap old push v s3://bucket/r");
    assert_eq!(bucket.values("v"), [bucket.v2.as_str()]);
}

#[test]
fn only_old_snapshots_without_a_name_go() {
    let bucket = Bucket::new();
    bucket.ok("sed -i 1d $R/names/v");
    bucket.age();
    bucket.ok("gar push v:sub");
    assert_eq!(bucket.ok(PRUNE_UNNAMED), bucket.v1);
}

#[test]
fn a_push_that_finds_its_snapshot_there_makes_it_new() {
    let bucket = old_and_unnamed();
    bucket.ok("gar push $V2");
    assert_eq!(bucket.ok(PRUNE_UNNAMED), bucket.v1);
}

#[test]
fn a_denied_listing_of_the_times_of_use_stops_the_prune() {
    let bucket = old_and_unnamed();
    bucket.deny(&["list-type", "used"]);
    bucket.fails(PRUNE_UNNAMED, &["nothing was removed"]);
}

#[test]
fn keep_git_spares_a_committed_index() {
    let bucket = old_and_unnamed();
    bucket.ok("git init -q repo; gar index v~1 > repo/d.garidx
               cd repo; git add .; git commit -qm one; git rm -q d.garidx; git commit -qm two");
    let prune = "gar prune --unnamed --keep-git repo --remote origin";
    assert_eq!(bucket.ok(prune), bucket.v2);
}

#[test]
fn keep_git_spares_the_snapshot_with_the_content_of_a_part() {
    let bucket = old_and_unnamed();
    bucket.ok("git init -q repo; gar index v:new > repo/part.garidx");
    let prune = "gar prune --unnamed --keep-git repo --remote origin";
    assert_eq!(bucket.ok(prune), bucket.v1);
}

#[test]
fn a_name_that_is_renamed_meanwhile_keeps_its_snapshots() {
    let bucket = Bucket::new();
    bucket.age();
    bucket.before(
        &["GET", "/r/names/v"],
        "gar name --rename v w --remote origin",
    );
    assert_eq!(bucket.ok(&format!("{PRUNE_UNNAMED} --dry-run")), "");
    assert_eq!(bucket.values("w").len(), 2);
}

#[test]
fn an_emptied_name_stops_the_prune() {
    let bucket = old_and_unnamed();
    bucket.ok("touch $R/names/v");
    let words = ["lost its history", "`gar name --remote origin --delete v`"];
    bucket.fails(PRUNE_UNNAMED, &words);
}

#[test]
fn the_values_that_an_emptied_name_has_lost_stay_after_it_is_set_again() {
    let bucket = old_and_unnamed();
    bucket.ok("touch $R/names/v");
    bucket.says("gar name v $V2 --remote origin", &["had lost its history"]);
    assert_eq!(bucket.ok(PRUNE_UNNAMED), "");
}

#[test]
fn the_values_that_an_emptied_name_has_lost_stay_after_a_push_to_it() {
    let bucket = old_and_unnamed();
    bucket.ok("touch $R/names/v");
    bucket.says("gar push v", &["had lost its history"]);
    assert_eq!(bucket.ok(PRUNE_UNNAMED), "");
}
