//! A scratch directory in which shell scripts find `gar`, and the assertions on those scripts.
//!
//! Scripts get a fixed environment and a home of their own, so the machine's settings do not
//! change a result. Everything is unmounted and removed when the sandbox is dropped.

use std::fs;
use std::os::unix::fs::{PermissionsExt, chown, symlink};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Mutex;

use super::text::{assert_has, assert_lacks};

const GAR: &str = env!("CARGO_BIN_EXE_gar");

/// The user and group id of `nobody`.
const NOBODY: u32 = 65534;

/// The status with which gar reports an error.
const ERROR_STATUS: i32 = 2;

/// A shell reports a death by signal as this plus the signal's number.
const SIGNAL_STATUS_BASE: i32 = 128;

/// The status of a process that SIGKILL has ended.
pub const KILLED: i32 = SIGNAL_STATUS_BASE + libc::SIGKILL;

/// What every script has in its environment, beside `PATH` and `HOME`.
const ENVIRONMENT: [(&str, &str); 12] = [
    ("TZ", "UTC"),
    ("LC_ALL", "C"),
    ("GIT_CONFIG_NOSYSTEM", "1"),
    ("GIT_CONFIG_COUNT", "2"),
    ("GIT_CONFIG_KEY_0", "init.defaultBranch"),
    ("GIT_CONFIG_VALUE_0", "main"),
    ("GIT_CONFIG_KEY_1", "gc.auto"),
    ("GIT_CONFIG_VALUE_1", "0"),
    ("GIT_AUTHOR_NAME", "Test"),
    ("GIT_AUTHOR_EMAIL", "test@example.com"),
    ("GIT_COMMITTER_NAME", "Test"),
    ("GIT_COMMITTER_EMAIL", "test@example.com"),
];

/// Goes before a command that must refuse its input without first taking much memory, or hanging.
pub const CAPPED: &str = "ulimit -v 1000000; timeout 60";

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// A scratch directory, and the user that scripts in it run as.
pub struct Sandbox {
    /// Holds `bin` (on the `PATH`), `home`, and `work`, where scripts start.
    top: tempfile::TempDir,
    /// The user to switch to, if any.
    user: Option<u32>,
    /// Shell text that runs before each script.
    prelude: String,
    mounts: Mutex<Vec<PathBuf>>,
}

/// How a script ended. Both outputs are without their trailing whitespace.
#[derive(Debug)]
pub struct Run {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Sandbox {
    /// An empty sandbox whose scripts run as the current user.
    pub fn new() -> Self {
        Self::for_user(None)
    }

    /// An empty sandbox in which file modes count. Root ignores them, so under root this runs
    /// everything as `nobody`.
    pub fn unprivileged() -> Self {
        Self::for_user(is_root().then_some(NOBODY))
    }

    fn for_user(user: Option<u32>) -> Self {
        // /tmp is often a tmpfs, where gar does without its stat cache.
        let parent = std::env::var_os("TMPDIR").unwrap_or_else(|| "/var/tmp".into());
        let top = tempfile::Builder::new()
            .prefix("gar-test-")
            .tempdir_in(parent)
            .unwrap();
        for name in ["", "bin", "work", "home"] {
            let dir = top.path().join(name);
            fs::create_dir_all(&dir).unwrap();
            fs::set_permissions(&dir, fs::Permissions::from_mode(0o755)).unwrap();
            chown(dir, user, user).unwrap();
        }
        let gar = top.path().join("bin/gar");
        match user {
            Some(_) => install_for_everyone(&gar),
            None => symlink(GAR, gar).unwrap(),
        }
        Self {
            top,
            user,
            prelude: String::new(),
            mounts: Mutex::default(),
        }
    }

    /// This sandbox, with variables and functions that each later script has.
    pub fn with_prelude(mut self, prelude: String) -> Self {
        self.prelude = prelude;
        self
    }

    /// The full path of something in the directory where scripts start.
    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.top.path().join("work").join(relative)
    }

    /// Writes a file that the sandbox's user owns.
    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        chown(path, self.user, self.user).unwrap();
    }

    pub fn read(&self, path: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(path)).unwrap()
    }

    pub fn read_text(&self, path: impl AsRef<Path>) -> String {
        String::from_utf8(self.read(path)).unwrap()
    }

    /// A bash that runs `script`, and stops at its first failure.
    pub fn command(&self, script: &str) -> Command {
        let bin = self.top.path().join("bin");
        let inherited_path = std::env::var("PATH").unwrap();
        let path = format!("{}:{inherited_path}:/usr/sbin:/sbin", bin.display());
        let script = format!("umask 022\n{}\n{script}", self.prelude);
        let mut command = Command::new("bash");
        command
            .args(["-eo", "pipefail", "-c", &script])
            .current_dir(self.path(""))
            .stdin(Stdio::null())
            .env_clear()
            .env("PATH", path)
            .env("HOME", self.top.path().join("home"))
            .envs(ENVIRONMENT);
        if let Some(user) = self.user {
            command.uid(user).gid(user);
        }
        command
    }

    /// Runs a script that may end in any status. A signal gives 128 and its number.
    ///
    /// No script may make gar panic, or show the user a raw error number.
    #[track_caller]
    pub fn run(&self, script: &str) -> Run {
        let output = self.command(script).output().unwrap();
        let status = match output.status.code() {
            Some(code) => code,
            None => SIGNAL_STATUS_BASE + output.status.signal().unwrap(),
        };
        let run = Run {
            status,
            out: trimmed_text(&output.stdout),
            err: trimmed_text(&output.stderr),
        };
        for forbidden in ["panicked at", "os error"] {
            assert!(!run.err.contains(forbidden), "{script}\n{}", run.err);
        }
        run
    }

    /// Runs a script that must end in `status`.
    #[track_caller]
    pub fn exits(&self, status: i32, script: &str) -> Run {
        let run = self.run(script);
        assert_eq!(
            run.status, status,
            "{script}\n--- stdout\n{}\n--- stderr\n{}",
            run.out, run.err
        );
        run
    }

    /// Runs a script that must succeed, and returns its stdout.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        self.exits(0, script).out
    }

    /// Runs a script that must succeed and print `expected`.
    #[track_caller]
    pub fn prints(&self, script: &str, expected: &str) {
        assert_eq!(self.ok(script), expected, "{script}");
    }

    /// Runs a script that must succeed and print all of `words`, among others.
    #[track_caller]
    pub fn shows(&self, script: &str, words: &[&str]) {
        assert_has(&self.ok(script), words);
    }

    /// Runs a script that must succeed and say all of `words` on stderr. Returns its stdout.
    #[track_caller]
    pub fn says(&self, script: &str, words: &[&str]) -> String {
        let run = self.exits(0, script);
        assert_has(&run.err, words);
        run.out
    }

    /// Runs a script that must succeed and give no warning. Returns its stdout.
    #[track_caller]
    pub fn quiet(&self, script: &str) -> String {
        let run = self.exits(0, script);
        assert_lacks(&run.err, "warning");
        run.out
    }

    /// Runs a script that must end in gar's error status and say all of `words` on stderr.
    #[track_caller]
    pub fn fails(&self, script: &str, words: &[&str]) -> Run {
        let run = self.exits(ERROR_STATUS, script);
        assert_has(&run.err, words);
        run
    }

    /// Runs two scripts in this order. They must print the same, and not nothing.
    #[track_caller]
    pub fn same(&self, first: &str, second: &str) {
        let first_output = self.ok(first);
        assert!(!first_output.is_empty(), "{first} printed nothing");
        assert_eq!(first_output, self.ok(second), "{first}\n{second}");
    }

    /// Runs a script with `--json` added to its last command, and parses what it prints.
    #[track_caller]
    pub fn json(&self, script: &str) -> serde_json::Value {
        let output = self.ok(&format!("{script} --json"));
        serde_json::from_str(&output).unwrap()
    }

    /// Runs a script that prints one number, and returns that.
    #[track_caller]
    pub fn number(&self, script: &str) -> u64 {
        self.ok(script).trim().parse().unwrap()
    }

    /// Asserts that the heap holds no content, no snapshot, no name and no leftovers.
    #[track_caller]
    pub fn assert_heap_is_empty(&self) {
        self.prints(
            "find .gar/{blobcas,treecas,treeidx,names,tmp} -mindepth 1 ! -name publish.lock",
            "",
        );
    }

    /// Runs `command` so that it stops at the fault step `step`, and runs `meanwhile` at each stop.
    ///
    /// `step` is such as `write:1` for the first write, or `write:*` for each. `meanwhile` finds
    /// the stopped process in `$pid`. If the command never stops, the status is 99.
    #[track_caller]
    pub fn run_stopped_at(&self, step: &str, command: &str, meanwhile: &str) -> Run {
        self.run_stopped_after("", step, command, meanwhile)
    }

    /// As `run_stopped_at`, but runs `prepare` first in the same shell.
    #[track_caller]
    pub fn run_stopped_after(
        &self,
        prepare: &str,
        step: &str,
        command: &str,
        meanwhile: &str,
    ) -> Run {
        self.run(&format!(
            "{prepare}
             set -m
             GAR_FAULT={step}:stop {command} &
             pid=$!
             set +m
             stops=0
             while state=$(cut -d' ' -f3 /proc/$pid/stat 2>/dev/null) && [ $state != Z ]; do
                 if [ $state = T ]; then
                     stops=$((stops + 1))
                     {meanwhile}
                     kill -CONT $pid
                 fi
                 sleep 0.005
             done
             [ $stops -gt 0 ] || exit 99
             wait -f $pid"
        ))
    }

    /// The id that real git gives a directory.
    pub fn git_id(&self, dir: &str, algorithm: &str) -> String {
        self.ok(&format!(
            "export GIT_DIR=$(mktemp -d -p ~)
             git init -q --object-format={algorithm}
             cd {dir}
             git --work-tree=. add -Af .
             git write-tree"
        ))
    }

    /// Makes a file system in `~/DIR.img` with the command `mkfs`, and mounts it at `dir`.
    pub fn mount(&self, dir: &str, megabytes: u32, mkfs: &str) {
        let type_flag = if mkfs.contains("exfat") {
            "-t exfat-fuse"
        } else {
            ""
        };
        let script = format!(
            "truncate -s {megabytes}M ~/{dir}.img
             {mkfs} ~/{dir}.img
             mount -o loop {type_flag} ~/{dir}.img {dir}"
        );
        self.mount_by(dir, &script);
    }

    /// Mounts a new ext4 at `dir`, and gives its top to the user that the scripts run as.
    pub fn mount_for_user(&self, dir: &str) {
        assert!(is_root(), "mounting needs root");
        let script = format!(
            "truncate -s 16M ~/{dir}.img
             mkfs.ext4 -q ~/{dir}.img
             mkdir {dir}
             mount -o loop ~/{dir}.img {dir}"
        );
        let status = self.command(&script).uid(0).gid(0).status().unwrap();
        assert!(status.success(), "{script}");
        self.mounts.lock().unwrap().push(self.path(dir));
        chown(self.path(dir), self.user, self.user).unwrap();
    }

    /// Makes `dir`, and runs a script that mounts something there.
    pub fn mount_by(&self, dir: &str, script: &str) {
        assert!(is_root(), "mounting needs root");
        self.ok(&format!("mkdir -p {dir}; {script}"));
        self.mounts.lock().unwrap().push(self.path(dir));
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        for mount in self.mounts.get_mut().unwrap().iter().rev() {
            let _ = Command::new("umount").arg(mount).output();
        }
        // Some trees are read-only, or too deep for `remove_dir_all`.
        let _ = Command::new("sh")
            .args(["-c", "chmod -R u+rwX \"$0\"; rm -rf \"$0\""])
            .arg(self.top.path())
            .output();
    }
}

/// Puts gar at `target` for a user who may not be able to enter the build directory.
fn install_for_everyone(target: &Path) {
    // A hardlink saves copying tens of megabytes, but it has the mode of the original.
    let mode = fs::metadata(GAR).unwrap().permissions().mode();
    let others_may_run_it = mode & 0o005 == 0o005;
    if others_may_run_it {
        let linked = fs::hard_link(GAR, target);
        if linked.is_ok() {
            return;
        }
    }
    // Another process makes the copy. If this one did, a fork on another thread could still hold
    // the file open for writing when it is run.
    let status = Command::new("install").arg(GAR).arg(target).status();
    assert!(status.unwrap().success());
}

fn trimmed_text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).trim_end().to_owned()
}
