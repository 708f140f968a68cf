//! A web server for static files and git's smart HTTP. The server itself is `web.py`.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use crate::support::Sandbox;

/// Serves the sandbox's `www`, and logs each request to the file `requests`.
///
/// `web.py` says how the file `fault` makes it misbehave.
pub struct Web {
    child: Child,
    pub url: String,
}

impl Web {
    pub fn start(sandbox: &Sandbox) -> Self {
        sandbox.write("web.py", include_str!("web.py"));
        // The server ends when its stdin closes, so it does not outlive a test run that is killed.
        let mut child = sandbox
            .command("mkdir -p www; exec python3 web.py www")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        let port = stdout.lines().next().unwrap().unwrap();
        Self {
            child,
            url: format!("http://127.0.0.1:{port}"),
        }
    }

    /// Its host and port.
    pub fn address(&self) -> &str {
        &self.url["http://".len()..]
    }
}

impl Drop for Web {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
