//! A web server that misbehaves gives a whole snapshot or a clear error.
//!
//! `servers/web.py` explains the faults.

use crate::servers::Web;
use crate::support::Sandbox;

/// The sample as the snapshot `v` on a web server.
struct Served {
    web: Web,
    sandbox: Sandbox,
    snapshot_id: String,
    /// The id of the blob of `big`.
    big_id: String,
}

impl Served {
    fn new() -> Self {
        let sandbox = Sandbox::new().with_snapshot();
        Self {
            web: Web::start(&sandbox),
            snapshot_id: sandbox.ok("gar push v www/r"),
            big_id: sandbox.ok("gar hash d/big"),
            sandbox,
        }
    }

    /// A script that pulls into the heap `x` while the server has `fault`.
    fn pull(&self, fault: &str) -> String {
        format!(
            "echo '{fault}' > fault
             GAR_TIMEOUT=0.5 gar --heap x pull v {}/r",
            self.web.url
        )
    }

    #[track_caller]
    fn assert_pull_overcomes(&self, fault: &str) {
        self.sandbox.prints(&self.pull(fault), &self.snapshot_id);
    }

    /// Puts what `script` prints on the server as the snapshot's index.
    fn replace_index(&self, script: &str) {
        let index = format!("www/r/treeidx/{}.garidx", self.snapshot_id);
        self.sandbox.ok(&format!("{script} > {index}"));
    }
}

/// The first `times` answers for the large blob have the fault `how`, and the pull succeeds.
#[track_caller]
fn assert_blob_is_retried(how: &str, times: u32) {
    let served = Served::new();
    served.assert_pull_overcomes(&format!("{how} {} {times}", served.big_id));
}

/// Every answer for the large blob has the fault `how`. The pull fails with `word`, and keeps
/// neither that blob nor the snapshot.
#[track_caller]
fn assert_blob_is_given_up(how: &str, word: &str) {
    let served = Served::new();
    let sandbox = &served.sandbox;
    let big_id = &served.big_id;
    let pull = served.pull(&format!("{how} {big_id}"));
    sandbox.fails(&format!("export GAR_RETRY_TIME=1; {pull}"), &["big", word]);
    sandbox.prints("gar --heap x verify", "");
    sandbox.prints("find x/.gar/{treeidx,treecas,names} -mindepth 1", "");
    sandbox.prints(&format!("find x/.gar/blobcas -name {big_id}"), "");
}

#[test]
fn throttling_is_retried() {
    Served::new().assert_pull_overcomes("429 . 4");
}

#[test]
fn an_unavailable_server_is_retried() {
    Served::new().assert_pull_overcomes("503 blobcas 5");
}

#[test]
fn a_corrupt_blob_is_retried() {
    Served::new().assert_pull_overcomes("corrupt blobcas 2");
}

#[test]
fn a_corrupt_index_is_retried() {
    Served::new().assert_pull_overcomes("corrupt treeidx 1");
}

#[test]
fn a_cut_connection_is_retried() {
    assert_blob_is_retried("cut", 3);
}

#[test]
fn a_stall_is_retried() {
    assert_blob_is_retried("stall", 1);
}

#[test]
fn a_blob_that_is_too_long_is_retried() {
    assert_blob_is_retried("long", 1);
}

#[test]
fn a_blob_that_is_always_corrupt_fails_the_pull() {
    assert_blob_is_given_up("corrupt", "wrong content");
}

#[test]
fn a_blob_that_is_always_too_short_fails_the_pull() {
    assert_blob_is_given_up("short", "cut off");
}

#[test]
fn a_blob_that_is_always_too_long_fails_the_pull() {
    assert_blob_is_given_up("long", "longer");
}

#[test]
fn a_blob_that_always_stalls_at_the_same_byte_fails_the_pull() {
    assert_blob_is_given_up("stuck", "stalled");
}

#[test]
fn a_blob_that_is_always_cut_at_the_same_byte_fails_the_pull() {
    assert_blob_is_given_up("wall", "gave up after");
}

#[test]
fn any_number_of_cuts_is_overcome_while_each_connection_gets_further() {
    let served = Served::new();
    let pull = served.pull("cut blobcas");
    let script = format!("export GAR_RETRY_TIME=0.5; {pull}");
    served.sandbox.prints(&script, &served.snapshot_id);
}

#[test]
fn a_retry_time_of_zero_makes_one_request() {
    for how in ["503", "cut", "corrupt"] {
        let served = Served::new();
        let pull = served.pull(&format!("{how} {} 1", served.big_id));
        let script = format!("export GAR_RETRY_TIME=0; {pull}");
        served.sandbox.fails(&script, &["big"]);
    }
}

#[test]
fn a_malformed_retry_time_is_refused() {
    let served = Served::new();
    let script = format!("export GAR_RETRY_TIME=2m; {}", served.pull(""));
    served.sandbox.fails(&script, &["GAR_RETRY_TIME is 2m"]);
}

#[test]
fn a_login_page_in_place_of_a_blob_fails_the_pull() {
    assert_blob_is_given_up("html", "HTML");
}

#[test]
fn a_forbidden_blob_fails_the_pull() {
    assert_blob_is_given_up("403", "missing or forbidden");
}

#[test]
fn a_lasting_server_error_fails_the_pull() {
    assert_blob_is_given_up("500", "500");
}

#[test]
fn a_login_page_in_place_of_the_remote_fails_the_pull() {
    let served = Served::new();
    let pull = served.pull("html .");
    served.sandbox.fails(&pull, &["format", "HTML"]);
}

#[test]
fn the_index_of_another_snapshot_is_refused() {
    let served = Served::new();
    served.replace_index("gar index v:sub");
    let pull = served.pull("");
    served.sandbox.fails(&pull, &["this is the index of"]);
}

#[test]
fn an_index_with_a_path_out_of_the_tree_is_refused() {
    let served = Served::new();
    served.replace_index("gar index v | sed 's,3 ./a ,6 ./../a ,'");
    served.sandbox.fails(&served.pull(""), &["`..`"]);
}
