//! A scratch directory in which shell commands find `gar`.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{PermissionsExt, chown, symlink};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub const GAR: &str = env!("CARGO_BIN_EXE_gar");
const NOBODY: u32 = 65534;

/// Goes before a command that must refuse its input without first taking much memory, or hanging.
pub const CAPPED: &str = "ulimit -v 1000000; timeout 60";

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

pub struct Sandbox {
    top: tempfile::TempDir,
    user: Option<u32>,
    mounts: std::sync::Mutex<Vec<PathBuf>>,
}

#[derive(Debug)]
pub struct Run {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Sandbox {
    pub fn new() -> Self {
        Self::with_user(None)
    }

    /// Root ignores file modes, so under root this runs everything as `nobody`.
    pub fn unprivileged() -> Self {
        Self::with_user(is_root().then_some(NOBODY))
    }

    fn with_user(user: Option<u32>) -> Self {
        // /tmp is often a tmpfs, where gar does without its stat cache.
        let parent = std::env::var_os("TMPDIR").unwrap_or_else(|| "/var/tmp".into());
        let top = tempfile::Builder::new()
            .prefix("gar-test-")
            .tempdir_in(parent)
            .unwrap();
        for dir in ["", "bin", "work", "home"].map(|name| top.path().join(name)) {
            fs::create_dir_all(&dir).unwrap();
            fs::set_permissions(&dir, fs::Permissions::from_mode(0o755)).unwrap();
            chown(dir, user, user).unwrap();
        }
        let gar = top.path().join("bin/gar");
        match user {
            // By another process, or a fork in this one could hold the file open for writing.
            Some(_) => assert!(
                Command::new("install")
                    .args([Path::new(GAR), &gar])
                    .status()
                    .unwrap()
                    .success()
            ),
            None => symlink(GAR, gar).unwrap(),
        }
        Self {
            top,
            user,
            mounts: Default::default(),
        }
    }

    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.top.path().join("work").join(relative)
    }

    pub fn command(&self, script: &str) -> Command {
        let mut command = Command::new("bash");
        let path = format!(
            "{}:{}:/usr/sbin:/sbin",
            self.top.path().join("bin").display(),
            std::env::var("PATH").unwrap()
        );
        command
            .args(["-eo", "pipefail", "-c", &format!("umask 022\n{script}")])
            .current_dir(self.path(""))
            .stdin(Stdio::null());
        command
            .env_clear()
            .env("PATH", path)
            .env("HOME", self.top.path().join("home"))
            .env("TZ", "UTC");
        command.envs([
            ("GIT_CONFIG_NOSYSTEM", "1"),
            ("GIT_CONFIG_COUNT", "2"),
            ("LC_ALL", "C"),
        ]);
        command.envs([
            ("GIT_CONFIG_KEY_0", "init.defaultBranch"),
            ("GIT_CONFIG_VALUE_0", "main"),
        ]);
        command.envs([("GIT_CONFIG_KEY_1", "gc.auto"), ("GIT_CONFIG_VALUE_1", "0")]);
        for role in ["AUTHOR", "COMMITTER"] {
            command
                .env(format!("GIT_{role}_NAME"), "Test")
                .env(format!("GIT_{role}_EMAIL"), "test@example.com");
        }
        if let Some(user) = self.user {
            command.uid(user).gid(user);
        }
        command
    }

    /// Runs a bash script that stops at its first failure. A signal gives 128 and its number.
    #[track_caller]
    pub fn run(&self, script: &str) -> Run {
        let output = self.command(script).output().unwrap();
        let signal =
            || 128 + std::os::unix::process::ExitStatusExt::signal(&output.status).unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim_end().to_owned();
        let run = Run {
            status: output.status.code().unwrap_or_else(signal),
            out: text(&output.stdout),
            err: text(&output.stderr),
        };
        assert!(
            !run.err.contains("panicked at") && !run.err.contains("os error"),
            "{script}\n{}",
            run.err
        );
        run
    }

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

    /// The stdout of a script that must succeed.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        self.exits(0, script).out
    }

    /// A script that must succeed, and say all of `words` on stderr.
    #[track_caller]
    pub fn says(&self, script: &str, words: &[&str]) -> String {
        let run = self.exits(0, script);
        assert_has(&run.err, words);
        run.out
    }

    /// A script that must end in gar's error status, and say all of `words` on stderr.
    #[track_caller]
    pub fn fails(&self, script: &str, words: &[&str]) -> Run {
        let run = self.exits(2, script);
        assert_has(&run.err, words);
        run
    }

    #[track_caller]
    pub fn json(&self, script: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(&format!("{script} --json"))).unwrap()
    }

    /// Two scripts that must print the same, and not nothing.
    #[track_caller]
    pub fn same(&self, a: &str, b: &str) {
        let first = self.ok(a);
        assert!(!first.is_empty(), "{a} printed nothing");
        assert_eq!(first, self.ok(b), "{a}\n{b}");
    }

    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        chown(path, self.user, self.user).unwrap();
    }

    pub fn read(&self, path: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(path)).unwrap()
    }

    /// The directory `d`: a few files of each kind.
    pub fn sample(&self) -> &Self {
        self.ok(
            "mkdir -p d/sub/deep; echo one > d/a; echo two > d/sub/b; echo three > d/sub/deep/c
                 echo 'exit 0' > d/run; chmod +x d/run; ln -s sub/b d/link; seq 100000 > d/big",
        );
        self
    }

    /// The id that real git gives a directory.
    pub fn git_id(&self, dir: &str, algorithm: &str) -> String {
        self.ok(&format!(
            "export GIT_DIR=$(mktemp -d -p ~); git init -q --object-format={algorithm}; cd {dir}
             git --work-tree=. add -Af .; git write-tree"
        ))
    }

    /// Fills `dir` with odd names, modes, sizes and symlinks. No directory is empty, since git would drop it.
    pub fn random_tree(&self, dir: &str, seed: u64) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut dirs = vec![self.path(dir)];
        fs::create_dir_all(&dirs[0]).unwrap();
        for _ in 0..rng.usize(10..60) {
            let path =
                dirs[rng.usize(..dirs.len())].join(OsStr::from_bytes(&random_name(&mut rng)));
            if path.symlink_metadata().is_ok() {
                continue;
            }
            match rng.u8(..10) {
                0..2 if path.as_os_str().len() < 1500 => {
                    fs::create_dir(&path).unwrap();
                    fs::write(path.join("keep"), [rng.u8(..4)]).unwrap();
                    dirs.push(path);
                }
                2 => symlink(OsStr::from_bytes(&random_name(&mut rng)), path).unwrap(),
                _ => {
                    let sizes = [
                        0,
                        1,
                        55,
                        64,
                        rng.usize(..300),
                        rng.usize(..9000),
                        (256 << 10) - rng.usize(..2),
                        rng.usize(..600_000),
                    ];
                    let mut content =
                        vec![0; sizes[rng.usize(..6 + 2 * usize::from(rng.clone().u8(..4) == 0))]];
                    let start = rng.usize(..=content.len()) * rng.usize(..2);
                    rng.fill(&mut content[start..]);
                    fs::write(&path, content).unwrap();
                    let mode = [0o644, 0o644, 0o755, 0o600, 0o700, 0o654, 0o444][rng.usize(..7)];
                    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
                }
            }
        }
    }

    /// Mounts a new file system image at `dir`.
    pub fn mount(&self, dir: &str, megabytes: u32, mkfs: &str) {
        assert!(is_root(), "mounting needs root");
        let kind = if mkfs.contains("exfat") {
            "-t exfat-fuse"
        } else {
            ""
        };
        self.ok(&format!("truncate -s {megabytes}M ~/{dir}.img; {mkfs} ~/{dir}.img; mkdir {dir}; mount -o loop {kind} ~/{dir}.img {dir}"));
        self.mounts.lock().unwrap().push(self.path(dir));
    }

    /// Makes `dir`, and runs a script that mounts something there.
    pub fn mount_by(&self, dir: &str, script: &str) {
        assert!(is_root(), "mounting needs root");
        self.ok(&format!("mkdir -p {dir}; {script}"));
        self.mounts.lock().unwrap().push(self.path(dir));
    }

    /// A script that must succeed, and give no warning.
    #[track_caller]
    pub fn quiet(&self, script: &str) -> String {
        let run = self.exits(0, script);
        assert!(!run.err.contains("warning"), "{script}\n{}", run.err);
        run.out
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

fn random_name(rng: &mut fastrand::Rng) -> Vec<u8> {
    const PARTS: [&[u8]; 18] = [
        b"a",
        b"a",
        b"b",
        b"A",
        b".c",
        b"-",
        b"0",
        b" ",
        b"\n",
        b"\\",
        b"\xfe",
        b"\xff",
        b"\xc3\xa9",
        b"e\xcc\x81",
        b"\"",
        b"\r",
        b"*",
        b"\t",
    ];
    let name: Vec<u8> = (0..rng.usize(1..4))
        .flat_map(|_| PARTS[rng.usize(..PARTS.len())].to_vec())
        .collect();
    if rng.u8(..20) == 0 {
        name.into_iter().cycle().take(255).collect()
    } else {
        name
    }
}

#[track_caller]
pub fn assert_has(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "{word:?} is not in:\n{text}");
    }
}

/// A text as editors and other systems save it.
pub fn as_people_save(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let crlf = text.replace('\n', "\r\n");
    let utf16 = |unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{crlf}")
            .encode_utf16()
            .flat_map(unit)
            .collect()
    };
    vec![
        ("CRLF", crlf.clone().into()),
        ("byte-order mark", format!("\u{feff}{text}").into()),
        ("UTF-16LE", utf16(u16::to_le_bytes)),
        ("UTF-16BE", utf16(u16::to_be_bytes)),
        ("trailing spaces", text.replace('\n', "  \n").into()),
        ("blank lines", text.replace('\n', "\n\n").into()),
        ("no final newline", text.trim_end().into()),
    ]
}
