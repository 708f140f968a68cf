//! Starts a server program on a loopback port, and stops it when the test ends.

use std::net::{TcpListener, TcpStream};
use std::os::unix::process::CommandExt;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use crate::support::Sandbox;

/// Generous, since many tests share the machine.
const START_TIMEOUT: Duration = Duration::from_secs(120);
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// A port that nothing listens on at the moment.
pub fn free_port() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().port()
}

/// Fails the test if `program` is not installed.
#[track_caller]
pub fn require(sandbox: &Sandbox, program: &str) {
    let found = sandbox.run(&format!("command -v {program}"));
    assert_eq!(found.status, 0, "this test needs {program} on the PATH");
}

/// A running server. Dropping it kills the server and its children.
pub struct ServerProcess {
    child: Child,
}

impl ServerProcess {
    /// Runs `script`, which must stay in the foreground, and waits until it listens on `port`.
    /// Its output goes to `~/server-PORT.log`.
    #[track_caller]
    pub fn start(sandbox: &Sandbox, script: &str, port: u16) -> Self {
        let log = format!("~/server-{port}.log");
        // The watcher kills the process group when its stdin closes, so no server outlives a test
        // run that is killed.
        let watched = format!(
            "exec >> {log} 2>&1 3<&0
             (cat <&3; kill -KILL 0) &
             exec 3<&- < /dev/null
             {script}"
        );
        let child = sandbox
            .command(&watched)
            .stdin(Stdio::piped())
            .process_group(0)
            .spawn()
            .unwrap();
        let mut server = Self { child };

        let start = Instant::now();
        while TcpStream::connect(("127.0.0.1", port)).is_err() {
            let has_ended = server.child.try_wait().unwrap().is_some();
            if has_ended || start.elapsed() > START_TIMEOUT {
                let output = sandbox.ok(&format!("cat {log}"));
                panic!("the server did not start:\n{script}\n{output}");
            }
            std::thread::sleep(POLL_INTERVAL);
        }
        server
    }
}

impl Drop for ServerProcess {
    fn drop(&mut self) {
        // `wait` closes the watcher's stdin first.
        let _ = self.child.wait();
    }
}
