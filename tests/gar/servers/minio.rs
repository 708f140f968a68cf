//! MinIO, a real S3 server.

use super::process::{ServerProcess, free_port, require};
use crate::support::Sandbox;

pub const ACCESS_KEY: &str = "madeupkey";
pub const SECRET_KEY: &str = "madeupsecret";

/// Has the bucket `bucket`, and keeps its data in the sandbox's `~/minio`.
pub struct Minio {
    _process: ServerProcess,
    pub port: u16,
}

impl Minio {
    pub fn start(sandbox: &Sandbox) -> Self {
        require(sandbox, "minio");
        require(sandbox, "curl");
        let port = free_port();
        let script = format!(
            "export MINIO_UPDATE=off MINIO_BROWSER=off MINIO_CALLHOME_ENABLE=off
             export MINIO_ROOT_USER={ACCESS_KEY} MINIO_ROOT_PASSWORD={SECRET_KEY}
             exec minio server --quiet --address 127.0.0.1:{port} ~/minio"
        );
        let minio = Self {
            _process: ServerProcess::start(sandbox, &script, port),
            port,
        };
        // MinIO listens some time before it is ready. It then asks for a wait of a minute, which
        // the retries of curl would honour.
        let make_bucket = minio.curl("bucket", "-X PUT");
        sandbox.ok(&format!(
            "for _ in $(seq 600); do {make_bucket} && exit; sleep 0.2; done; exit 1"
        ));
        minio
    }

    pub fn endpoint(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    /// Shell text that points gar at this server.
    pub fn env(&self) -> String {
        let endpoint = self.endpoint();
        // The metadata endpoint is this server too, so that a request for it goes nowhere else.
        format!(
            "export AWS_ENDPOINT_URL={endpoint} AWS_METADATA_ENDPOINT={endpoint}
             export AWS_ACCESS_KEY_ID={ACCESS_KEY} AWS_SECRET_ACCESS_KEY={SECRET_KEY}"
        )
    }

    /// A command that sends a signed request for `path` without gar, and fails unless it succeeds.
    pub fn curl(&self, path: &str, flags: &str) -> String {
        let endpoint = self.endpoint();
        format!(
            "curl -fsS --aws-sigv4 aws:amz:us-east-1:s3 -u {ACCESS_KEY}:{SECRET_KEY} \
             -H 'x-amz-content-sha256: UNSIGNED-PAYLOAD' {flags} \"{endpoint}/{path}\""
        )
    }
}
