//! tinyproxy, a real HTTP proxy. It forwards plain requests, and tunnels others with `CONNECT`.

use super::process::{ServerProcess, free_port, require};
use crate::support::Sandbox;

pub struct Tinyproxy {
    _process: ServerProcess,
    pub port: u16,
}

impl Tinyproxy {
    /// `settings` are further lines of its configuration, such as `BasicAuth USER PASSWORD`.
    pub fn start(sandbox: &Sandbox, settings: &str) -> Self {
        require(sandbox, "tinyproxy");
        let port = free_port();
        let log = sandbox.path(format!("tinyproxy-{port}.log"));
        let log = log.display();
        let config = format!(
            "Listen 127.0.0.1\nPort {port}\nMaxClients 500\nTimeout 600\n\
             LogFile \"{log}\"\nLogLevel Connect\n{settings}\n"
        );
        sandbox.write(format!("tinyproxy-{port}.conf"), config);
        let script = format!("exec tinyproxy -d -c tinyproxy-{port}.conf");
        Self {
            _process: ServerProcess::start(sandbox, &script, port),
            port,
        }
    }

    /// Shell text that sends every request through this proxy.
    pub fn env(&self) -> String {
        let url = format!("http://127.0.0.1:{}", self.port);
        format!("export HTTP_PROXY={url} HTTPS_PROXY={url}")
    }

    /// Its log, which has the first line of each request.
    pub fn requests(&self, sandbox: &Sandbox) -> String {
        sandbox.read_text(format!("tinyproxy-{}.log", self.port))
    }
}
