//! What gar says when a request is refused.

use crate::servers::interceptor::answer;
use crate::servers::process::free_port;
use crate::servers::store::{PULL, PUSH, Store, refusal};
use crate::support::assert_lacks;

/// A pull whose blob is refused in this way fails with `words`.
#[track_caller]
fn assert_explained(status: u16, code: &'static str, words: &[&str]) {
    let store = Store::in_process();
    store.ok(PUSH);
    store
        .front
        .on("GET /blobcas/", move |_| refusal(status, code));
    let run = store.fails(PULL, &[words, &["GetObject", code]].concat());
    assert_lacks(&run.err, "missing");
    assert_lacks(&run.err, "ECHOED");
}

#[test]
fn clock_skew_is_explained() {
    assert_explained(403, "RequestTimeTooSkewed", &["set the clock"]);
}

#[test]
fn an_archived_object_is_explained() {
    assert_explained(403, "InvalidObjectState", &["archived", "restore"]);
}

#[test]
fn expired_credentials_are_explained() {
    assert_explained(400, "ExpiredToken", &["have expired", "renew"]);
}

#[test]
fn a_redirect_gives_the_right_region_and_is_not_followed() {
    let store = Store::in_process();
    let port = store.front.port;
    store.front.on_each(move |_| {
        let head = format!(
            "HTTP/1.1 307 \r\nlocation: http://127.0.0.1:{port}/elsewhere\r\n\
             x-amz-bucket-region: eu-north-1\r\ncontent-length: 0\r\n\r\n"
        );
        head.into_bytes()
    });
    store.fails(PUSH, &["is in eu-north-1", "AWS_REGION=eu-north-1"]);
    assert_eq!(store.front.count("/elsewhere"), 0);
}

#[test]
fn a_refused_head_is_explained_by_the_code_of_a_get() {
    let store = Store::in_process();
    store.front.on_each(|call| {
        if call.is("list-type") {
            refusal(403, "AccessDenied")
        } else if call.is("HEAD /blobcas/") {
            answer(400, "")
        } else if call.is("GET /blobcas/") {
            refusal(400, "ExpiredToken")
        } else {
            call.forward()
        }
    });
    store.fails(PUSH, &["ExpiredToken"]);
}

#[test]
fn a_login_page_in_answer_to_an_upload_is_no_success() {
    for upload in ["PUT /blobcas/", "PUT /treeidx/", "PUT /names/"] {
        let store = Store::in_process();
        store
            .front
            .on(upload, |_| answer(200, "<html>Sign in</html>"));
        store.fails(PUSH, &["PutObject", "no entity tag"]);
    }
}

#[test]
fn a_dead_proxy_is_named_without_its_login() {
    let store = Store::in_process();
    let address = format!("127.0.0.1:{}", free_port());
    let push = format!("GAR_RETRY_TIME=0 HTTP_PROXY=http://me:hidden@{address} {PUSH}");
    let run = store.fails(&push, &["proxy", &address]);
    assert_lacks(&run.err, "hidden");
}

#[test]
fn an_endless_refusal_is_read_only_in_part() {
    let store = Store::in_process();
    store.front.on_each(|call| {
        call.send(b"HTTP/1.1 400 \r\n\r\n");
        call.send(&[b'x'; 100_000]);
        call.stay_silent()
    });
    store.fails(PUSH, &["400 Bad Request"]);
}
