//! Pushes beside a removal, which no lock keeps out of a bucket.

use std::fs;

use crate::servers::store::{PUSH, Store};

/// Deletes the index of `id` just before the first request that matches `pattern`.
fn remove_index_before<Server>(store: &Store<Server>, id: &str, pattern: &str) {
    let path = format!("s3/bucket/r/treeidx/{id}.garidx");
    let index_file = store.sandbox.path(&path);
    store.front.on_first(pattern, move |call| {
        fs::remove_file(&index_file).unwrap();
        call.forward()
    });
}

#[test]
fn an_index_that_is_pruned_before_its_use_is_on_record_is_sent_again() {
    let store = Store::in_process();
    let id = store.ok("gar hash d");
    let push = format!("gar push {id} s3://bucket/r");
    store.ok(&push);
    remove_index_before(&store, &id, "PUT /state/used/");
    store.ok(&push);
    store.ok(&format!("gar verify {id} --remote s3://bucket/r"));
}

#[test]
fn an_earlier_value_that_is_removed_before_it_is_in_the_history_fails_the_push() {
    let store = Store::in_process();
    let earlier = store.ok("gar hash d");
    store.add_file_of(10);
    remove_index_before(&store, &earlier, "PUT /names/v");
    let push = format!("{PUSH} --history");
    store.fails(&push, &[&earlier[..12], "was removed there"]);
    store.ok(&format!("{push}; gar verify --remote s3://bucket/r"));
}
