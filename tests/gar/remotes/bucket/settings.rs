//! The `AWS_*` variables that shape requests, and credentials that come from a service.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::servers::interceptor::answer;
use crate::servers::s3::S3;
use crate::servers::store::{PULL, PUSH, Store, refusal};
use crate::support::assert_lacks;

/// Its three parts make the requests of an upload in parts.
const LARGE: u64 = 17 << 20;

#[test]
fn a_paying_requester_says_so_in_every_request() {
    let store = Store::in_process();
    store.ok(&format!(
        "export AWS_REQUEST_PAYER=requester; {PUSH}; {PULL}"
    ));
    let paid = store.front.count("x-amz-request-payer: requester");
    assert_eq!(paid, store.front.count("HTTP"));
}

#[test]
fn a_virtual_host_has_no_bucket_added_to_its_path() {
    let store = Store::in_process();
    store.front.on_each(|_| refusal(400, "InvalidRequest"));
    store.fails(
        &format!("AWS_VIRTUAL_HOSTED_STYLE_REQUEST=true {PUSH}"),
        &[],
    );
    assert_eq!(store.front.count("/r/format"), 1);
    assert_eq!(store.front.count("/bucket/"), 0);
}

#[test]
fn a_key_of_the_server_is_named_wherever_an_object_is_made() {
    let store = Store::in_process();
    store.add_file_of(LARGE);
    store.ok(&format!(
        "AWS_SERVER_SIDE_ENCRYPTION=aws:kms AWS_SSE_KMS_KEY_ID=mine {PUSH}"
    ));
    let count = |pattern: &str| store.front.count(pattern);
    assert_eq!(count("uploads= aws:kms kms-key-id: mine"), 1);
    assert_eq!(count("PUT aws:kms"), count("PUT") - count("partNumber"));
    assert_eq!(count("partNumber aws:kms"), 0);
}

#[test]
fn a_prefix_may_hold_what_urls_and_xml_treat_specially() {
    let store = Store::in_process();
    let url = "'s3://bucket/a b+c&<d>%41é'";
    store.ok(&format!("gar push v {url}; gar push v {url}"));
    assert_eq!(store.front.count("PUT /blobcas/"), 1);
    store.sandbox.prints("ls s3/bucket", "a b+c&<d>%41é");
}

#[test]
fn a_directory_bucket_is_used_through_one_session() {
    let store = Store::in_process();
    let session = "<CreateSessionResult><Credentials><AccessKeyId>KEYID</AccessKeyId>\
                   <SecretAccessKey>SECRETKEY</SecretAccessKey><SessionToken>issued</SessionToken>\
                   </Credentials></CreateSessionResult>";
    store.front.on("?session", |_| answer(200, session));
    store.ok("mkdir s3/b--az1--x-s3
              AWS_S3_EXPRESS=true AWS_SECRET_ACCESS_KEY=other gar push v s3://b--az1--x-s3/r");
    let in_session = store.front.count("x-amz-s3session-token: issued");
    assert_eq!(in_session, store.front.count("HTTP") - 1);
}

/// A push whose credentials come from `/credentials` at the store's own address.
fn push_as_container(store: &Store<S3>) -> String {
    store.sandbox.write("token", "token");
    format!(
        "unset AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY
         export AWS_CONTAINER_CREDENTIALS_FULL_URI=$AWS_ENDPOINT_URL/credentials
         AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE=token {PUSH}"
    )
}

#[test]
fn a_service_for_credentials_that_fails_once_is_asked_again() {
    let store = Store::in_process();
    let credentials = r#"{"AccessKeyId": "KEYID", "SecretAccessKey": "SECRETKEY",
                          "Token": "t", "Expiration": "2999-01-01T00:00:00Z"}"#;
    let has_failed = AtomicBool::new(false);
    store.front.on("/credentials", move |_| {
        if has_failed.swap(true, Ordering::SeqCst) {
            return answer(200, credentials);
        }
        answer(503, "")
    });
    store.ok(&push_as_container(&store));
    assert_eq!(store.front.count("/credentials"), 2);
}

#[test]
fn of_a_refusal_of_credentials_only_the_code_is_shown() {
    let store = Store::in_process();
    store.front.on_each(|_| refusal(400, "ExpiredToken"));
    let words = ["cannot get credentials", "400 ExpiredToken"];
    let run = store.fails(&push_as_container(&store), &words);
    assert_lacks(&run.err, "ECHOED");
}
