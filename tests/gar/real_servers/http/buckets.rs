//! A bucket that is read as a web server.

use super::Site;
use crate::servers::nginx::Nginx;
use crate::support::{assert_has, assert_lacks};

#[test]
#[ignore = "needs nginx"]
fn a_403_shows_the_code_in_its_body() {
    let site = Site::new();
    let archived =
        "location /blobcas { return 403 '<Error><Code>InvalidObjectState</Code></Error>'; }";
    let nginx = Nginx::start(&site.sandbox, archived);
    let errors = site.assert_pull_fails("", &nginx.url, &["403 Forbidden (InvalidObjectState)"]);
    assert_lacks(&errors, "missing");
}

#[test]
#[ignore = "needs nginx"]
fn a_plus_sign_in_a_name_is_escaped() {
    let site = Site::new();
    let nginx = Nginx::start(&site.sandbox, "");
    site.sandbox
        .ok("gar add d --name v1+fix; gar push v1+fix ./www");
    let pull = format!("gar --heap x pull v1+fix {}", nginx.url);
    site.sandbox.prints(&pull, &site.id);
    assert_has(&nginx.requests(&site.sandbox), &["/names/v1%2Bfix 200"]);
}
