//! Imports over git's smart HTTP, from a server that may misbehave.

use super::sample::{commit_three_more, repository};
use crate::servers::Web;
use crate::support::{Sandbox, assert_lacks};

/// A server with a bare clone of the sample repository.
struct Served {
    web: Web,
    sandbox: Sandbox,
    /// The address of the clone.
    url: String,
}

impl Served {
    /// `fault` is the rule by which the server misbehaves, or empty.
    fn start(algorithm: &str, fault: &str) -> Self {
        let sandbox = repository(algorithm);
        let web = Web::start(&sandbox);
        sandbox.ok("git clone -q --bare w www/r.git");
        sandbox.write("fault", fault);
        let url = format!("{}/git/r.git", web.url);
        Self { web, sandbox, url }
    }

    /// The address of `path` on this server, with `login` in it.
    fn url_with_login(&self, login: &str, path: &str) -> String {
        format!("http://{login}@{}/{path}", self.web.address())
    }
}

/// The fault that makes the server speak version 0 of the protocol, and not version 2.
const PROTOCOL_0: &str = "v0 .";

/// Runs each kind of request against one server, since a server is slow to start.
fn assert_every_request_works(algorithm: &str, fault: &str) {
    let served = Served::start(algorithm, fault);
    assert_revisions_match_clones(&served);
    assert_history_is_fetched(&served);
    assert_progress_is_relayed(&served);
    assert_mistyped_branch_gets_the_refs(&served);
}

fn assert_revisions_match_clones(served: &Served) {
    let url = &served.url;
    for (revision, clone_flags) in [
        ("", ""),
        ("old", "-b old"),
        ("v1", "-b v1"),
        ("main~1", "-b old"),
    ] {
        served.sandbox.same(
            &format!(
                "rm -rf c
                 git clone -q {clone_flags} {url} c
                 gar hash --git c"
            ),
            &format!("gar import {url} {revision}"),
        );
    }

    // Only as many commits are fetched as the revision needs.
    served
        .sandbox
        .shows("cat requests", &["deepen 1", "deepen 2"]);
}

fn assert_history_is_fetched(served: &Served) {
    let without_suffix = served.url.trim_end_matches(".git");
    let import = format!("gar import {without_suffix} --history --name h");
    assert_eq!(served.sandbox.json(&import)["versions"], 2);
}

fn assert_progress_is_relayed(served: &Served) {
    let import = format!("gar import {} v1:sub", served.url);
    served.sandbox.says(&import, &["server: ", "objects"]);
}

fn assert_mistyped_branch_gets_the_refs(served: &Served) {
    let import = format!("gar import {} mian", served.url);
    served.sandbox.fails(&import, &["mian", "refs/heads/main"]);
}

#[test]
fn protocol_2_works_with_sha1() {
    assert_every_request_works("sha1", "");
}

#[test]
fn protocol_2_works_with_sha256() {
    assert_every_request_works("sha256", "");
}

#[test]
fn protocol_0_works_with_sha1() {
    assert_every_request_works("sha1", PROTOCOL_0);
}

#[test]
fn protocol_0_works_with_sha256() {
    assert_every_request_works("sha256", PROTOCOL_0);
}

#[test]
fn a_shallow_server_gives_what_history_it_has() {
    let sandbox = repository("sha1");
    let web = Web::start(&sandbox);
    commit_three_more(&sandbox);
    sandbox.ok("git clone -q --bare --depth 2 file://$PWD/w www/r.git");
    sandbox.write("fault", PROTOCOL_0);
    let import = format!("gar import {}/git/r.git --history --name s", web.url);
    assert_eq!(sandbox.json(&import)["versions"], 2);
}

/// An import of `path` from the server fails with `words`, and stores nothing.
#[track_caller]
fn assert_refused(served: &Served, path: &str, words: &[&str]) {
    let import = format!("GAR_TIMEOUT=0.5 gar import {}/{path}", served.web.url);
    served.sandbox.ok("gar init");
    served.sandbox.fails(&import, words);
    served.sandbox.assert_heap_is_empty();
}

#[track_caller]
fn assert_fault_is_named(fault: &str, word: &str) {
    let served = Served::start("sha1", fault);
    assert_refused(&served, "git/r.git", &[word, "/git/r.git"]);
}

#[test]
fn an_html_page_is_named() {
    assert_fault_is_named("html .", "HTML");
}

#[test]
fn a_demand_for_a_login_is_named() {
    assert_fault_is_named("login .", "wants a login");
}

#[test]
fn the_servers_own_error_is_quoted() {
    assert_fault_is_named("band3 fetch", r#"reports an error: "out of \033disk""#);
}

#[test]
fn a_dropped_connection_is_named() {
    assert_fault_is_named("cut fetch", "cut off");
}

#[test]
fn a_short_answer_is_named() {
    assert_fault_is_named("short fetch", "cut off");
}

#[test]
fn a_stall_is_named() {
    assert_fault_is_named("stall fetch", "stalled");
}

#[test]
fn a_bad_packet_length_is_named() {
    assert_fault_is_named("badlength .", "bad packet length");
}

#[test]
fn a_corrupt_pack_is_named_with_its_offset() {
    assert_fault_is_named("corrupt fetch", "offset");
}

#[test]
fn a_dumb_server_is_named() {
    let served = Served::start("sha1", "");
    served.sandbox.ok("git -C www/r.git update-server-info");
    assert_refused(&served, "r.git", &["dumb"]);
}

#[test]
fn a_repository_without_commits_is_refused() {
    let served = Served::start("sha1", "");
    served.sandbox.ok("git init -q --bare www/empty.git");
    assert_refused(&served, "git/empty.git", &["no commits"]);
}

#[test]
fn a_login_in_the_url_is_used_and_never_shown_or_stored() {
    let served = Served::start("sha1", "login .");
    let url = served.url_with_login("me:s3cret", "git/r.git");
    let run = served
        .sandbox
        .exits(0, &format!("gar import -v {url} --name v"));
    assert_lacks(&run.err, "s3cret");
    served.sandbox.exits(1, "grep -r s3cret .gar");
}

#[test]
fn a_login_in_the_environment_is_used_and_never_stored() {
    let served = Served::start("sha1", "login .");
    let import = format!(
        "GAR_HTTP_USER=me GAR_HTTP_TOKEN=s3cret gar import {}",
        served.url
    );
    served.sandbox.ok(&import);
    served.sandbox.exits(1, "grep -r s3cret .gar");
}

#[test]
fn a_refused_login_is_never_shown_or_stored() {
    let served = Served::start("sha1", "login .");
    let url = served.url_with_login("me:s3cret2", "git/r.git");
    let run = served.sandbox.fails(
        &format!("gar init; gar import {url}"),
        &["refuses the login"],
    );
    assert_lacks(&run.out, "s3cret");
    assert_lacks(&run.err, "s3cret");
    served.sandbox.exits(1, "grep -r s3cret .gar");
}

#[test]
fn a_redirect_is_followed_without_the_login() {
    let target = Served::start("sha1", "");
    let first = Served::start("sha1", &format!("{} old", target.web.url));
    let url = first.url_with_login("me:s3cret", "old/git/r.git");
    first.sandbox.ok(&format!("gar import {url}"));
    target.sandbox.prints("grep -c POST requests", "2");
    assert_lacks(&target.sandbox.read_text("requests"), "Basic");
}
