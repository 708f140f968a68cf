//! When a login is sent, and where it comes from.

use super::Site;
use crate::servers::certificates::{Certificate, LOOPBACK_NAMES};
use crate::servers::nginx::Nginx;
use crate::support::{assert_has, assert_lacks};

const TOKEN: &str = "export GAR_HTTP_USER=me GAR_HTTP_TOKEN=s3cret";
const NETRC: &str = "echo 'machine 127.0.0.1 login me password s3cret' > ~/.netrc";
const DEFAULT_NETRC: &str = "echo 'default login me password s3cret' > ~/.netrc";

/// Answers 404 to all but `me:s3cret`.
const HIDE_FILES: &str = r#"if ($http_authorization != "Basic bWU6czNjcmV0") { return 404; }"#;

/// Directives that answer 401 to all but `me:s3cret`.
fn ask_for_login(site: &Site) -> String {
    site.sandbox.write("users", "me:{PLAIN}s3cret\n");
    let users = site.sandbox.path("users");
    format!("auth_basic gar; auth_basic_user_file {};", users.display())
}

fn redirecting_to(site: &Site, url: &str) -> Nginx {
    Nginx::start(&site.sandbox, &format!("return 301 {url}$request_uri;"))
}

#[test]
#[ignore = "needs nginx"]
fn a_login_follows_an_upgrade_to_https() {
    let site = Site::new();
    let certificate = Certificate::self_signed(&site.sandbox, LOOPBACK_NAMES);
    let secure = Nginx::start_tls(&site.sandbox, &certificate, &ask_for_login(&site));
    let plain = redirecting_to(&site, &secure.url);
    let trust = certificate.trust();
    site.assert_pulls(&trust, &plain.url.replace("://", "://me:s3cret@"));
    site.assert_pulls(&format!("{trust}; {TOKEN}"), &plain.url);
}

#[test]
#[ignore = "needs nginx"]
fn a_login_that_names_its_host_opens_files_behind_404() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, HIDE_FILES);
    site.assert_pulls(&format!("{TOKEN} GAR_HTTP_HOST=127.0.0.1"), &nginx.url);
    site.assert_pulls(NETRC, &nginx.url);
    // Only the first request of each pull goes without it.
    assert_eq!(nginx.requests(&site.sandbox).matches(" 404 ").count(), 2);
}

#[test]
#[ignore = "needs nginx"]
fn a_404_draws_no_login_that_is_for_any_host() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, HIDE_FILES);
    let advice = format!("GAR_HTTP_HOST={}", nginx.url);
    site.assert_pull_fails(TOKEN, &nginx.url, &["was not sent", &advice]);
    site.assert_pull_fails(DEFAULT_NETRC, &nginx.url, &["missing"]);
    assert_lacks(&nginx.requests(&site.sandbox), " me ");
}

#[test]
#[ignore = "needs nginx"]
fn a_missing_file_stays_missing_if_the_server_rejects_any_login() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, "if ($http_authorization) { return 400; }");
    // The pull takes the same content under the other x bit.
    site.sandbox
        .ok("for blob in www/blobcas/*; do mv $blob $blob-x; done");
    site.assert_pulls(NETRC, &nginx.url);
}

#[test]
#[ignore = "needs nginx"]
fn a_netrc_file_gives_the_login_that_it_gives_curl() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, &ask_for_login(&site));
    let netrc = "# work\nmachine other.test login you password no\n\n\
                 machine 127.0.0.1\n\tlogin me\n\tpassword \"s3cret\"\n";
    site.sandbox.write("../home/.netrc", netrc);
    site.sandbox.ok(&format!("curl -fn {}/format", nginx.url));
    let messages = site.assert_pulls("", &nginx.url);
    assert_has(&messages, &["netrc goes in clear text"]);
    assert_lacks(&messages, "s3cret");
}

#[test]
#[ignore = "needs nginx"]
fn a_netrc_file_may_lie_elsewhere_and_be_saved_on_windows() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, &ask_for_login(&site));
    let netrc = "\u{feff}machine 127.0.0.1\r\nlogin me\r\npassword s3cret";
    site.sandbox.write("logins", netrc);
    site.assert_pulls("export NETRC=logins", &nginx.url);
}

#[test]
#[ignore = "needs nginx"]
fn a_netrc_file_that_cannot_be_read_is_named() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, &ask_for_login(&site));
    site.assert_pull_fails("export NETRC=typo", &nginx.url, &["typo", "wants a login"]);
}

#[test]
#[ignore = "needs nginx"]
fn the_netrc_default_follows_no_redirect() {
    let site = Site::new();
    let target = Nginx::start(&site.sandbox, &ask_for_login(&site));
    let first = redirecting_to(&site, &target.url);
    site.assert_pull_fails(DEFAULT_NETRC, &first.url, &["wants a login"]);
    site.assert_pulls(DEFAULT_NETRC, &target.url);
}
