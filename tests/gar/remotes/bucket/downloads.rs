//! Downloads that break off.

use crate::servers::interceptor::{Call, answer};
use crate::servers::s3::S3;
use crate::servers::store::{PULL, PUSH, Store};

const BLOB_DOWNLOAD: &str = "GET /blobcas/";
const SIZE: u64 = 300_000;

fn with_pushed_file() -> Store<S3> {
    let store = Store::in_process();
    store.add_file_of(SIZE);
    store.ok(PUSH);
    store.front.reset();
    store
}

/// The server's answer, with at most `count` bytes of its body.
fn cut_after(call: &mut Call, count: usize) -> Vec<u8> {
    let mut whole = call.forward();
    let end_of_head = whole.windows(4).position(|bytes| bytes == b"\r\n\r\n");
    whole.truncate(end_of_head.unwrap() + 4 + count);
    whole
}

#[test]
fn a_download_goes_on_after_any_number_of_breaks() {
    let store = with_pushed_file();
    store
        .front
        .on(BLOB_DOWNLOAD, |call| cut_after(call, 15_000));
    store.ok(PULL);
    assert!(store.front.count("/blobcas/ range:") >= 19);
}

#[test]
fn a_download_goes_on_after_a_stall() {
    let store = with_pushed_file();
    store.front.on_first(BLOB_DOWNLOAD, |call| {
        let start = cut_after(call, 1000);
        call.send(&start);
        call.stay_silent()
    });
    store.ok(&format!("GAR_TIMEOUT=1 GAR_RETRY_TIME=60 {PULL}"));
    assert!(store.front.count("bytes=1000-") >= 1);
}

#[test]
fn a_download_goes_on_where_the_server_ignores_the_range() {
    let store = with_pushed_file();
    let content = store.sandbox.read_text("d/f");
    store.front.on(BLOB_DOWNLOAD, move |call| {
        if call.is("range:") {
            return answer(200, &content);
        }
        cut_after(call, 100_000)
    });
    store.ok(PULL);
    assert_eq!(store.front.count(BLOB_DOWNLOAD), 2);
}

#[test]
fn a_download_that_never_gets_further_gives_up() {
    let store = with_pushed_file();
    store.front.on(BLOB_DOWNLOAD, |call| cut_after(call, 0));
    store.fails(
        &format!("GAR_RETRY_TIME=1 {PULL}"),
        &["GetObject", "gave up"],
    );
}

#[test]
fn two_versions_of_a_name_are_not_joined() {
    let store = with_pushed_file();
    store.front.on("GET /names/v", |call| {
        if !call.is("range:") {
            return cut_after(call, 30);
        }
        let rest = "HTTP/1.1 206 \r\netag: \"other\"\r\ncontent-range: bytes 30-31/32\r\n\
                    content-length: 2\r\n\r\n0\n";
        rest.into()
    });
    store.fails(PULL, &["changed during the download"]);
}
