//! Deleting many objects, and unfinished uploads.

use crate::servers::interceptor::answer;
use crate::servers::s3::S3;
use crate::servers::store::{PUSH, Store, refusal};

const GC: &str = "gar gc --force --remote s3://bucket/r";
const BATCH: &str = "POST ?delete";
const SINGLE: &str = "DELETE /blobcas/";

/// A remote with three blobs that nothing uses.
fn with_garbage() -> Store<S3> {
    let store = Store::in_process();
    store.ok(&format!(
        "echo 2 > d/g; echo 3 > d/h; gar add d --name v
         {PUSH}; gar rm v --force --remote s3://bucket/r"
    ));
    store.front.reset();
    store
}

#[track_caller]
fn assert_no_blob_is_left(store: &Store<S3>) {
    store.sandbox.prints("find s3 -path '*/blobcas/*'", "");
}

#[test]
fn many_objects_go_in_one_request() {
    let store = with_garbage();
    store.ok(GC);
    assert_eq!(store.front.count(BATCH), 1);
    assert_eq!(store.front.count(SINGLE), 0);
    assert_no_blob_is_left(&store);
}

#[test]
fn a_store_without_batches_gets_a_request_for_each() {
    let store = with_garbage();
    store.front.on(BATCH, |_| refusal(501, "NotImplemented"));
    store.ok(GC);
    assert_no_blob_is_left(&store);
}

#[test]
fn what_a_batch_has_failed_to_delete_is_deleted_alone() {
    let store = with_garbage();
    let result =
        "<DeleteResult><Error><Key>k</Key><Code>InternalError</Code></Error></DeleteResult>";
    store.front.on(BATCH, |_| answer(200, result));
    store.ok(GC);
    assert_no_blob_is_left(&store);
}

#[test]
fn batches_can_be_switched_off() {
    let store = with_garbage();
    store.ok(&format!("AWS_DISABLE_BULK_DELETE=true {GC}"));
    assert_eq!(store.front.count(BATCH), 0);
    assert_no_blob_is_left(&store);
}

#[test]
fn unfinished_uploads_are_found_on_every_page() {
    let store = with_garbage();
    let page = |upload_id: &str, is_truncated: bool| {
        let key = format!("r/blobcas/{}", "a".repeat(64));
        let document = format!(
            "<ListMultipartUploadsResult><IsTruncated>{is_truncated}</IsTruncated>\
             <NextKeyMarker>{key}</NextKeyMarker><NextUploadIdMarker>{upload_id}</NextUploadIdMarker>\
             <Upload><Key>{key}</Key><UploadId>{upload_id}</UploadId></Upload>\
             </ListMultipartUploadsResult>"
        );
        answer(200, &document)
    };
    store.front.on_each(move |call| {
        if call.is("upload-id-marker=first") {
            page("second", false)
        } else if call.is("?uploads") {
            page("first", true)
        } else if call.is("GET uploadId=") {
            refusal(403, "AccessDenied")
        } else if call.is("DELETE uploadId=") {
            answer(204, "")
        } else {
            call.forward()
        }
    });
    store.ok(GC);
    assert_eq!(store.front.count("DELETE uploadId=first"), 1);
    assert_eq!(store.front.count("DELETE uploadId=second"), 1);
}
