//! What the first release stored. These files are never written again.

use crate::support::Sandbox;

#[test]
fn the_first_formats_open_whole() {
    let (s, pinned) = (
        Sandbox::new(),
        concat!(env!("CARGO_MANIFEST_DIR"), "/tests/pinned"),
    );
    s.ok(&format!("cp {pinned}/* .; for name in heap remote data; do tar -xf $name-1.tar --no-same-owner; done"));
    for heap in ["heap", "remote"] {
        s.ok(&format!("export GAR_HEAP={heap}; gar verify; gar gc; gar checkout v {heap}.out; diff -r --no-dereference data {heap}.out; [ -x {heap}.out/run ]"));
        assert_eq!(
            s.json(&format!("gar --heap {heap} log v"))["versions"][0]["message"],
            "two\nlines \\ here"
        );
    }
    s.same(
        "gar --heap heap index v; gar index data",
        "cat data-1.garidx data-1.garidx",
    );
    s.same(
        "gar hash data",
        "gar --heap new pull data-1.garidx ./remote",
    );
    assert_eq!(
        s.ok("gar --heap heap cat v~1:a; gar --heap heap remote list"),
        "first\norigin  s3://bucket/prefix"
    );
}
