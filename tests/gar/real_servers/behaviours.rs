//! What every kind of remote must do.

use crate::servers::minio::Minio;
use crate::support::Sandbox;

#[test]
#[ignore = "needs minio"]
fn a_pushed_snapshot_comes_back() {
    let sandbox = Sandbox::new();
    let minio = Minio::start(&sandbox);
    let env = minio.env();
    sandbox.ok("mkdir d b; echo 1 > d/f; gar add d --name v");
    sandbox.same(
        &format!("{env}; gar push v s3://bucket/r"),
        &format!("{env}; gar --heap b pull v s3://bucket/r"),
    );
}
