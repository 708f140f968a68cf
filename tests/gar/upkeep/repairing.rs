//! `repair --remote` on a bucket.

use super::bucket::Bucket;
use crate::support::assert_has;

const REPAIR: &str = "gar repair --remote origin";
/// Repairs where there is no heap.
const REPAIR_ALONE: &str = "cd ~; gar repair --remote s3://bucket/r";

#[test]
fn damaged_and_missing_blobs_come_back_from_the_local_heap() {
    let bucket = Bucket::new();
    let before = bucket.files();
    bucket.ok("echo ONE > $A; rm $NEW");
    bucket.says(REPAIR, &["found 2 faults; stored 2 blobs again"]);
    bucket.ok("rm -r $R/quarantine");
    assert_eq!(bucket.files(), before);
}

#[test]
fn the_damaged_bytes_are_kept_in_quarantine() {
    let bucket = Bucket::new();
    bucket.ok("echo edited > $A");
    bucket.says(REPAIR, &["are in s3://bucket/r/quarantine/"]);
    assert_eq!(bucket.ok("cat $R/quarantine/*/blobcas/*"), "edited");
}

#[test]
fn nothing_is_replaced_that_cannot_be_put_into_quarantine() {
    let bucket = Bucket::new();
    bucket.ok("echo edited > $A");
    bucket.deny(&["PUT", "/quarantine/"]);
    bucket.fails(REPAIR, &["quarantine"]);
    assert_eq!(bucket.ok("cat $A"), "edited");
}

#[test]
fn a_sound_bucket_is_only_read() {
    let bucket = Bucket::new();
    bucket.s3.requests();
    bucket.says(REPAIR, &["found 0 faults"]);
    let requests = bucket.s3.requests();
    assert!(requests.iter().all(|line| line.starts_with("GET ")));
}

#[test]
fn damaged_and_lost_indexes_come_back_with_their_blobs() {
    let bucket = Bucket::new();
    let before = bucket.files();
    bucket.ok("rm $R/treeidx/$V2.garidx $NEW; echo nonsense > $R/treeidx/$V1.garidx");
    bucket.says(REPAIR, &["stored 1 blob again and rebuilt 2 snapshots"]);
    bucket.ok("rm -r $R/quarantine");
    assert_eq!(bucket.files(), before);
}

#[test]
fn an_index_does_not_come_back_without_its_blobs() {
    let bucket = Bucket::new();
    bucket.ok("rm -f $R/treeidx/$V2.garidx $NEW .gar/blobcas/${NEW##*/}");
    assert_has(&bucket.exits(1, REPAIR).out, &["v~0 stands for"]);
    bucket.ok("test ! -e $R/treeidx/$V2.garidx");
}

#[test]
fn a_wrong_size_in_an_index_is_corrected() {
    let bucket = Bucket::new();
    bucket.ok("sed -i 's|./new 100644 4|./new 100644 5|' $R/treeidx/$V2.garidx");
    bucket.says(REPAIR_ALONE, &["rebuilt 1 snapshot"]);
    bucket.ok("cmp $R/treeidx/$V2.garidx .gar/treeidx/$V2.garidx");
}

#[test]
fn content_comes_from_a_directory_without_a_heap() {
    let bucket = Bucket::new();
    bucket.ok("echo ONE > $A; cp -r d ~/copy");
    bucket.says(&format!("{REPAIR_ALONE} --from copy"), &["stored 1 blob"]);
    bucket.ok("cmp d/a $A; test ! -e ~/.gar");
}

#[test]
fn content_comes_from_the_blob_with_the_other_x_bit() {
    let bucket = Bucket::new();
    bucket.ok("mv $A $A-x");
    bucket.says(REPAIR_ALONE, &["stored 1 blob"]);
    bucket.ok("cmp d/a $A");
}

#[test]
fn a_damaged_copy_is_not_sent_and_the_damage_remains() {
    let bucket = Bucket::new();
    bucket.ok("echo ONE > $A; B=.gar/blobcas/${A##*/}; chmod u+w $B; echo 111 > $B");
    let before = bucket.files();
    let run = bucket.exits(1, REPAIR);
    assert_has(&run.out, &["has the wrong content"]);
    assert_has(&run.err, &["`gar repair --remote origin --from"]);
    assert_eq!(bucket.files(), before);
}

#[test]
fn a_damaged_name_keeps_the_lines_that_can_be_read() {
    let bucket = Bucket::new();
    bucket.ok("sed -i '1s/^/x/' $R/names/v");
    bucket.age();
    bucket.ok(REPAIR);
    assert_eq!(bucket.values("v"), [bucket.v2.as_str()]);
    bucket.ok("grep -q ^x $R/quarantine/*/names/v");
    assert_eq!(bucket.ok("gar prune --unnamed --force --remote origin"), "");
}

#[test]
fn a_damaged_blob_that_nothing_uses_is_left_to_gc() {
    let bucket = Bucket::new();
    bucket.ok("gar rm v --remote origin; echo NEW > $NEW");
    assert_has(&bucket.exits(1, REPAIR).err, &["`gar gc --remote origin`"]);
    bucket.ok("gar gc --force --remote origin; gar verify --remote origin");
}

#[test]
fn a_remote_inside_names_is_not_taken_for_a_damaged_name() {
    let bucket = Bucket::new();
    bucket.ok("gar push v s3://bucket/r/names");
    let before = bucket.files();
    for command in [REPAIR, "gar name --delete format --remote origin"] {
        bucket.fails(command, &["belongs to another remote"]);
    }
    assert_eq!(bucket.files(), before);
}

#[test]
fn a_failed_pull_suggests_the_repair() {
    let bucket = Bucket::new();
    bucket.ok("echo ONE > $A");
    let pull = "gar --heap other pull v s3://bucket/r";
    bucket.fails(pull, &["`gar repair --remote s3://bucket/r`"]);
}
