//! Requests that fail or stall, and are made again.

use std::time::Duration;

use crate::servers::interceptor::{Call, answer};
use crate::servers::store::{PUSH, Store, refusal};

const BLOB_UPLOAD: &str = "PUT /blobcas/";

#[test]
fn what_the_aws_sdks_retry_is_retried() {
    let store = Store::in_process();
    let refusals = [
        (400, "RequestTimeout"),
        (400, "BadDigest"),
        (400, "Throttling"),
        (403, "RequestThrottled"),
        (500, "InternalError"),
        (502, ""),
        (503, "SlowDown"),
        (504, ""),
        (509, ""),
    ];
    for (number, (status, code)) in refusals.into_iter().enumerate() {
        store.front.reset();
        store
            .front
            .on_first(BLOB_UPLOAD, move |_| refusal(status, code));
        store.ok(&format!("{PUSH}{number}"));
        assert_eq!(store.front.count(BLOB_UPLOAD), 2, "{status} {code}");
    }
}

#[test]
fn a_bad_request_is_not_retried() {
    let store = Store::in_process();
    store
        .front
        .on(BLOB_UPLOAD, |_| refusal(400, "InvalidArgument"));
    store.fails(PUSH, &["PutObject: 400 InvalidArgument"]);
    assert_eq!(store.front.count(BLOB_UPLOAD), 1);
}

#[test]
fn without_a_retry_time_nothing_retries() {
    let store = Store::in_process();
    store.front.on_each(|_| refusal(500, "InternalError"));
    store.fails(&format!("GAR_RETRY_TIME=0 {PUSH}"), &["InternalError"]);
    assert_eq!(store.front.count("HTTP"), 1);
}

#[test]
fn an_upload_that_is_never_answered_is_sent_again() {
    let store = Store::in_process();
    store.add_file_of(1_000_000);
    store.front.on_first(BLOB_UPLOAD, Call::stay_silent);
    store.ok(&format!("GAR_TIMEOUT=1 GAR_RETRY_TIME=60 {PUSH}"));
    store.assert_has_snapshot();
}

#[test]
fn an_upload_that_the_server_stops_reading_stalls() {
    let store = Store::in_process();
    store.add_file_of(8_000_000);
    let ended = store.sandbox.path("ended");
    store.front.on(BLOB_UPLOAD, move |_| {
        while !ended.exists() && ended.parent().unwrap().exists() {
            std::thread::sleep(Duration::from_millis(50));
        }
        Vec::new()
    });
    let push = format!("GAR_TIMEOUT=2 GAR_RETRY_TIME=0 {PUSH}");
    store.fails(&push, &["PutObject", "stalled", "GAR_TIMEOUT"]);
    store.sandbox.ok("touch ended");
}

/// The socket takes most of the upload at once, and needs several timeouts to deliver it.
#[test]
fn an_upload_that_is_slow_but_moves_does_not_stall() {
    let store = Store::in_process();
    store.add_file_of(3_000_000);
    store.front.on(BLOB_UPLOAD, |call| {
        call.read_slowly(Duration::from_millis(150));
        call.forward()
    });
    store.ok(&format!("GAR_TIMEOUT=2 GAR_RETRY_TIME=0 {PUSH}"));
    store.assert_has_snapshot();
}

#[test]
fn a_listing_that_is_cut_off_is_asked_for_again() {
    let store = Store::in_process();
    store.ok(PUSH);
    store.front.reset();
    store
        .front
        .on_first("list-type", |_| answer(200, "<ListBucketResult>"));
    store.ok(PUSH);
    assert_eq!(store.front.count(BLOB_UPLOAD), 0);
}

#[test]
fn a_listing_whose_pages_go_in_a_circle_ends() {
    let store = Store::in_process();
    let page = "<ListBucketResult><IsTruncated>true</IsTruncated>\
                <NextContinuationToken>a</NextContinuationToken></ListBucketResult>";
    store.front.on("list-type", |_| answer(200, page));
    store.fails(PUSH, &["does not lead to the next page"]);
}

#[test]
fn a_web_page_is_no_empty_listing() {
    let store = Store::in_process();
    store
        .front
        .on("list-type", |_| answer(200, "<html></html>"));
    store.fails(PUSH, &["ListObjectsV2", "not what S3 sends"]);
}
