//! `ssh://` remotes, against OpenSSH's client and server.

mod failures;
mod locking;
mod logins;
mod modes;
mod paths;
mod safety;
mod servers;

use crate::servers::sshd::Sshd;
use crate::support::Sandbox;

const LARGE_SIZE: u64 = 30_000_000;

/// The setting of sshd for an account that can only use SFTP.
const SFTP_ONLY: &str = "ForceCommand internal-sftp";

/// Defines `await COMMAND…`, which returns once the command succeeds.
const AWAIT: &str =
    "await() { for _ in $(seq 6000); do \"$@\" && return; sleep 0.02; done; false; }";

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
        format!("{env}\n{AWAIT}\nhere={here}\nr=$here/r\n{script}")
    }

    #[track_caller]
    fn quiet(&self, script: &str) -> String {
        self.sandbox.quiet(&self.script(script))
    }

    #[track_caller]
    fn says(&self, script: &str, words: &[&str]) -> String {
        self.sandbox.says(&self.script(script), words)
    }

    #[track_caller]
    fn fails(&self, script: &str, words: &[&str]) -> String {
        self.sandbox.fails(&self.script(script), words).err
    }

    /// Adds to what each session on the server runs first.
    fn at_login(&self, script: &str) {
        self.sandbox.write("login", format!("{script}\n"));
        self.sandbox.ok("cat login >> ~/.login");
    }

    /// Puts `filter.py` with these options in front of the SFTP server.
    fn filter(&self, options: &str) {
        self.sandbox.write("filter.py", include_str!("filter.py"));
        self.sandbox.write(
            "filter",
            format!("exec python3 ../work/filter.py {options} -- $1"),
        );
        self.at_login(r#"[ "$command" = sh ] || command="sh ../work/filter $command""#);
    }

    /// The bytes that the filter has seen in requests of this kind.
    fn bytes_in(&self, kind: &str) -> u64 {
        self.sandbox.number(&format!(
            "awk '$1 == \"{kind}\" {{ sum += $2 }} END {{ print sum }}' ~/requests"
        ))
    }

    /// Asserts that the filter has made its fault.
    #[track_caller]
    fn assert_fault_happened(&self) {
        self.sandbox.ok("test -d ~/fault-happened");
    }

    /// Makes `v` a snapshot of one file of [`LARGE_SIZE`] bytes.
    fn make_v_large(&self) {
        self.sandbox.ok(&format!(
            "mkdir large; head -c {LARGE_SIZE} /dev/urandom > large/file; gar add large --name v"
        ));
    }

    /// Makes `v` a snapshot of 300 files, of 12 MB together.
    fn make_v_many(&self) {
        self.sandbox.ok("mkdir many
                         head -c 12000000 /dev/urandom | split -b 40000 - many/
                         gar add many --name v");
    }

    /// Asserts, without ssh, that the remote in `dir` is sound and that its `v` is the heap's.
    #[track_caller]
    fn assert_has_v(&self, dir: &str) {
        self.sandbox.ok(&format!("gar --heap {dir} verify"));
        self.sandbox
            .same(&format!("gar --heap {dir} index v"), "gar index v");
    }
}
