//! Servers that compress what they send, or say that they do.

use super::Site;
use crate::servers::nginx::Nginx;
use crate::servers::relay::Relay;
use crate::support::assert_has;

/// Sends `FILE.gz` for `FILE`, whatever the request accepts.
const ALWAYS_GZIP: &str = "gzip_static always;";
const CLAIM_GZIP: &str = "add_header Content-Encoding gzip;";

#[test]
#[ignore = "needs nginx"]
fn no_compression_is_asked_for() {
    let site = Site::new();
    let directives = "if ($http_accept_encoding != identity) { return 406; }";
    let nginx = Nginx::start(&site.sandbox, directives);
    site.assert_pulls("", &nginx.url);
}

#[test]
#[ignore = "needs nginx"]
fn gzip_that_comes_anyway_is_decoded() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, ALWAYS_GZIP);
    site.assert_pulls("gzip -rf www/{format,names,treeidx,blobcas}", &nginx.url);
}

/// Cuts a compressed download after `bytes`. The request for the rest gets the status `status`.
#[track_caller]
fn assert_gzip_resumes_after(bytes: u64, directives: &str, status: &str) {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, &format!("{CLAIM_GZIP} {directives}"));
    let relay = Relay::start(nginx.port);
    relay.cut_after(bytes);
    let url = format!("http://127.0.0.1:{}", relay.port);
    let compress = "for blob in www/blobcas/*; do gzip -f $blob; mv $blob.gz $blob; done";
    site.assert_pulls(compress, &url);
    assert_has(
        &nginx.requests(&site.sandbox),
        &[&format!("{status} - bytes=")],
    );
}

#[test]
#[ignore = "needs nginx"]
fn a_gzip_download_survives_an_early_cut() {
    assert_gzip_resumes_after(100_000, "", "206");
}

#[test]
#[ignore = "needs nginx"]
fn a_gzip_download_survives_a_cut_on_a_server_without_ranges() {
    assert_gzip_resumes_after(100_000, "max_ranges 0;", "200");
}

#[test]
#[ignore = "needs nginx"]
fn a_gzip_download_survives_a_cut_past_its_compressed_length() {
    assert_gzip_resumes_after(350_000, "", "416");
}

#[test]
#[ignore = "needs nginx"]
fn damaged_gzip_is_named() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, ALWAYS_GZIP);
    let setup = "gzip -f www/blobcas/*; chmod u+w www/blobcas/*; truncate -s 5000 www/blobcas/*";
    site.assert_pull_fails(setup, &nginx.url, &["numbers", "gzip encoding is damaged"]);
}

#[test]
#[ignore = "needs nginx"]
fn a_file_that_is_only_labelled_as_gzip_is_read_as_it_is() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, CLAIM_GZIP);
    site.assert_pulls("", &nginx.url);
}

#[test]
#[ignore = "needs nginx"]
fn an_encoding_that_cannot_be_read_is_named() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, "add_header Content-Encoding br;");
    site.assert_pull_fails("", &nginx.url, &["encoding br"]);
}

#[test]
#[ignore = "needs nginx"]
fn a_compressed_tar_that_is_labelled_as_gzip_imports_like_the_file() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, CLAIM_GZIP);
    site.sandbox
        .ok("tar -czf www/d.tar.gz d; cp www/d.tar.gz www/download");
    for name in ["d.tar.gz", "download"] {
        let from_server = format!("gar import {}/{name}", nginx.url);
        site.sandbox.same("gar import www/d.tar.gz", &from_server);
    }
}
