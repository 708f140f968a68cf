//! The command lines of `ssh`.

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use crate::base::context::Context;
use crate::storage::ssh::address::Address;

/// These switch off what a configuration sets up for logins at a terminal. OpenSSH's `scp` passes
/// the same, and its `sftp` the first four.
const FIXED_OPTIONS: [&str; 6] = [
    "-oForwardX11=no",
    "-oForwardAgent=no",
    "-oPermitLocalCommand=no",
    "-oClearAllForwardings=yes",
    "-oRemoteCommand=none",
    "-oRequestTTY=no",
];

/// A server stays silent while it waits for a second factor on another device. This is as long as
/// sshd allows for a login by default.
const SECOND_FACTOR_TIME: Duration = Duration::from_secs(120);

const MIN_KEEPALIVE_INTERVAL: Duration = Duration::from_millis(100);
const MAX_KEEPALIVE_INTERVAL: Duration = Duration::from_secs(30);

/// What a channel runs on the server.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Service {
    Sftp,
    /// `sh`, which reads commands from the channel. The user's login shell, which may be of any
    /// kind, thus never sees a path.
    Shell,
}

/// How one run of `ssh` reaches the server.
#[derive(Clone, Copy)]
pub(super) enum Route<'a> {
    /// It logs in, and shares its connection at the socket if there is one.
    Login(Option<&'a Path>),
    /// Through the socket of an earlier login.
    OwnSocket(&'a Path),
    /// Through a connection that the user has open, at the `ControlPath` of their configuration.
    UsersSocket,
}

/// A server, and the settings for reaching it.
pub(crate) struct Server {
    pub(crate) address: Address,
    /// How long it may stay silent.
    pub(crate) timeout: Duration,
    pub(crate) cx: Context,
}

impl Server {
    pub(super) fn command(&self, route: Route<'_>, service: Service) -> Command {
        let mut command = self.base_command();
        command.args(FIXED_OPTIONS);
        match route {
            Route::Login(socket) => {
                command.args(self.timeout_options());
                command.args(["-oControlMaster=yes", "-oControlPersist=no"]);
                command.arg(control_path(socket.unwrap_or(Path::new("none"))));
            }
            Route::OwnSocket(socket) => {
                command.args(["-oControlMaster=no", "-oBatchMode=yes"]);
                command.arg(control_path(socket));
                // If the server refuses another session, ssh would log in again. This prevents it.
                command.arg("-oProxyCommand=false");
            }
            Route::UsersSocket => {
                command.args(["-oControlMaster=no", "-oBatchMode=yes"]);
            }
        }
        match service {
            Service::Sftp => command.args(["-s", "--", &self.address.host, "sftp"]),
            Service::Shell => command.args(["--", &self.address.host, "sh"]),
        };
        command
    }

    /// A command that succeeds if the user has a connection open that can be shared.
    pub(super) fn check_command(&self) -> Command {
        let mut command = self.base_command();
        command.args(["-O", "check", "--", &self.address.host]);
        command
    }

    fn base_command(&self) -> Command {
        let mut command = program();
        if let Some(port) = self.address.port {
            command.args(["-p", &port.to_string()]);
        }
        if let Some(user) = &self.address.user {
            command.args(["-l", user]);
        }
        command
    }

    /// Only ssh can tell a silent server from a user who is still typing, so it times the login.
    /// Its keepalive messages also hold an idle connection open.
    fn timeout_options(&self) -> [String; 3] {
        let timeout = self.timeout.as_secs().max(1);
        let interval = self.keepalive_interval().as_secs().max(1);
        let mut silence = timeout.max(3 * interval);
        if can_prompt() {
            silence = silence.max(SECOND_FACTOR_TIME.as_secs());
        }
        [
            format!("-oConnectTimeout={timeout}"),
            format!("-oServerAliveInterval={interval}"),
            format!("-oServerAliveCountMax={}", silence.div_ceil(interval)),
        ]
    }

    /// The time between two signs of life.
    pub(crate) fn keepalive_interval(&self) -> Duration {
        (self.timeout / 3).clamp(MIN_KEEPALIVE_INTERVAL, MAX_KEEPALIVE_INTERVAL)
    }
}

/// `ssh`, or the shell command in `GAR_SSH_COMMAND`, which is run as git runs `GIT_SSH_COMMAND`.
fn program() -> Command {
    let chosen = std::env::var_os("GAR_SSH_COMMAND").unwrap_or_default();
    if chosen.is_empty() {
        return Command::new("ssh");
    }
    // Some shells would stay as the parent of ssh, and the signal that is to end ssh would not reach it.
    let mut script = OsString::new();
    if is_simple_command(chosen.as_encoded_bytes()) {
        script.push("exec env ");
    }
    script.push(chosen);
    script.push(" \"$@\"");
    let mut command = Command::new("sh");
    command.arg("-c").arg(script).arg("GAR_SSH_COMMAND");
    command
}

/// Whether `script` is one program with its arguments, perhaps after some variables.
fn is_simple_command(script: &[u8]) -> bool {
    let has_operator = script.iter().any(|byte| b";&|()\n".contains(byte));
    let is_builtin = script.starts_with(b"exec ") || script.starts_with(b"command ");
    !has_operator && !is_builtin
}

fn control_path(socket: &Path) -> OsString {
    let mut option = OsString::from("-oControlPath=");
    option.push(socket);
    option
}

/// Whether ssh has a way to ask somebody for a password.
pub(super) fn can_prompt() -> bool {
    std::env::var_os("SSH_ASKPASS").is_some() || std::fs::File::open("/dev/tty").is_ok()
}
