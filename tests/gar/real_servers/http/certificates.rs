//! Which certificates are trusted, and what gar says about the others.

use super::Site;
use crate::servers::certificates::{Certificate, LOOPBACK_NAMES};
use crate::servers::nginx::Nginx;
use crate::support::assert_lacks;

/// A server with `certificate` is rejected at once, although `trusted` is in `SSL_CERT_FILE`.
#[track_caller]
fn assert_rejected(site: &Site, certificate: &Certificate, trusted: &Certificate, words: &[&str]) {
    let nginx = Nginx::start_tls(&site.sandbox, certificate, "");
    let errors = site.assert_pull_fails(&trusted.trust(), &nginx.url, words);
    assert_lacks(&errors, "gave up");
    assert_eq!(nginx.requests(&site.sandbox), "");
}

#[test]
#[ignore = "needs nginx"]
fn a_certificate_from_a_trusted_authority_is_accepted() {
    let site = Site::new();
    let authority = Certificate::authority(&site.sandbox);
    let certificate = authority.issue(&site.sandbox, LOOPBACK_NAMES);
    for protocol in ["TLSv1.2", "TLSv1.3"] {
        let directives = format!("ssl_protocols {protocol};");
        let nginx = Nginx::start_tls(&site.sandbox, &certificate, &directives);
        site.assert_pulls(&authority.trust(), &nginx.url);
    }
}

#[test]
#[ignore = "needs nginx"]
fn a_certificate_from_another_authority_is_rejected() {
    let site = Site::new();
    let certificate = Certificate::authority(&site.sandbox).issue(&site.sandbox, LOOPBACK_NAMES);
    let namesake = Certificate::authority(&site.sandbox);
    assert_rejected(&site, &certificate, &namesake, &["certificate", "hint"]);
}

#[test]
#[ignore = "needs nginx"]
fn the_very_certificate_in_the_file_is_accepted() {
    let site = Site::new();
    let self_signed = Certificate::self_signed(&site.sandbox, LOOPBACK_NAMES);
    let issued = Certificate::authority(&site.sandbox).issue(&site.sandbox, LOOPBACK_NAMES);
    for certificate in [self_signed, issued] {
        let nginx = Nginx::start_tls(&site.sandbox, &certificate, "");
        site.assert_pulls(&certificate.trust(), &nginx.url);
    }
}

#[test]
#[ignore = "needs nginx"]
fn another_self_signed_certificate_is_rejected() {
    let site = Site::new();
    let certificate = Certificate::self_signed(&site.sandbox, LOOPBACK_NAMES);
    let other = Certificate::self_signed(&site.sandbox, LOOPBACK_NAMES);
    assert_rejected(&site, &certificate, &other, &["trusts", "SSL_CERT_FILE"]);
}

#[test]
#[ignore = "needs nginx"]
fn a_trusted_certificate_for_another_host_is_rejected() {
    let site = Site::new();
    let certificate = Certificate::self_signed(&site.sandbox, "DNS:other.test");
    let words = ["not for this host", "subjectAltName"];
    assert_rejected(&site, &certificate, &certificate, &words);
}

#[test]
#[ignore = "needs nginx"]
fn a_trusted_certificate_outside_its_dates_is_rejected() {
    let site = Site::new();
    for (year, problem) in [(2001, "has expired"), (2201, "is not valid yet")] {
        let certificate = Certificate::self_signed_in(&site.sandbox, year);
        assert_rejected(&site, &certificate, &certificate, &[problem, "clock"]);
    }
}

#[test]
#[ignore = "needs nginx"]
fn a_certificate_file_may_have_a_byte_order_mark_and_crlf() {
    let site = Site::new();
    let certificate = Certificate::self_signed(&site.sandbox, LOOPBACK_NAMES);
    let nginx = Nginx::start_tls(&site.sandbox, &certificate, "");
    let clean = site.sandbox.read_text(&certificate.path);
    let saved = format!("\u{feff}{}", clean.trim_end().replace('\n', "\r\n"));
    site.sandbox.write("saved.pem", saved);
    site.assert_pulls("export SSL_CERT_FILE=saved.pem", &nginx.url);
}

#[test]
#[ignore = "needs nginx"]
fn a_useless_certificate_file_is_named() {
    let site = Site::new();
    let certificate = Certificate::self_signed(&site.sandbox, LOOPBACK_NAMES);
    let nginx = Nginx::start_tls(&site.sandbox, &certificate, "");
    for (path, cause) in [
        ("typo.pem", "No such file"),
        ("d/numbers", "no certificate"),
    ] {
        let setup = format!("export SSL_CERT_FILE={path}");
        site.assert_pull_fails(&setup, &nginx.url, &["SSL_CERT_FILE", path, cause]);
    }
}

#[test]
#[ignore = "needs nginx"]
fn plain_http_needs_no_certificates() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, "");
    site.assert_pulls("export SSL_CERT_FILE=missing.pem", &nginx.url);
}

#[test]
#[ignore = "needs nginx"]
fn a_server_without_tls_is_told_apart() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, "");
    let url = nginx.url.replace("http", "https");
    site.assert_pull_fails("export GAR_RETRY_TIME=0", &url, &["not TLS", "http://"]);
}
