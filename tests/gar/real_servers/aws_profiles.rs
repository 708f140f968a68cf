//! The AWS CLI's files against MinIO, which checks signatures and session tokens, and behind TLS.

use crate::servers::certificates::{Certificate, LOOPBACK_NAMES};
use crate::servers::minio::{ACCESS_KEY, Minio, SECRET_KEY};
use crate::servers::nginx::Nginx;
use crate::support::Sandbox;

/// MinIO behind nginx, whose certificate is from an authority that the system does not know.
struct PrivateStore {
    sandbox: Sandbox,
    authority: Certificate,
    push: String,
    _servers: (Minio, Nginx),
}

impl PrivateStore {
    fn start() -> Self {
        let sandbox = Sandbox::new().with_snapshot();
        let minio = Minio::start(&sandbox);
        let authority = Certificate::authority(&sandbox);
        let certificate = authority.issue(&sandbox, LOOPBACK_NAMES);
        let endpoint = minio.endpoint();
        let proxy =
            format!("location / {{ proxy_pass {endpoint}; proxy_set_header Host $http_host; }}");
        let nginx = Nginx::start_tls(&sandbox, &certificate, &proxy);
        let keys = format!("aws_access_key_id={ACCESS_KEY}\naws_secret_access_key={SECRET_KEY}");
        sandbox.write("../home/.aws/credentials", format!("[default]\n{keys}"));
        Self {
            sandbox,
            authority,
            push: format!("gar push v s3+{}/bucket/r", nginx.url),
            _servers: (minio, nginx),
        }
    }
}

#[test]
#[ignore = "needs minio and nginx"]
fn a_private_authority_is_trusted_only_with_the_variable_for_its_bundle() {
    let store = PrivateStore::start();
    store.sandbox.fails(&store.push, &["certificate"]);
    let push = format!("AWS_CA_BUNDLE={} {}", store.authority.path, store.push);
    store.sandbox.ok(&push);
}

#[test]
#[ignore = "needs minio and nginx"]
fn a_profile_names_the_bundle() {
    let store = PrivateStore::start();
    let config = format!("[default]\nca_bundle = {}", store.authority.path);
    store.sandbox.write("../home/.aws/config", config);
    store.sandbox.ok(&store.push);
}

#[test]
#[ignore = "needs minio"]
fn temporary_credentials_from_a_process_are_accepted() {
    let sandbox = Sandbox::new().with_snapshot();
    let minio = Minio::start(&sandbox);
    let endpoint = minio.endpoint();
    let script = format!(
        r#"curl -fsS --aws-sigv4 aws:amz:us-east-1:sts -u {ACCESS_KEY}:{SECRET_KEY} \
               -d 'Action=AssumeRole&Version=2011-06-15' {endpoint}/ > role.xml
           printf '{{"Version": 1'
           for key in AccessKeyId SecretAccessKey SessionToken Expiration; do
               printf ', "%s": "%s"' $key $(sed -n "s|.*<$key>\(.*\)</$key>.*|\1|p" role.xml)
           done
           echo '}}'"#
    );
    sandbox.write("assume-role.sh", script);
    let config = "[profile lab]\ncredential_process = sh -e assume-role.sh";
    sandbox.write("../home/.aws/config", config);

    sandbox.ok(&format!(
        "gar remote add origin s3+{endpoint}/bucket/r --profile lab; gar push v"
    ));
    sandbox.ok(&minio.curl("bucket/r/names/v", ""));
}
