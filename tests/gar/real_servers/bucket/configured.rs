//! A MinIO that has a region, TLS and a key to encrypt with, as one in real use does.

use crate::servers::certificates::{Certificate, LOOPBACK_NAMES};
use crate::servers::minio::{ACCESS_KEY, SECRET_KEY};
use crate::servers::process::{ServerProcess, free_port, require};
use crate::servers::store::{PULL, PUSH};
use crate::support::{Sandbox, assert_has, assert_lacks};

/// The base64 of 32 bytes.
const KEY: &str = "bWFkZXVwa2V5bWFkZXVwa2V5bWFkZXVwa2V5bWFkZXU=";

struct Site {
    _server: ServerProcess,
    sandbox: Sandbox,
    /// Shell text that points gar at the server, and defines `s3 PATH FLAG…` to ask it without gar.
    env: String,
}

impl Site {
    /// The snapshot `v` has a small file, and one that goes in parts.
    fn start() -> Self {
        let sandbox = Sandbox::new();
        require(&sandbox, "minio");
        let authority = Certificate::authority(&sandbox);
        let Certificate { path, key_path } = authority.issue(&sandbox, LOOPBACK_NAMES);
        let port = free_port();
        let script = format!(
            "mkdir ~/certs; cp {path} ~/certs/public.crt; cp {key_path} ~/certs/private.key
             export MINIO_UPDATE=off MINIO_BROWSER=off MINIO_CALLHOME_ENABLE=off
             export MINIO_ROOT_USER={ACCESS_KEY} MINIO_ROOT_PASSWORD={SECRET_KEY}
             export MINIO_SITE_REGION=eu-north-1 MINIO_KMS_SECRET_KEY=mine:{KEY}
             exec minio server --quiet --certs-dir ~/certs --address 127.0.0.1:{port} ~/minio"
        );
        let server = ServerProcess::start(&sandbox, &script, port);
        let bundle = authority.path;
        let env = format!(
            "export AWS_ENDPOINT_URL=https://127.0.0.1:{port} AWS_REGION=eu-north-1
             export AWS_METADATA_ENDPOINT=$AWS_ENDPOINT_URL AWS_CA_BUNDLE={bundle}
             export AWS_ACCESS_KEY_ID={ACCESS_KEY} AWS_SECRET_ACCESS_KEY={SECRET_KEY}
             s3() {{
                 curl -fsS --cacert {bundle} --aws-sigv4 aws:amz:eu-north-1:s3 \
                      -u {ACCESS_KEY}:{SECRET_KEY} -H 'x-amz-content-sha256: UNSIGNED-PAYLOAD' \
                      $AWS_ENDPOINT_URL/\"$@\"
             }}"
        );
        sandbox.ok(&format!(
            "{env}
             for _ in $(seq 600); do s3 bucket -X PUT && break; sleep 0.2; done
             mkdir d; echo 1 > d/small; seq 1500000 > d/large; gar add d --name v"
        ));
        Self {
            _server: server,
            sandbox,
            env,
        }
    }

    fn script(&self, script: &str) -> String {
        format!("{}\n{script}", self.env)
    }
}

#[test]
#[ignore = "needs minio"]
fn a_wrong_region_is_answered_with_the_right_one() {
    let site = Site::start();
    let push = site.script(&format!("AWS_REGION=us-west-2 {PUSH}"));
    site.sandbox.fails(&push, &["AWS_REGION=eu-north-1"]);
}

#[test]
#[ignore = "needs minio"]
fn a_missing_bucket_is_named_as_the_cause() {
    let site = Site::start();
    let push = site.script("gar push v s3://other/r");
    site.sandbox
        .fails(&push, &["no such bucket", "NoSuchBucket"]);
}

#[test]
#[ignore = "needs minio"]
fn an_unknown_authority_is_explained() {
    let site = Site::start();
    let push = site.script(&format!("unset AWS_CA_BUNDLE; {PUSH}"));
    site.sandbox.fails(&push, &["certificate", "SSL_CERT_FILE"]);
}

#[test]
#[ignore = "needs minio"]
fn the_server_encrypts_with_the_key_that_is_named() {
    let site = Site::start();
    let settings = "export AWS_SERVER_SIDE_ENCRYPTION=aws:kms AWS_SSE_KMS_KEY_ID=mine";
    site.sandbox
        .ok(&site.script(&format!("{settings}; {PUSH}; {PULL}")));
    for file in ["small", "large"] {
        let head = site.script(&format!("s3 bucket/r/blobcas/$(gar hash d/{file}) -I"));
        assert_has(&site.sandbox.ok(&head), &["aws:kms:mine"]);
    }
}

#[test]
#[ignore = "needs minio"]
fn what_is_encrypted_with_a_customers_key_is_read_only_with_it() {
    let site = Site::start();
    let settings =
        format!("export AWS_SERVER_SIDE_ENCRYPTION=sse-c AWS_SSE_CUSTOMER_KEY_BASE64={KEY}");
    let twice = format!("{settings}; {PUSH}; echo 2 > d/small; gar add d --name v; {PUSH}; {PULL}");
    site.sandbox.quiet(&site.script(&twice));
    let run = site.sandbox.fails(&site.script(PULL), &["GetObject"]);
    assert_lacks(&run.err, "missing");
}
