//! `name --remote` on a bucket.

use super::bucket::Bucket;

/// Makes a third value of `v` in the local heap, and returns its id.
fn add_third_value(bucket: &Bucket) -> String {
    bucket.ok("echo more > d/more; gar add d --name v")
}

#[test]
fn a_name_is_set_at_the_remote_alone() {
    let bucket = Bucket::new();
    bucket.ok("gar name first v~1 -m 'the first' --remote origin");
    assert_eq!(bucket.values("first"), [bucket.v1.as_str()]);
    bucket.ok("grep -q 'the first' $R/names/first; test ! -e .gar/names/first");
}

#[test]
fn a_part_becomes_a_snapshot_that_can_be_pulled() {
    let bucket = Bucket::new();
    bucket.ok("gar name part v:sub --remote origin");
    let pulled = bucket.ok("gar --heap other pull part s3://bucket/r");
    assert_eq!(pulled, bucket.ok("gar hash d/sub"));
}

#[test]
fn a_name_is_not_set_to_a_snapshot_that_the_remote_lacks() {
    let bucket = Bucket::new();
    let id = add_third_value(&bucket);
    bucket.ok("gar index v > v.garidx");
    let before = bucket.files();
    bucket.fails(&format!("gar name x {id} --remote origin"), &[&id]);
    bucket.fails(
        "gar name x v.garidx --remote origin",
        &["more", "not there"],
    );
    assert_eq!(bucket.files(), before);
}

#[test]
fn a_name_is_not_set_to_a_snapshot_that_has_lost_a_blob() {
    let bucket = Bucket::new();
    bucket.ok("rm $NEW");
    bucket.fails("gar name x v --remote origin", &["new", "not there"]);
    bucket.ok("test ! -e $R/names/x");
}

#[test]
fn content_that_is_there_with_the_other_x_bit_is_copied() {
    let bucket = Bucket::new();
    bucket.ok("chmod +x d/a; gar add d --index x.garidx
               gar name x x.garidx --remote origin
               cmp d/a $A-x");
}

#[test]
fn a_snapshot_that_is_removed_while_it_gets_a_name_comes_back() {
    let bucket = Bucket::new();
    bucket.before(&["PUT", "/r/names/x"], "gar rm v --remote origin");
    bucket.ok("gar name x $V2 --remote origin");
    bucket.says("gar verify --remote origin", &["sound: 2 snapshots"]);
}

#[test]
fn setting_a_name_keeps_a_value_that_is_pushed_meanwhile() {
    let bucket = Bucket::new();
    let v3 = add_third_value(&bucket);
    bucket.before(&["PUT", "/r/names/v"], "gar push v");
    bucket.ok("gar name v $V1 --remote origin");
    let v1 = bucket.v1.as_str();
    let v2 = bucket.v2.as_str();
    assert_eq!(bucket.values("v"), [v1, v2, &v3, v1]);
}

#[test]
fn a_deleted_name_leaves_its_snapshots_for_14_days() {
    let bucket = Bucket::new();
    bucket.age();
    bucket.ok("gar name --delete v --remote origin; test ! -e $R/names/v");
    assert_eq!(bucket.ok("gar prune --unnamed --force --remote origin"), "");
}

#[test]
fn deleting_a_name_keeps_a_value_that_is_pushed_meanwhile() {
    let bucket = Bucket::new();
    let v3 = add_third_value(&bucket);
    bucket.before(&["PUT", "/state/used/"], "gar push v");
    bucket.says("gar name --delete v --remote origin", &["pushed meanwhile"]);
    assert_eq!(bucket.values("v"), [v3]);
}

#[test]
fn a_damaged_name_can_be_deleted() {
    let bucket = Bucket::new();
    bucket.ok("echo nonsense > $R/names/v");
    bucket.age();
    bucket.ok("gar name --delete v --remote origin; test ! -e $R/names/v");
    assert_eq!(bucket.ok("gar prune --unnamed --force --remote origin"), "");
}

#[test]
fn an_unknown_name_gets_a_suggestion() {
    let bucket = Bucket::new();
    bucket.ok("gar name images v --remote origin");
    bucket.fails(
        "gar name --delete imgaes --remote origin",
        &["did you mean images?", "`gar list --remote origin`"],
    );
}

#[test]
fn a_renamed_name_keeps_its_history() {
    let bucket = Bucket::new();
    let history = bucket.ok("cat $R/names/v");
    bucket.ok("gar name --rename v w --remote origin; test ! -e $R/names/v");
    assert_eq!(bucket.ok("cat $R/names/w"), history);
}

#[test]
fn a_renamed_name_remembers_what_was_pruned() {
    let bucket = Bucket::new();
    bucket.ok("gar prune v --keep 1 --remote origin
               gar name --rename v w --remote origin
               grep -q $V1 $R/state/names/w
               test ! -e $R/state/names/v");
}

#[test]
fn a_rename_does_not_replace_a_name_that_is_made_meanwhile() {
    let bucket = Bucket::new();
    bucket.before(&["PUT", "/r/names/w"], "gar push v~1 --name w");
    bucket.fails("gar name --rename v w --remote origin", &["name w already"]);
    assert_eq!(bucket.values("w"), [bucket.v1.as_str()]);
    assert_eq!(bucket.values("v").len(), 2);
}

#[test]
fn a_rename_leaves_a_value_that_is_pushed_meanwhile_under_the_old_name() {
    let bucket = Bucket::new();
    let v3 = add_third_value(&bucket);
    bucket.before(&["PUT", "/r/names/w"], "gar push v");
    bucket.says("gar name --rename v w --remote origin", &["meanwhile"]);
    assert_eq!(bucket.values("v"), [v3]);
    assert_eq!(bucket.values("w").len(), 2);
}
