//! A remote on a web server, which can be verified in part and not be changed.

use crate::servers::Web;
use crate::support::{Sandbox, assert_has, assert_lacks};

/// The snapshot `v` at the remote `origin`, which a web server shows.
fn served() -> (Sandbox, Web) {
    let sandbox = Sandbox::new().with_snapshot();
    let web = Web::start(&sandbox);
    let url = &web.url;
    sandbox.ok(&format!("gar push v www/r; gar remote add origin {url}/r"));
    (sandbox, web)
}

#[test]
fn a_given_snapshot_is_verified() {
    let (sandbox, _web) = served();
    for flag in ["", "--quick"] {
        sandbox.same(
            &format!("gar verify v {flag} --json --remote origin"),
            &format!("gar verify v {flag} --json"),
        );
    }
}

#[test]
fn damage_is_reported_with_its_paths() {
    let (sandbox, _web) = served();
    sandbox.ok(
        "B=www/r/blobcas; rm -f $B/$(gar hash d/a) $B/$(gar hash d/big)
                echo ONE > $B/$(gar hash d/a)",
    );
    let run = sandbox.exits(1, "gar verify v --remote origin");
    assert_has(&run.out, &["wrong content", ":a", "is missing", ":big"]);
}

#[test]
fn verifying_everything_is_refused() {
    let (sandbox, _web) = served();
    let words = ["cannot be listed", "give the snapshots"];
    sandbox.fails("gar verify --remote origin", &words);
}

#[test]
fn a_denial_or_a_login_page_is_an_error_and_no_damage() {
    let (sandbox, _web) = served();
    for fault in ["403 blobcas", "html blobcas", "403 treeidx", "html treeidx"] {
        sandbox.write("fault", fault);
        let run = sandbox.fails("gar verify v --remote origin", &[]);
        assert_eq!(run.out, "", "{fault}");
    }
}

#[test]
fn bytes_that_change_on_the_way_once_are_no_damage() {
    let (sandbox, _web) = served();
    for how in ["corrupt", "short", "long"] {
        sandbox.write("fault", format!("{how} blobcas 1"));
        sandbox.says("gar verify v --remote origin", &["sound"]);
    }
}

#[test]
fn a_change_is_refused_before_any_request() {
    let (sandbox, _web) = served();
    for command in [
        "repair",
        "name x v",
        "name --delete v",
        "name --rename v w",
        "rm v",
        "prune v --keep 1",
        "gc --dry-run",
    ] {
        sandbox.fails(&format!("gar {command} --remote origin"), &["read-only"]);
    }
    sandbox.ok("test ! -e requests");
}

#[test]
fn a_hint_shows_no_password() {
    let (sandbox, web) = served();
    sandbox.ok("rm -f www/r/blobcas/$(gar hash d/a)");
    let address = web.address();
    let verify = format!("gar verify v --remote http://me:s3cret@{address}/r");
    let run = sandbox.exits(1, &verify);
    assert_has(&run.err, &["`gar repair --remote http://"]);
    assert_lacks(&run.err, "s3cret");
}
