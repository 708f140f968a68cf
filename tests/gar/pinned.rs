//! What the first release stored. These files are never written again.

use crate::support::Sandbox;

const PINNED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/pinned");

/// The first release's `heap` and `remote`, the `data` that they hold as `v`, and `data-1.garidx`.
fn first_release() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!(
        "cp {PINNED}/* .
         for name in heap remote data; do
             tar -xf $name-1.tar --no-same-owner
         done"
    ));
    sandbox
}

#[track_caller]
fn assert_opens_whole(heap: &str) {
    let sandbox = first_release();
    sandbox.ok(&format!(
        "export GAR_HEAP={heap}
         gar verify
         gar gc
         gar checkout v out
         diff -r --no-dereference data out
         [ -x out/run ]"
    ));
    let log = sandbox.json(&format!("gar --heap {heap} log v"));
    assert_eq!(log["versions"][0]["message"], "two\nlines \\ here");
}

#[test]
fn the_first_heap_opens_whole() {
    assert_opens_whole("heap");
}

#[test]
fn the_first_remote_opens_whole() {
    assert_opens_whole("remote");
}

#[test]
fn an_index_is_written_as_the_first_release_wrote_it() {
    let sandbox = first_release();
    sandbox.same("gar --heap heap index v", "cat data-1.garidx");
    sandbox.same("gar index data", "cat data-1.garidx");
}

#[test]
fn the_first_index_can_be_pulled_from_the_first_remote() {
    let sandbox = first_release();
    sandbox.same(
        "gar hash data",
        "gar --heap new pull data-1.garidx ./remote",
    );
}

#[test]
fn the_first_heap_keeps_its_history_through_a_gc() {
    let sandbox = first_release();
    sandbox.ok("gar --heap heap gc");
    sandbox.prints("gar --heap heap cat v~1:a", "first");
}

#[test]
fn the_first_heap_keeps_its_configured_remote() {
    let sandbox = first_release();
    sandbox.prints("gar --heap heap remote list", "origin  s3://bucket/prefix");
}
