//! A tar is imported from a URL. `servers/web.py` explains the faults.

use crate::servers::Web;
use crate::support::{Sandbox, assert_lacks};

/// A server that has `fault`, with the sample as `d.tgz`.
fn served_with(fault: &str) -> (Sandbox, Web) {
    let sandbox = Sandbox::new().with_sample();
    let web = Web::start(&sandbox);
    sandbox.ok("tar -czf www/d.tgz -C d .");
    sandbox.write("fault", fault);
    (sandbox, web)
}

fn import(web: &Web) -> String {
    format!("gar import {}/d.tgz", web.url)
}

#[test]
fn a_tar_is_downloaded() {
    let (sandbox, web) = served_with("");
    sandbox.same("gar hash d", &import(&web));
}

#[test]
fn a_download_resumes_after_a_cut() {
    let (sandbox, web) = served_with("cut . 3");
    sandbox.same("gar hash d", &import(&web));
    sandbox.shows("cat requests", &["bytes="]);
}

#[test]
fn an_unavailable_server_is_retried() {
    let (sandbox, web) = served_with("503 . 2");
    sandbox.same("gar hash d", &import(&web));
}

#[test]
fn a_missing_file_is_named_without_the_query_of_its_url() {
    let (sandbox, web) = served_with("");
    let run = sandbox.fails(
        &format!("gar import '{}/nothing.tgz?token=s3cret'", web.url),
        &["nothing.tgz", "404"],
    );
    assert_lacks(&run.err, "s3cret");
}

#[test]
fn a_login_page_is_recognised() {
    let (sandbox, web) = served_with("html .");
    sandbox.fails(&import(&web), &["HTML page"]);
}
