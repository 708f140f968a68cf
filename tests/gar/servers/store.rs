//! An S3 server behind an [`Interceptor`], and a heap with the snapshot `v` to push to it.

use super::interceptor::{Interceptor, answer};
use super::minio::Minio;
use super::s3::S3;
use crate::support::{Run, Sandbox};

pub const PUSH: &str = "gar push v s3://bucket/r";
/// Pulls `v` into a new heap, which checks all of its content.
pub const PULL: &str = "gar --heap $(mktemp -d -p .) pull v s3://bucket/r";

pub struct Store<Server> {
    pub front: Interceptor,
    pub server: Server,
    pub sandbox: Sandbox,
    /// Shell text that points gar at the front.
    pub env: String,
}

impl Store<S3> {
    /// Its objects are the files in the sandbox's `s3/bucket`.
    pub fn in_process() -> Self {
        let sandbox = Sandbox::new();
        let server = S3::start(&sandbox);
        let (_host, port) = server.address.split_once(':').unwrap();
        let port = port.parse().unwrap();
        let env = server.env.clone();
        Self::new(sandbox, server, port, &env)
    }
}

impl Store<Minio> {
    pub fn minio() -> Self {
        let sandbox = Sandbox::new();
        let server = Minio::start(&sandbox);
        let port = server.port;
        let env = server.env();
        Self::new(sandbox, server, port, &env)
    }
}

impl<Server> Store<Server> {
    fn new(sandbox: Sandbox, server: Server, port: u16, server_env: &str) -> Self {
        let front = Interceptor::start(port);
        let front_port = front.port;
        let env = format!("{server_env}\nexport AWS_ENDPOINT_URL=http://127.0.0.1:{front_port}");
        sandbox.ok("mkdir d; echo 1 > d/f; gar add d --name v");
        Self {
            front,
            server,
            sandbox,
            env,
        }
    }

    /// Gives `v` a new value, whose one file has this many bytes.
    pub fn add_file_of(&self, size: u64) {
        let script = format!("head -c {size} < <(seq 99999999) > d/f; gar add d --name v");
        self.sandbox.ok(&script);
    }

    /// `script`, with gar pointed at this store.
    pub fn script(&self, script: &str) -> String {
        format!("{}\n{script}", self.env)
    }

    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        self.sandbox.ok(&self.script(script))
    }

    #[track_caller]
    pub fn exits(&self, status: i32, script: &str) -> Run {
        self.sandbox.exits(status, &self.script(script))
    }

    #[track_caller]
    pub fn fails(&self, script: &str, words: &[&str]) -> Run {
        self.sandbox.fails(&self.script(script), words)
    }

    /// Asserts that the store has the current value of `v`, with all of its content.
    #[track_caller]
    pub fn assert_has_snapshot(&self) {
        self.front.reset();
        self.sandbox.same("gar hash d", &self.script(PULL));
    }
}

/// An answer that turns a request down as S3 does. Its message echoes a secret.
pub fn refusal(status: u16, code: &str) -> Vec<u8> {
    let body = format!("<Error><Code>{code}</Code><Message>ECHOED</Message></Error>");
    answer(status, &body)
}
