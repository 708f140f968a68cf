//! Uploads that are damaged on their way, and writers who race.

use crate::servers::store::{PUSH, Store};

const LARGE: u64 = 17 << 20;

/// With `settings`, a small blob and a part are each damaged on their way once.
#[track_caller]
fn assert_damage_is_noticed(settings: &str) {
    let store = Store::minio();
    for (size, upload) in [(1000, "PUT /blobcas/"), (LARGE, "partNumber=2")] {
        store.add_file_of(size);
        store.front.on_first(upload, |call| {
            call.body()[500] ^= 1;
            call.forward()
        });
        store.ok(&format!("{settings} {PUSH}"));
        assert_eq!(store.front.count(upload), 2);
        store.assert_has_snapshot();
    }
}

#[test]
#[ignore = "needs minio"]
fn a_damaged_upload_is_sent_again() {
    assert_damage_is_noticed("");
}

#[test]
#[ignore = "needs minio"]
fn a_damaged_upload_is_sent_again_without_a_signed_payload() {
    assert_damage_is_noticed("AWS_UNSIGNED_PAYLOAD=true");
}

#[test]
#[ignore = "needs minio"]
fn a_sha256_checksum_protects_an_upload() {
    assert_damage_is_noticed("AWS_UNSIGNED_PAYLOAD=true AWS_CHECKSUM_ALGORITHM=sha256");
}

#[test]
#[ignore = "needs minio"]
fn a_crc_protects_an_upload() {
    assert_damage_is_noticed("AWS_UNSIGNED_PAYLOAD=true AWS_CHECKSUM_ALGORITHM=crc64nvme");
}

#[test]
#[ignore = "needs minio"]
fn writers_who_race_for_a_name_all_keep_their_values() {
    let store = Store::minio();
    store.ok("for i in {1..8}; do mkdir h$i; echo $i > d/f; gar --heap h$i add d --name v; done");
    // A lost race is no failure of the connection, so this needs no retry.
    let race = "export GAR_RETRY_TIME=0
                for i in {1..8}; do gar --heap h$i push v s3://bucket/r & pids+=($!); done
                for pid in ${pids[@]}; do wait $pid; done";
    let run = store.exits(0, &format!("{}\n{race}", store.server.env()));
    assert!(!run.err.contains("conditional writes"), "{}", run.err);
    let history = store.ok(&store.server.curl("bucket/r/names/v", ""));
    assert_eq!(history.lines().count(), 8, "{history}");
}
