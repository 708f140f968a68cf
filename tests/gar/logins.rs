//! A login goes only to the host that it is for.

use crate::servers::Web;
use crate::support::{Sandbox, assert_has};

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
        let sandbox = Sandbox::new();
        let web = Web::start(sandbox.sample());
        sandbox.ok(
            "tar -cf www/d.tar d; gar add d --name v; gar push v www/r; gar export git v www/r.git; touch requests",
        );
        Self { sandbox, web }
    }

    fn wanting_a_login() -> Self {
        let host = Self::start();
        host.sandbox.write("fault", "login .");
        host
    }

    /// Its host and port.
    fn address(&self) -> &str {
        &self.web.url["http://".len()..]
    }

    fn redirect(&self, pattern: &str, to: &str) {
        self.sandbox.write("fault", format!("{to} {pattern}"));
    }

    fn requests(&self) -> String {
        String::from_utf8(self.sandbox.read("requests")).unwrap()
    }
}

#[test]
fn a_login_does_not_follow_redirects_to_another_host() {
    let first = Host::start();
    let second = Host::start();
    // The second host redirects once more, to itself.
    first.redirect(".", &format!("{}/old", second.web.url));
    second.redirect("^/old", &second.web.url);
    let home = format!("http://me:s3cret@{}", first.address());
    for command in [
        format!("import {home}/d.tar"),
        format!("pull v {home}/r"),
        format!("import {home}/git/r.git"),
    ] {
        Sandbox::new().ok(&format!("gar {command}"));
    }
    assert_has(&first.requests(), &[LOGIN]);
    assert_has(&second.requests(), &["/old/d.tar", "git-upload-pack"]);
    assert!(
        !second.requests().contains("Basic"),
        "{}",
        second.requests()
    );
}

#[test]
fn a_login_follows_a_redirect_within_its_host() {
    let host = Host::start();
    host.redirect("^/old", &host.web.url);
    Sandbox::new().ok(&format!(
        "gar import http://me:s3cret@{}/old/d.tar",
        host.address()
    ));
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
    assert!(!second.requests().contains("Basic"));
}

#[test]
fn a_query_is_not_passed_on_in_a_referer() {
    let first = Host::start();
    let second = Host::start();
    // The fragment keeps the query out of the second request's own path.
    first.redirect(".", &format!("{}/d.tar#", second.web.url));
    Sandbox::new().ok(&format!("gar import '{}/x?token=s3cret'", first.web.url));
    assert_has(&second.requests(), &["/d.tar"]);
    assert!(
        !second.requests().contains("s3cret"),
        "{}",
        second.requests()
    );
}

#[test]
fn redirects_end() {
    let host = Host::start();
    host.redirect(".", &host.web.url);
    Sandbox::new().fails(
        &format!("gar import {}/d.tar", host.web.url),
        &["more than 10 times"],
    );
}

#[test]
fn a_bound_token_goes_to_its_host_in_silence() {
    let host = Host::wanting_a_login();
    for binding in ["127.0.0.1", host.address(), &host.web.url] {
        Sandbox::new().quiet(&format!(
            "{TOKEN} GAR_HTTP_HOST={binding}; gar remote add o {}/r; gar pull v",
            host.web.url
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
            &format!("{bind}; gar pull v http://me@{}/r", host.address()),
            &["login"],
        );
    }
    assert!(!host.requests().contains(LOGIN));
}

#[test]
fn an_unbound_token_gets_one_warning_when_it_is_sent() {
    let host = Host::wanting_a_login();
    let url = &host.web.url;
    let run = Sandbox::new().exits(0, &format!("{TOKEN}; gar pull v {url}/r"));
    assert_eq!(
        run.err
            .matches("warning: GAR_HTTP_TOKEN goes in clear text")
            .count(),
        1,
        "{}",
        run.err
    );
    Sandbox::new().says(
        &format!("{TOKEN}; gar remote add o {url}/r; gar pull v"),
        &["config.toml", "GAR_HTTP_HOST"],
    );
    host.sandbox.write("fault", "");
    Sandbox::new().quiet(&format!("{TOKEN}; gar pull v {url}/r"));
}
