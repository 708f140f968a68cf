//! A login goes only to the host that it is for.

use crate::servers::Web;
use crate::support::{Sandbox, assert_has, assert_lacks};

/// `me:s3cret`, as it stands in a request.
const LOGIN: &str = "bWU6czNjcmV0";
const TOKEN: &str = "export GAR_HTTP_USER=me GAR_HTTP_TOKEN=s3cret";

/// A server with `d.tar`, the remote `r` and the repository `r.git`, in a sandbox of its own.
struct Host {
    sandbox: Sandbox,
    web: Web,
}

impl Host {
    fn start() -> Self {
        let sandbox = Sandbox::new().with_snapshot();
        let web = Web::start(&sandbox);
        sandbox.ok("tar -cf www/d.tar d
                    gar push v www/r
                    gar export git v www/r.git
                    touch requests");
        Self { sandbox, web }
    }

    fn wanting_a_login() -> Self {
        let host = Self::start();
        host.sandbox.write("fault", "login .");
        host
    }

    /// Redirects the requests whose paths match `pattern`.
    fn redirect(&self, pattern: &str, to: &str) {
        self.sandbox.write("fault", format!("{to} {pattern}"));
    }

    fn requests(&self) -> String {
        self.sandbox.read_text("requests")
    }
}

#[test]
fn a_login_does_not_follow_redirects_to_another_host() {
    let first = Host::start();
    let second = Host::start();
    // The second host redirects once more, to itself.
    first.redirect(".", &format!("{}/old", second.web.url));
    second.redirect("^/old", &second.web.url);
    let home = format!("http://me:s3cret@{}", first.web.address());
    Sandbox::new().ok(&format!("gar import {home}/d.tar"));
    Sandbox::new().ok(&format!("gar pull v {home}/r"));
    Sandbox::new().ok(&format!("gar import {home}/git/r.git"));
    assert_has(&first.requests(), &[LOGIN]);
    assert_has(&second.requests(), &["/old/d.tar", "git-upload-pack"]);
    assert_lacks(&second.requests(), "Basic");
}

#[test]
fn a_login_follows_a_redirect_within_its_host() {
    let host = Host::start();
    host.redirect("^/old", &host.web.url);
    let address = host.web.address();
    Sandbox::new().ok(&format!("gar import http://me:s3cret@{address}/old/d.tar"));
    assert_eq!(host.requests().matches(LOGIN).count(), 2);
}

#[test]
fn another_host_that_asks_for_the_token_does_not_get_it() {
    let first = Host::start();
    let second = Host::wanting_a_login();
    first.redirect(".", &second.web.url);
    Sandbox::new().fails(
        &format!("{TOKEN}; gar import {}/d.tar", first.web.url),
        &["wants a login", "redirected"],
    );
    assert_lacks(&second.requests(), "Basic");
}

#[test]
fn a_query_is_not_passed_on_in_a_referer() {
    let first = Host::start();
    let second = Host::start();
    // The fragment keeps the query out of the second request's own path.
    first.redirect(".", &format!("{}/d.tar#", second.web.url));
    Sandbox::new().ok(&format!("gar import '{}/x?token=s3cret'", first.web.url));
    assert_has(&second.requests(), &["/d.tar"]);
    assert_lacks(&second.requests(), "s3cret");
}

#[test]
fn a_loop_of_redirects_ends() {
    let host = Host::start();
    host.redirect(".", &host.web.url);
    Sandbox::new().fails(
        &format!("gar import {}/d.tar", host.web.url),
        &["more than 10 times"],
    );
}

#[test]
fn a_bound_token_goes_to_its_host_without_a_warning() {
    let host = Host::wanting_a_login();
    let url = &host.web.url;
    for binding in ["127.0.0.1", host.web.address(), url] {
        Sandbox::new().quiet(&format!(
            "{TOKEN} GAR_HTTP_HOST={binding}
             gar remote add o {url}/r
             gar pull v"
        ));
    }
}

#[test]
fn a_bound_token_goes_to_no_other_host() {
    let host = Host::wanting_a_login();
    for binding in ["example.com", "127.0.0.1:1", "https://127.0.0.1"] {
        let bind = format!("{TOKEN} GAR_HTTP_HOST={binding}");
        Sandbox::new().fails(
            &format!("{bind}; gar pull v {}/r", host.web.url),
            &["GAR_HTTP_HOST does not allow"],
        );
        Sandbox::new().fails(
            &format!("{bind}; gar pull v http://me@{}/r", host.web.address()),
            &["login"],
        );
    }

    assert_lacks(&host.requests(), LOGIN);
}

#[test]
fn an_unbound_token_gets_one_warning_when_it_is_sent() {
    let host = Host::wanting_a_login();
    let run = Sandbox::new().exits(0, &format!("{TOKEN}; gar pull v {}/r", host.web.url));
    let warnings = run
        .err
        .matches("warning: GAR_HTTP_TOKEN goes in clear text");
    assert_eq!(warnings.count(), 1, "{}", run.err);
}

#[test]
fn an_unbound_token_for_a_configured_remote_gets_advice_to_bind_it() {
    let host = Host::wanting_a_login();
    let url = &host.web.url;
    Sandbox::new().says(
        &format!(
            "{TOKEN}
             gar remote add o {url}/r
             gar pull v"
        ),
        &["config.toml", "GAR_HTTP_HOST"],
    );
}

#[test]
fn an_unbound_token_gets_no_warning_if_nobody_asks_for_it() {
    let host = Host::start();
    Sandbox::new().quiet(&format!("{TOKEN}; gar pull v {}/r", host.web.url));
}
