//! The commands that only read give at a remote what they give in a heap.

use super::Served;
#[cfg(feature = "s3")]
use crate::servers::s3::S3;
use crate::support::{Sandbox, array_len};

/// Commands that need no listing.
const READS: [&str; 16] = [
    "log v",
    "log v --json",
    "log v:a",
    "log v:sub/b --json",
    "ls v",
    "ls -r v~1:sub --json",
    "cat v:big",
    "cat v~1:link",
    "index v",
    "index v:sub --json",
    "diff v~1 v",
    "diff v~1 v --stat",
    "diff v~1 v --patch",
    "diff v~1:sub v:sub --patch",
    "diff v~1 ./d --patch",
    "diff v~1 v --json",
];

/// Keeps the fields of `list --json` that do not depend on when a snapshot arrived.
fn snapshots_without_times(report: serde_json::Value) -> Vec<String> {
    let mut snapshots = Vec::new();
    for snapshot in report["snapshots"].as_array().unwrap() {
        let mut snapshot = snapshot.as_object().unwrap().clone();
        snapshot.remove("time");
        snapshots.push(serde_json::Value::from(snapshot).to_string());
    }
    snapshots.sort();
    snapshots
}

fn assert_reads_match(sandbox: &Sandbox, env: &str, remote: &str) {
    for read in READS {
        sandbox.same(
            &format!("gar --heap ours {read}"),
            &format!("{env}\ngar {read} --remote {remote}"),
        );
    }
    sandbox.ok("test ! -e .gar");
}

fn assert_listings_match(sandbox: &Sandbox, env: &str, remote: &str) {
    for command in ["list", "du"] {
        let in_heap = sandbox.json(&format!("gar --heap ours {command}"));
        let at_remote = sandbox.json(&format!("{env}\ngar {command} --remote {remote}"));
        assert_eq!(in_heap["saved"], at_remote["saved"]);
        assert_eq!(array_len(&at_remote["snapshots"]), 2);
        assert_eq!(
            snapshots_without_times(in_heap),
            snapshots_without_times(at_remote)
        );
    }
    let prefix = &sandbox.ok("gar hash d1")[..6];
    sandbox.prints(
        &format!("{env}\ngar cat {prefix}:a --remote {remote}"),
        "one",
    );
}

#[cfg(feature = "s3")]
pub(super) fn with_bucket() -> (Served, S3) {
    let served = Served::new();
    let s3 = S3::start(&served);
    served.ok(&s3.script("gar --heap ours push v s3://bucket/r --history"));
    s3.requests();
    (served, s3)
}

#[test]
fn a_directory_reads_like_the_heap_and_needs_no_cache() {
    let served = Served::new();
    assert_reads_match(&served, "", "www/r");
    assert_listings_match(&served, "", "www/r");
    served.ok("test ! -e ~/.cache");
}

#[test]
fn a_web_server_reads_like_the_heap() {
    assert_reads_match(&Served::new(), "", "$(<url)");
}

#[cfg(feature = "s3")]
#[test]
fn a_bucket_reads_like_the_heap_and_gets_no_write() {
    let (served, s3) = with_bucket();
    assert_reads_match(&served, &s3.env, "s3://bucket/r");
    assert_listings_match(&served, &s3.env, "s3://bucket/r");
    for request in s3.requests() {
        assert!(
            request.starts_with("GET ") || request.starts_with("HEAD "),
            "{request}"
        );
    }
}

#[cfg(feature = "s3")]
#[test]
fn du_of_a_bucket_counts_its_objects_and_the_unused_ones() {
    let (served, s3) = with_bucket();
    served.ok("printf 12345 > stray; cp stray s3/bucket/r/blobcas/$(gar hash stray)");
    let report = served.json(&s3.script("gar du --remote s3://bucket/r"));
    let stored = served.number("cat s3/bucket/r/{blobcas,treeidx,names}/* | wc -c");
    assert_eq!(report["disk"], stored);
    assert_eq!(report["unused"], 5);
    served.shows(
        &s3.script("gar du --remote s3://bucket/r"),
        &["`gar gc --remote s3://bucket/r` would free 5 B"],
    );
}

#[test]
fn reading_leaves_a_directory_remote_as_it_was() {
    let served = Served::new();
    let state = "find www/r -printf '%p %s %T@\n' | sort";
    let before = served.ok(state);
    served.ok("gar list --remote www/r
               gar du --remote www/r
               gar log v:a --remote www/r
               gar checkout v w --remote www/r
               gar restore v:a a --remote www/r");
    served.prints(state, &before);
}

#[test]
fn a_directory_that_may_only_be_read_can_be_read() {
    let served = Served::in_sandbox(Sandbox::unprivileged());
    served.ok("rm -rf www/r/lock www/r/tmp; chmod -R a-w www/r");
    assert_reads_match(&served, "", "www/r");
    assert_listings_match(&served, "", "www/r");
    served.ok("gar checkout v w --remote www/r; diff -r --no-dereference d w");
    served.ok("chmod -R u+w www/r");
}

#[test]
fn a_name_is_read_afresh_each_time() {
    let served = Served::new();
    served.prints("gar cat v:a --remote $(<url)", "changed");
    served.ok("echo third > d/a; gar --heap ours add d --name v; gar --heap ours push v www/r");
    served.prints("gar cat v:a --remote $(<url)", "third");
}

#[test]
fn what_the_local_heap_has_is_not_fetched() {
    let served = Served::new();
    served.same("gar --heap ours cat v:big --remote $(<url)", "cat d/big");
    served.prints("cut -d' ' -f2 requests | xargs", "/r/format /r/names/v");
}

#[test]
fn a_damaged_copy_in_the_local_heap_is_passed_over_with_a_warning() {
    let served = Served::new();
    served.ok("seq 500000 > d/big; gar --heap ours add d --name v; gar --heap ours push v www/r");
    served.ok(&super::damage("ours/.gar/blobcas/$(gar hash d/big)"));
    for script in [
        "gar --heap ours cat v:big --remote $(<url) | cmp - d/big",
        "gar --heap ours checkout v w --remote www/r; cmp w/big d/big",
    ] {
        served.says(script, &["warning", "big is damaged", "trying"]);
    }
}

#[test]
fn a_garidx_file_gets_its_content_from_the_remote() {
    let served = Served::new();
    served.ok("gar index d1 > old.garidx; rm www/r/treeidx/*");
    served.prints("gar cat old.garidx:sub/b --remote $(<url)", "two");
    served.ok("gar checkout old.garidx w --remote $(<url); diff -r --no-dereference d1 w");
}

#[test]
fn a_patch_leaves_out_content_of_a_garidx_file_that_the_remote_never_got() {
    let served = Served::new();
    served.ok("echo unpushed > d/a; gar index d > new.garidx");
    served.shows(
        "gar diff v new.garidx --patch --remote $(<url)",
        &["content not at hand"],
    );
}

#[test]
fn a_patch_fetches_only_the_changed_files_and_each_once() {
    let served = Served::new();
    served.ok("gar diff v~1 v --patch --remote $(<url)");
    assert_eq!(served.count_requests("blobcas"), 4);
}
