//! `ssh://` remotes, against OpenSSH's client and server.

mod paths;

use crate::servers::sshd::Sshd;
use crate::support::Sandbox;

/// A server, and a heap in which the name `v` is the directory `d`.
///
/// Scripts find the URL of the working directory in `$here`, and that of `r` in `$r`.
struct Lab {
    sshd: Sshd,
    sandbox: Sandbox,
}

impl Lab {
    fn new() -> Self {
        Self::start(Sandbox::new(), "")
    }

    /// `settings` are lines of `sshd_config`.
    fn start(sandbox: Sandbox, settings: &str) -> Self {
        let sshd = Sshd::start_with(&sandbox, settings);
        sandbox.ok("mkdir -p d/sub other
                    echo text > d/file
                    seq 100000 > d/sub/numbers
                    install -m 755 /dev/null d/program
                    gar add d --name v");
        Self { sshd, sandbox }
    }

    /// `script` after what it needs to reach the server.
    fn script(&self, script: &str) -> String {
        self.script_through(self.sshd.port, script)
    }

    fn script_through(&self, port: u16, script: &str) -> String {
        let env = self.sshd.env();
        let here = self.sshd.url_through(port, "");
        let here = here.trim_end_matches('/');
        format!("{env}\nhere={here}\nr=$here/r\n{script}")
    }

    #[track_caller]
    fn quiet(&self, script: &str) -> String {
        self.sandbox.quiet(&self.script(script))
    }

    #[track_caller]
    fn fails(&self, script: &str, words: &[&str]) -> String {
        self.sandbox.fails(&self.script(script), words).err
    }

    /// Asserts, without ssh, that the remote in `dir` is sound and that its `v` is the heap's.
    #[track_caller]
    fn assert_has_v(&self, dir: &str) {
        self.sandbox.ok(&format!("gar --heap {dir} verify"));
        self.sandbox
            .same(&format!("gar --heap {dir} index v"), "gar index v");
    }
}
