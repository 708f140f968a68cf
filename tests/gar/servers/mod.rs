//! Real servers on loopback, which live as long as a test does.

#[cfg(feature = "s3")]
pub mod s3;

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use crate::support::Sandbox;

/// Serves the sandbox's `www`. `web.py` says how the file `fault` makes it misbehave.
pub struct Web {
    child: Child,
    pub url: String,
}

impl Web {
    pub fn start(s: &Sandbox) -> Self {
        s.write("web.py", include_str!("web.py"));
        let mut child = s
            .command("mkdir -p www; exec python3 web.py www")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let port = BufReader::new(child.stdout.take().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap();
        Self {
            child,
            url: format!("http://127.0.0.1:{port}"),
        }
    }
}

impl Drop for Web {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
