//! A bucket as a remote.

use std::fs;

use super::hand_over::HandOver;
use crate::servers::s3::S3;
use crate::support::{Sandbox, assert_lacks};

const PUSH: &str = "gar push v s3://bucket/r";
const PULL: &str = "gar --heap x pull v s3://bucket/r";

/// The sample as the snapshot `v`, and an empty bucket.
fn with_a_bucket() -> (Sandbox, S3) {
    let sandbox = Sandbox::new().with_snapshot();
    let s3 = S3::start(&sandbox);
    (sandbox, s3)
}

/// The keys below `sets/one` that were requested with `method`, in order.
fn keys<'a>(requests: &'a [String], method: &str) -> Vec<&'a str> {
    let prefix = format!("{method} /bucket/sets/one/");
    requests
        .iter()
        .filter_map(|request| request.strip_prefix(&prefix))
        .collect()
}

/// The snapshot has more blobs than one page of a listing, and one that is uploaded in parts. It is
/// slow to push, so the checks of the second transfer share it.
#[test]
fn a_bucket_hands_over_many_and_large_files_and_then_only_what_changed() {
    let sandbox = Sandbox::new().with_sample();
    let s3 = S3::start(&sandbox);
    sandbox.ok("seq 2500000 > d/large
                mkdir d/many
                seq 1100 | split -l1 -a3 - d/many/x");
    let hand_over = HandOver {
        env: &s3.env,
        origin: "s3://bucket/sets/one",
        ..HandOver::default()
    };
    hand_over.run(&sandbox);
    let requests = s3.requests();
    let parts = requests.iter().filter(|line| line.contains("partNumber"));
    assert_eq!(parts.count(), 3);

    assert_only_a_changed_file_travels(&sandbox, &s3);
}

fn assert_only_a_changed_file_travels(sandbox: &Sandbox, s3: &S3) {
    let id = sandbox.ok("echo new > d/a; cd ours; gar add ../d --name v");
    let blob = format!("blobcas/{}", sandbox.ok("gar hash d/a"));
    let index = format!("treeidx/{id}.garidx");

    sandbox.prints(&s3.script("cd ours; gar push v"), &id);
    let requests = s3.requests();
    // The write of `format` has a false condition, and shows whether the store honours conditions.
    assert_eq!(keys(&requests, "PUT"), [&blob, &index, "format", "names/v"]);
    assert_eq!(requests.len(), 12, "{requests:?}");

    sandbox.prints(&s3.script("cd theirs; gar pull v"), &id);
    let requests = s3.requests();
    assert_eq!(keys(&requests, "GET"), ["format", "names/v", &index, &blob]);
}

#[test]
fn a_snapshot_is_pulled_by_the_start_of_its_id() {
    let (sandbox, s3) = with_a_bucket();
    let id = sandbox.ok(&s3.script(PUSH));
    let pull = format!("gar --heap x pull {id:.8} s3://bucket/r");
    sandbox.prints(&s3.script(&pull), &id);
}

#[test]
fn a_ca_bundle_that_is_missing_gets_only_a_warning() {
    let (sandbox, s3) = with_a_bucket();
    let push = s3.script(&format!("AWS_CA_BUNDLE=gone.pem {PUSH}"));
    sandbox.says(&push, &["warning: the CA bundle", "gone.pem"]);
}

#[test]
fn wrong_credentials_are_reported_but_not_shown() {
    let (sandbox, s3) = with_a_bucket();
    for credentials in [
        "AWS_SECRET_ACCESS_KEY=WRONGSECRET AWS_SESSION_TOKEN=WRONGTOKEN",
        "AWS_ACCESS_KEY_ID=WRONGID",
    ] {
        let push = s3.script(&format!("{credentials} {PUSH}"));
        let run = sandbox.fails(&push, &["refuses the credentials"]);
        assert_lacks(&run.err, "WRONG");
    }
}

/// After `change` to the environment, a push fails with `words` and sends no request.
#[track_caller]
fn assert_refused_before_any_request(change: &str, words: &[&str]) {
    let (sandbox, s3) = with_a_bucket();
    sandbox.fails(&s3.script(&format!("{change}; {PUSH}")), words);
    assert_eq!(s3.requests(), Vec::<String>::new());
}

#[test]
fn missing_credentials_are_not_looked_for_on_the_network() {
    assert_refused_before_any_request(
        "unset AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY",
        &["no credentials", "AWS_ACCESS_KEY_ID"],
    );
}

#[test]
fn an_endpoint_without_a_scheme_is_refused() {
    assert_refused_before_any_request(
        "AWS_ENDPOINT_URL=${AWS_ENDPOINT_URL#http://}",
        &["AWS_ENDPOINT_URL"],
    );
}

#[test]
fn a_key_with_a_line_end_is_refused() {
    assert_refused_before_any_request(r"AWS_ACCESS_KEY_ID=$'KEYID\r'", &["line end"]);
}

/// Makes the server refuse every request for a blob.
fn forbid_blobs(s3: &S3) {
    s3.before_each(|request| request.contains("blobcas/").then_some(403));
}

#[test]
fn a_forbidden_blob_fails_the_pull() {
    let (sandbox, s3) = with_a_bucket();
    sandbox.ok(&s3.script(PUSH));
    forbid_blobs(&s3);
    sandbox.fails(&s3.script(PULL), &["may not be read"]);
}

#[test]
fn the_secret_key_is_written_nowhere() {
    let (sandbox, s3) = with_a_bucket();
    sandbox.ok(&s3.script(PUSH));
    forbid_blobs(&s3);
    sandbox.fails(&s3.script(PULL), &[]);
    sandbox.exits(1, "grep -r SECRETKEY .gar x s3");
}

/// A bucket after a push that failed at its second blob, which is that of `big`.
fn after_a_failed_push() -> (Sandbox, S3) {
    let (sandbox, s3) = with_a_bucket();
    let big_id = sandbox.ok("gar hash d/big");
    s3.before_each(move |request| {
        let uploads_big = request.starts_with("PUT") && request.contains(&big_id);
        uploads_big.then_some(400)
    });
    sandbox.fails(&s3.script("gar push -j1 v s3://bucket/r"), &["400"]);
    (sandbox, s3)
}

#[test]
fn a_failed_push_leaves_no_index_and_no_name() {
    let (sandbox, _s3) = after_a_failed_push();
    sandbox.prints("ls s3/bucket/r | xargs", "blobcas format");
    sandbox.prints("ls s3/bucket/r/blobcas | wc -l", "1");
}

/// Makes the server turn down two in three of its next eleven requests.
fn throttle(s3: &S3) {
    let mut requests_seen = 0;
    s3.before_each(move |_| {
        requests_seen += 1;
        if requests_seen > 11 {
            return None;
        }
        match requests_seen % 3 {
            1 => Some(503),
            2 => Some(429),
            _ => None,
        }
    });
}

#[test]
fn the_push_after_a_failed_one_sends_the_rest_though_it_is_throttled() {
    let (sandbox, s3) = after_a_failed_push();
    throttle(&s3);
    assert_eq!(sandbox.json(&s3.script(PUSH))["sent"]["files"], 5);
}

#[test]
fn a_push_that_loses_the_race_for_a_name_tries_again() {
    let (sandbox, s3) = with_a_bucket();
    let name_file = sandbox.path("s3/bucket/r/names/v");
    let rival_value = format!("2026-01-01T00:00:00Z {}\n", "0".repeat(64));
    let mut rival_has_pushed = false;
    s3.before_each(move |request| {
        if request == "PUT /bucket/r/names/v" && !rival_has_pushed {
            fs::create_dir_all(name_file.parent().unwrap()).unwrap();
            fs::write(&name_file, &rival_value).unwrap();
            rival_has_pushed = true;
        }
        None
    });
    sandbox.ok(&s3.script(PUSH));
    sandbox.prints("wc -l < s3/bucket/r/names/v", "2");
}
