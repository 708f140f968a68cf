//! Requests through a proxy, which every error about it names.

use super::Site;
use crate::servers::certificates::{Certificate, LOOPBACK_NAMES};
use crate::servers::nginx::Nginx;
use crate::servers::process::free_port;
use crate::servers::tinyproxy::Tinyproxy;
use crate::support::{assert_has, assert_lacks};

/// The site over HTTP and over HTTPS.
struct Servers {
    plain: Nginx,
    secure: Nginx,
    certificate: Certificate,
}

impl Servers {
    fn start(site: &Site) -> Self {
        let certificate = Certificate::self_signed(&site.sandbox, LOOPBACK_NAMES);
        Self {
            plain: Nginx::start(&site.sandbox, ""),
            secure: Nginx::start_tls(&site.sandbox, &certificate, ""),
            certificate,
        }
    }

    fn urls(&self) -> [&str; 2] {
        [&self.plain.url, &self.secure.url]
    }

    /// Shell text that sets the proxy on `port`, with the user `me` and this password.
    fn env(&self, port: u16, password: &str) -> String {
        let trust = self.certificate.trust();
        format!("{trust} GAR_RETRY_TIME=0 ALL_PROXY=http://me:{password}@127.0.0.1:{port}")
    }
}

#[test]
#[ignore = "needs nginx and tinyproxy"]
fn a_proxy_forwards_http_and_tunnels_https() {
    let site = Site::new();
    let servers = Servers::start(&site);
    let proxy = Tinyproxy::start(&site.sandbox, "");
    let setup = format!("{}; {}", servers.certificate.trust(), proxy.env());
    for url in servers.urls() {
        site.assert_pulls(&setup, url);
    }
    let forwarded = format!("GET {}/format", servers.plain.url);
    let tunnelled = format!("CONNECT 127.0.0.1:{}", servers.secure.port);
    assert_has(&proxy.requests(&site.sandbox), &[&forwarded, &tunnelled]);
}

#[test]
#[ignore = "needs nginx and tinyproxy"]
fn a_proxy_gets_its_login() {
    let site = Site::new();
    let servers = Servers::start(&site);
    let proxy = Tinyproxy::start(&site.sandbox, "BasicAuth me s3cret");
    for url in servers.urls() {
        site.assert_pulls(&servers.env(proxy.port, "s3cret"), url);
    }
}

/// A pull through the proxy on `port` fails, and names that proxy without its password.
#[track_caller]
fn assert_proxy_is_named(site: &Site, port: u16) {
    let servers = Servers::start(site);
    let proxy = format!("proxy 127.0.0.1:{port}");
    for url in servers.urls() {
        let setup = servers.env(port, "wr0ng");
        let errors = site.assert_pull_fails(&setup, url, &[&proxy, "hint"]);
        assert_lacks(&errors, "wr0ng");
    }
}

#[test]
#[ignore = "needs nginx and tinyproxy"]
fn a_proxy_that_refuses_its_login_is_named() {
    let site = Site::new();
    let proxy = Tinyproxy::start(&site.sandbox, "BasicAuth me s3cret");
    assert_proxy_is_named(&site, proxy.port);
}

#[test]
#[ignore = "needs nginx"]
fn a_dead_proxy_is_named() {
    assert_proxy_is_named(&Site::new(), free_port());
}

#[test]
#[ignore = "needs nginx"]
fn a_proxy_that_is_bypassed_is_not_blamed() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, "return 500;");
    let port = free_port();
    let setup = format!("export GAR_RETRY_TIME=0 HTTP_PROXY=127.0.0.1:{port} NO_PROXY=127.0.0.1");
    let errors = site.assert_pull_fails(&setup, &nginx.url, &["500"]);
    assert_lacks(&errors, "proxy");
}
