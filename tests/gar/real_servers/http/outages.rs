//! A server that goes away in the middle of a pull.

use std::thread;
use std::time::Duration;

use super::{Site, pull};
use crate::servers::nginx::Nginx;
use crate::servers::process::free_port;
use crate::servers::relay::Relay;
use crate::support::assert_has;

/// The waits after this many attempts add up to more than three seconds.
const LONG_OUTAGE_ATTEMPTS: u64 = 7;

/// A relay that switches itself off in the middle of the site's file, and its URL.
fn failing_relay(nginx: &Nginx) -> (Relay, String) {
    let relay = Relay::start(nginx.port);
    relay.switch_off_after(500_000);
    let url = format!("http://127.0.0.1:{}", relay.port);
    (relay, url)
}

/// Runs `client`, and ends the relay's outage once it has turned that many attempts away.
fn with_outage<T: Send>(relay: &Relay, attempts: u64, client: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| {
        let client = scope.spawn(client);
        while relay.refused() < attempts && !client.is_finished() {
            thread::sleep(Duration::from_millis(20));
        }
        relay.switch_on();
        client.join().unwrap()
    })
}

#[test]
#[ignore = "needs nginx"]
fn a_pull_outlives_an_outage_and_says_that_it_waits() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, "");
    let (relay, url) = failing_relay(&nginx);
    let messages = with_outage(&relay, LONG_OUTAGE_ATTEMPTS, || site.assert_pulls("", &url));
    assert_has(&messages, &["note: still trying after"]);
    assert_has(&nginx.requests(&site.sandbox), &["206 - bytes="]);
}

#[test]
#[ignore = "needs nginx"]
fn the_progress_bar_shows_the_wait() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, "");
    let (relay, url) = failing_relay(&nginx);
    site.sandbox
        .write("pull.sh", pull("stty cols 100 rows 25", &url));
    let on_terminal = "TERM=xterm python3 -c 'import pty; pty.spawn([\"bash\", \"pull.sh\"])'";
    let screen = with_outage(&relay, LONG_OUTAGE_ATTEMPTS, || {
        site.sandbox.ok(on_terminal)
    });
    assert_has(&screen, &["waiting for the server", &site.id]);
}

#[test]
#[ignore = "needs nginx"]
fn a_lasting_outage_ends_the_pull_and_says_how_long_it_tried() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, "");
    let (_relay, url) = failing_relay(&nginx);
    let words = ["numbers", "gave up after", "hint: GAR_RETRY_TIME"];
    site.assert_pull_fails("export GAR_RETRY_TIME=1", &url, &words);
}

#[test]
fn a_server_that_never_answers_does_not_get_the_retry_time() {
    let url = format!("http://127.0.0.1:{}", free_port());
    let words = ["cannot connect", "gave up after"];
    Site::new().assert_pull_fails("export GAR_RETRY_TIME=100000", &url, &words);
}
