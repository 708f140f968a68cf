//! A directory remote behind a plain web server.

use super::hand_over::HandOver;
use crate::servers::Web;
use crate::support::{KILLED, Sandbox};

/// The sample as the snapshot `v`, pushed to the remote that the server shows at `/r`.
fn served() -> (Sandbox, Web) {
    let sandbox = Sandbox::new().with_snapshot();
    let web = Web::start(&sandbox);
    sandbox.ok("gar push v www/r");
    (sandbox, web)
}

#[test]
fn a_web_server_hands_data_over_to_a_clone() {
    let sandbox = Sandbox::new().with_sample();
    let web = Web::start(&sandbox);
    let hand_over = HandOver {
        origin: &format!("{}/r", web.url),
        push_to: "../www/r",
        ..HandOver::default()
    };
    hand_over.run(&sandbox);
}

#[test]
fn a_pull_requests_only_what_is_missing() {
    let (sandbox, web) = served();
    sandbox.ok(&format!("gar --heap x pull v {}/r", web.url));
    // The name has characters that must be escaped in a URL.
    sandbox.ok("echo new > d/a
                gar add d --name 'v #1?'
                gar push 'v #1?' www/r
                rm requests");
    let id = sandbox.ok(&format!("gar --heap x pull 'v #1?' {}/r/", web.url));
    let blob = sandbox.ok("gar hash d/a");
    sandbox.prints(
        "cut -d' ' -f2 requests | xargs",
        &format!("/r/format /r/names/v%20%231%3F /r/treeidx/{id}.garidx /r/blobcas/{blob}"),
    );
}

#[test]
fn a_web_server_cannot_be_pushed_to() {
    let (sandbox, web) = served();
    sandbox.fails(&format!("gar push v {}/r", web.url), &["read-only"]);
}

#[test]
fn a_url_without_a_remote_is_named() {
    let (sandbox, web) = served();
    sandbox.fails(
        &format!("gar pull v {}/elsewhere", web.url),
        &["elsewhere/format", "missing"],
    );
}

#[test]
fn a_name_cannot_lead_out_of_the_names_directory() {
    let (sandbox, web) = served();
    let pull = format!("gar pull ../format:x {}/r", web.url);
    sandbox.fails(&pull, &["../format"]);
}

#[test]
fn repair_fetches_a_damaged_blob_from_a_web_server() {
    let (sandbox, web) = served();
    sandbox.ok("B=.gar/blobcas/$(gar hash d/big)
                chmod u+w $B
                echo x > $B");
    sandbox.ok(&format!("gar repair --from {}/r; gar verify", web.url));
}

/// Kills a pull in the middle of a large blob, and runs `meanwhile`. The next pull must ask for the
/// rest of the blob, and end with a sound snapshot.
#[track_caller]
fn assert_pull_resumes_after(meanwhile: &str) {
    let sandbox = Sandbox::new();
    let web = Web::start(&sandbox);
    let id = sandbox.ok("mkdir d; seq 2500000 > d/large; gar add d --name v");
    sandbox.ok("gar push v www/r; echo 'stall blobcas' > fault");
    let pull = format!("gar --heap x pull v {}/r", web.url);
    let killed_pull = format!(
        r#"GAR_TIMEOUT=20 {pull} &
           until [ -n "$(find x -name 'partial-*' -size +5M)" ]; do sleep 0.02; done
           kill -9 $!
           wait $!"#
    );
    sandbox.exits(KILLED, &killed_pull);
    sandbox.ok(&format!("{meanwhile}; rm requests"));

    sandbox.prints(&format!("GAR_TIMEOUT=0.3 {pull}"), &id);
    sandbox.shows("cat requests", &["bytes="]);
    sandbox.prints("gar --heap x verify; find x -name 'partial-*'", "");
}

#[test]
fn a_large_blob_resumes_from_where_it_stopped() {
    assert_pull_resumes_after("echo 'ranges blobcas' > fault");
}

#[test]
fn a_resumed_pull_copes_with_a_server_that_ignores_ranges() {
    assert_pull_resumes_after("rm fault");
}

#[test]
fn a_resumed_pull_does_not_trust_a_corrupt_first_part() {
    assert_pull_resumes_after("rm fault; echo x | dd of=$(echo x/.gar/tmp/partial-*) conv=notrunc");
}
