//! S3 denies access both to what may not be read, and to what is missing if the user may not list.

use super::conditions::ignoring_conditions;
use crate::servers::interceptor::Call;
use crate::servers::s3::S3;
use crate::servers::store::{PULL, PUSH, Store, refusal};

fn denial() -> Vec<u8> {
    refusal(403, "AccessDenied")
}

/// Answers as AWS does to a user who may not list.
fn without_listing(call: &mut Call) -> Vec<u8> {
    if call.is("list-type") {
        return denial();
    }
    let reply = call.forward();
    if reply.starts_with(b"HTTP/1.1 404") {
        return denial();
    }
    reply
}

/// A store that has an older value of `v`, and the content of the name's file.
fn with_older_value() -> (Store<S3>, String) {
    let store = Store::in_process();
    store.ok(PUSH);
    store.add_file_of(10);
    let history = name_file(&store);
    (store, history)
}

fn name_file(store: &Store<S3>) -> String {
    store.sandbox.read_text("s3/bucket/r/names/v")
}

#[test]
fn a_user_who_may_not_list_pushes_a_new_name_to_a_new_prefix() {
    let store = Store::in_process();
    store.front.on_each(without_listing);
    store.sandbox.quiet(&store.script(PUSH));
    store
        .sandbox
        .prints("find s3/bucket/r -type f | wc -l", "4");
    store.assert_has_snapshot();
}

#[test]
fn a_denial_of_a_key_that_the_listing_lacks_means_missing() {
    let store = Store::in_process();
    store.ok(PUSH);
    store.front.on("GET /names/other", |_| denial());
    let run = store.fails("gar --heap x pull other s3://bucket/r", &[]);
    assert!(!run.err.contains("forbidden"), "{}", run.err);
}

#[test]
fn a_blob_that_is_listed_but_denied_is_not_called_missing() {
    let (store, _) = with_older_value();
    store.front.on("GET /blobcas/", |_| denial());
    store.fails(PULL, &["may not be read", "s3:GetObject"]);
}

#[test]
fn a_name_that_is_listed_but_denied_is_not_overwritten() {
    let (store, history) = with_older_value();
    store.front.on("GET /names/v", |_| denial());
    store.fails(PUSH, &["names/v", "may not be read"]);
    assert_eq!(name_file(&store), history);
}

#[test]
fn a_name_that_can_be_neither_read_nor_listed_is_not_overwritten() {
    let (store, history) = with_older_value();
    store.front.on_each(|call| {
        if call.is("GET /names/v") {
            return denial();
        }
        without_listing(call)
    });
    store.fails(PUSH, &["names/v", "may not be read"]);
    assert_eq!(name_file(&store), history);
}

/// Denies listing and reading `path`, on a store that ignores conditions.
fn hide_without_conditions(store: &Store<S3>, path: &str) {
    let ignore = ignoring_conditions(store);
    let read = format!("GET {path}");
    store.front.on_each(move |call| {
        if call.is(&read) || call.is("list-type") {
            return denial();
        }
        ignore(call)
    });
}

#[test]
fn a_hidden_name_is_not_overwritten_where_conditions_are_ignored() {
    let (store, history) = with_older_value();
    hide_without_conditions(&store, "/names/v");
    store.fails(PUSH, &["could overwrite", "s3:ListBucket"]);
    assert_eq!(name_file(&store), history);
}

#[test]
fn a_hidden_format_is_not_overwritten_where_conditions_are_ignored() {
    let store = Store::in_process();
    store.sandbox.write("s3/bucket/r/format", "gar heap 9\n");
    hide_without_conditions(&store, "/format");
    store.fails(PUSH, &["could overwrite"]);
    store.sandbox.prints("cat s3/bucket/r/format", "gar heap 9");
}
