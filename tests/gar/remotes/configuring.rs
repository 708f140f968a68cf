//! `gar remote` keeps the list of remotes in `.gar/config.toml`.
//!
//! It contacts no server. Each URL here still leads to the test's own, so that a request made by
//! mistake would go nowhere else.

use crate::servers::Web;
use crate::support::{Sandbox, array_len, as_people_save, assert_has};

const CONFIG: &str = "# mine\n[remote.a]\nurl = \"../there\"\n";

#[test]
fn a_url_with_a_password_is_refused() {
    let sandbox = Sandbox::new();
    let web = Web::start(&sandbox);
    let add = format!(
        "gar remote add origin https://me:s3cret@{}/x",
        web.address()
    );
    sandbox.fails(&add, &["no secrets"]);
}

#[test]
fn an_unknown_scheme_is_refused() {
    let sandbox = Sandbox::new();
    let web = Web::start(&sandbox);
    let add = format!("gar remote add origin ftp://{}/x", web.address());
    sandbox.fails(&add, &["cannot use"]);
}

#[test]
fn a_name_that_is_taken_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write(".gar/config.toml", CONFIG);
    sandbox.fails("gar remote add a ./other", &["another remote"]);
}

#[test]
fn adding_and_removing_keep_the_rest_of_the_file_however_it_was_saved() {
    let sandbox = Sandbox::new();
    let web = Web::start(&sandbox);
    let env = format!(
        "export AWS_ENDPOINT_URL={0} AWS_METADATA_ENDPOINT={0}",
        web.url
    );
    for (form, text) in as_people_save(CONFIG) {
        sandbox.write(".gar/config.toml", text);
        let listed = sandbox.ok(&format!(
            "{env}
             gar remote add b s3://bucket/x
             gar remote list
             gar remote rm b"
        ));
        assert_has(&listed, &["work/../there", "s3://bucket/x"]);
        sandbox.shows("cat .gar/config.toml", &["# mine"]);
        let left = sandbox.json("gar remote list");
        assert_eq!(array_len(&left["remotes"]), 1, "{form}");
    }
}
