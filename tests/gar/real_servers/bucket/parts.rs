//! Uploads in parts that are killed, lose answers, or run side by side.

use std::time::Duration;

use super::rights::only;
use crate::servers::interceptor::answer;
use crate::servers::minio::Minio;
use crate::servers::store::{PUSH, Store, refusal};
use crate::support::{KILLED, assert_has};

const COMPLETE: &str = "POST uploadId=";
const GC: &str = "gar gc --force --remote s3://bucket/r";

/// The snapshot's one file takes four parts.
fn with_large_file() -> Store<Minio> {
    let store = Store::minio();
    store.add_file_of(25 << 20);
    store
}

fn open_uploads(store: &Store<Minio>) -> usize {
    let listing = store.ok(&store.server.curl("bucket?uploads=", ""));
    listing.matches("<UploadId>").count()
}

/// Holds the first request for the third part back until the file `go` exists.
fn hold_third_part(store: &Store<Minio>) {
    let top = store.sandbox.path("");
    store.front.on_first("partNumber=3", move |call| {
        std::fs::write(top.join("held"), "").unwrap();
        while top.exists() && !top.join("go").exists() {
            std::thread::sleep(Duration::from_millis(20));
        }
        call.forward()
    });
}

/// Starts a push that sends one part at a time, and waits until its third is held.
const PUSH_UNTIL_HELD: &str = "gar push -j1 v s3://bucket/r & pid=$!
                               while [ ! -e held ]; do kill -0 $pid; sleep 0.02; done";

fn kill_a_push(store: &Store<Minio>) {
    hold_third_part(store);
    store.exits(
        KILLED,
        &format!("{PUSH_UNTIL_HELD}; kill -9 $pid; wait $pid"),
    );
    store.front.reset();
}

fn after_a_killed_push() -> Store<Minio> {
    let store = with_large_file();
    kill_a_push(&store);
    store
}

/// A script that changes the large file's blob in the heap, and keeps its stamp.
fn set_first_byte_of_blob(byte: &str) -> String {
    format!(
        "blob=.gar/blobcas/$(gar hash d/f)
         touch -r $blob times
         chmod u+w $blob
         printf {byte} | dd of=$blob conv=notrunc
         chmod u-w $blob
         touch -r times $blob"
    )
}

#[test]
#[ignore = "needs minio"]
fn a_killed_upload_goes_on_with_the_parts_that_it_lacks() {
    let store = after_a_killed_push();
    store.ok(PUSH);
    assert_eq!(store.front.count("partNumber"), 2);
    assert_eq!(open_uploads(&store), 0);
    store.sandbox.prints("ls ~/.local/state/gar/uploads", "");
    store.assert_has_snapshot();
}

#[test]
#[ignore = "needs minio"]
fn a_part_that_had_other_bytes_is_sent_again() {
    let store = with_large_file();
    store.ok(&set_first_byte_of_blob("X"));
    kill_a_push(&store);
    store.ok(&set_first_byte_of_blob("1"));
    store.ok(PUSH);
    assert_eq!(store.front.count("partNumber=1"), 1);
    store.assert_has_snapshot();
}

#[test]
#[ignore = "needs minio"]
fn the_upload_of_a_damaged_blob_is_aborted() {
    let store = with_large_file();
    store.ok(&set_first_byte_of_blob("X"));
    store.fails(PUSH, &[]);
    assert_eq!(store.front.count(COMPLETE), 0);
    assert_eq!(open_uploads(&store), 0);
}

#[test]
#[ignore = "needs minio"]
fn an_upload_that_the_server_has_dropped_starts_over() {
    let store = after_a_killed_push();
    store.ok(GC);
    store.ok(PUSH);
    assert_eq!(store.front.count("POST uploads="), 1);
    store.assert_has_snapshot();
}

#[test]
#[ignore = "needs minio"]
fn a_push_of_the_same_blob_leaves_a_running_upload_alone() {
    let store = with_large_file();
    hold_third_part(&store);
    store.ok(&format!("{PUSH_UNTIL_HELD}; {PUSH}; touch go; wait $pid"));
    assert_eq!(store.front.count("partNumber"), 8);
    assert_eq!(open_uploads(&store), 0);
    store.assert_has_snapshot();
}

#[test]
#[ignore = "needs minio"]
fn a_failed_upload_that_nothing_records_is_aborted() {
    let store = with_large_file();
    store
        .front
        .on("partNumber=3", |_| refusal(400, "InvalidRequest"));
    store.fails(&format!("XDG_STATE_HOME=/dev/null {PUSH}"), &["UploadPart"]);
    assert_eq!(open_uploads(&store), 0);
}

#[test]
#[ignore = "needs minio"]
fn a_request_timeout_costs_one_part() {
    let store = with_large_file();
    store
        .front
        .on_first("partNumber=2", |_| refusal(400, "RequestTimeout"));
    store.ok(PUSH);
    assert_eq!(store.front.count("partNumber"), 5);
}

#[test]
#[ignore = "needs minio"]
fn a_completion_whose_answer_is_lost_counts() {
    let store = with_large_file();
    store.front.on_first(COMPLETE, |call| {
        call.forward();
        Vec::new()
    });
    store.ok(PUSH);
    assert_eq!(store.front.count("partNumber"), 4);
    store.assert_has_snapshot();
}

#[test]
#[ignore = "needs minio"]
fn a_completion_that_fails_after_its_status_is_tried_again() {
    let store = with_large_file();
    let late_error = "<?xml version=\"1.0\"?>\n   <Error><Code>InternalError</Code></Error>";
    store.front.on_first(COMPLETE, |_| answer(200, late_error));
    store.ok(PUSH);
    store.assert_has_snapshot();
}

#[test]
#[ignore = "needs minio"]
fn a_completion_may_take_longer_than_the_timeout() {
    let store = with_large_file();
    store.front.on(COMPLETE, |call| {
        std::thread::sleep(Duration::from_secs(5));
        call.forward()
    });
    store.ok(&format!("GAR_TIMEOUT=2 GAR_RETRY_TIME=60 {PUSH}"));
    assert_eq!(store.front.count(COMPLETE), 1);
}

#[test]
#[ignore = "needs minio"]
fn gc_drops_the_parts_of_a_killed_upload() {
    let store = after_a_killed_push();
    assert_eq!(store.sandbox.json(&store.script(GC))["freed"], 16 << 20);
    assert_eq!(open_uploads(&store), 0);
}

#[test]
#[ignore = "needs minio"]
fn a_dry_run_of_gc_keeps_the_parts() {
    let store = after_a_killed_push();
    store.ok(&format!("{GC} --dry-run"));
    assert_eq!(open_uploads(&store), 1);
}

#[test]
#[ignore = "needs minio"]
fn gc_leaves_the_uploads_of_other_programs_and_remotes() {
    let store = Store::minio();
    store.ok(PUSH);
    let id = "a".repeat(64);
    let keys = [
        "r/backups/big.tar".to_owned(),
        format!("r/inner/blobcas/{id}"),
        format!("r2/blobcas/{id}"),
    ];
    for key in &keys {
        store.ok(&store
            .server
            .curl(&format!("bucket/{key}?uploads="), "-X POST"));
    }
    store.ok(GC);
    assert_eq!(open_uploads(&store), keys.len());
}

#[test]
#[ignore = "needs minio"]
fn gc_warns_if_it_may_not_see_uploads() {
    let store = after_a_killed_push();
    let keys = only(&store, &["GetObject", "ListBucket", "DeleteObject"]);
    let run = store.exits(0, &format!("{keys}; {GC}"));
    assert_has(&run.err, &["ListMultipartUploads", "lifecycle rule"]);
}
