//! Credentials that have only some rights.

use crate::servers::minio::{ACCESS_KEY, Minio, SECRET_KEY};
use crate::servers::store::{PUSH, Store};

/// Shell text that switches to temporary credentials with only these S3 actions.
pub(super) fn only(store: &Store<Minio>, actions: &[&str]) -> String {
    let actions: Vec<String> = actions.iter().map(|name| format!("s3:{name}")).collect();
    let policy = serde_json::json!({
        "Version": "2012-10-17",
        "Statement": [{"Effect": "Allow", "Action": actions, "Resource": ["arn:aws:s3:::*"]}],
    });
    let endpoint = store.server.endpoint();
    let issued = store.ok(&format!(
        "curl -fsS --aws-sigv4 aws:amz:us-east-1:sts -u {ACCESS_KEY}:{SECRET_KEY} {endpoint}/ \
         -d Action=AssumeRole -d Version=2011-06-15 --data-urlencode 'Policy={policy}'"
    ));
    let field = |name: &str| {
        let (_, rest) = issued.split_once(&format!("<{name}>")).unwrap();
        rest.split_once('<').unwrap().0
    };
    format!(
        "export AWS_ACCESS_KEY_ID={} AWS_SECRET_ACCESS_KEY={} AWS_SESSION_TOKEN={}",
        field("AccessKeyId"),
        field("SecretAccessKey"),
        field("SessionToken"),
    )
}

#[test]
#[ignore = "needs minio"]
fn getting_and_putting_are_enough_to_push() {
    let store = Store::minio();
    store.add_file_of(9 << 20);
    let keys = only(&store, &["GetObject", "PutObject"]);
    store
        .sandbox
        .quiet(&store.script(&format!("{keys}; {PUSH}")));
    store.assert_has_snapshot();
}

#[test]
#[ignore = "needs minio"]
fn a_denied_write_names_the_right_that_it_needs() {
    let store = Store::minio();
    store.ok(PUSH);
    store.add_file_of(8_000_000);
    let keys = only(&store, &["GetObject", "ListBucket"]);
    let directly = store.server.env();
    let words = ["PutObject: 403 AccessDenied", "s3:PutObject"];
    store.fails(&format!("{directly}; {keys}; {PUSH}"), &words);
}

#[test]
#[ignore = "needs minio"]
fn credentials_that_may_only_write_do_not_replace_the_format() {
    let store = Store::minio();
    let put_format = store
        .server
        .curl("bucket/r/format", "-X PUT -d 'gar heap 9'");
    store.ok(&put_format);
    let keys = only(&store, &["PutObject"]);
    store.fails(&format!("{keys}; {PUSH}"), &["format", "AccessDenied"]);
    assert_eq!(
        store.ok(&store.server.curl("bucket/r/format", "")),
        "gar heap 9"
    );
}

#[test]
#[ignore = "needs minio"]
fn a_batch_that_may_not_be_deleted_is_an_error() {
    let store = Store::minio();
    store.ok(&format!(
        "echo 2 > d/g; gar add d --name v; {PUSH}; gar rm v --force --remote s3://bucket/r"
    ));
    let gc = "gar gc --force --remote s3://bucket/r";
    let keys = only(&store, &["GetObject", "ListBucket"]);
    store.fails(&format!("{keys}; {gc}"), &["s3:DeleteObject"]);
    assert_eq!(store.sandbox.json(&store.script(gc))["blobs"], 2);
}
