//! OpenSSH's sshd, with keys and a configuration of its own.

use super::process::{ServerProcess, free_port, require};
use crate::support::Sandbox;

/// Where Debian, Fedora and Arch have the program.
const SFTP_SERVERS: &str = "/usr/{lib/openssh,libexec/openssh,lib/ssh}/sftp-server";

/// Logs the sandbox's user in, with the sandbox's home directory.
///
/// The client's files are in the sandbox's `~/.ssh`. If the sandbox has a `~/.login`, each session
/// runs that first, in its own shell. So it can set a umask or a `PATH`, or change the `$command`.
pub struct Sshd {
    _process: ServerProcess,
    /// The server runs as the user of the tests, who need not be the sandbox's.
    server_sandbox: Sandbox,
    /// The directory where the sandbox's scripts start.
    work_dir: String,
    pub port: u16,
}

impl Sshd {
    pub fn start(sandbox: &Sandbox) -> Self {
        Self::start_with(sandbox, "")
    }

    /// `settings` are lines of `sshd_config`, which come before the usual ones and so override them.
    pub fn start_with(sandbox: &Sandbox, settings: &str) -> Self {
        let server_sandbox = Sandbox::new();
        require(&server_sandbox, "sshd");
        let port = free_port();
        let host_key = server_sandbox.ok(&new_key("host_key"));
        let user_key = sandbox.ok(&format!("mkdir -p ~/.ssh; {}", new_key("~/.ssh/key")));
        server_sandbox.write("authorized_keys", user_key);
        write_client_files(sandbox, &server_sandbox.ok("id -un"), &host_key);
        server_sandbox.write("session", session_script(sandbox));
        server_sandbox.write(
            "sshd_config",
            server_config(&server_sandbox, port, settings),
        );

        // As root, sshd needs a directory that is otherwise made when its service starts.
        let script = "[ $(id -u) != 0 ] || mkdir -p /run/sshd
                      exec $(command -v sshd) -D -e -f $PWD/sshd_config";
        Self {
            _process: ServerProcess::start(&server_sandbox, script, port),
            server_sandbox,
            work_dir: sandbox.ok("pwd"),
            port,
        }
    }

    /// Shell text that makes gar use the client's files.
    pub fn env(&self) -> String {
        "export GAR_SSH_COMMAND=\"ssh -F $HOME/.ssh/config\"".to_owned()
    }

    /// The URL of `path` in the directory where the sandbox's scripts start.
    pub fn url(&self, path: &str) -> String {
        self.url_through(self.port, path)
    }

    /// The same through a relay at `port`.
    pub fn url_through(&self, port: u16, path: &str) -> String {
        format!("ssh://127.0.0.1:{port}{}/{path}", self.work_dir)
    }

    /// How many logins it has accepted.
    pub fn logins(&self) -> usize {
        let log = self.server_sandbox.ok("cat ~/server-*.log");
        log.matches("Accepted publickey").count()
    }
}

/// A script that makes a key at `path` unless there is one, and prints its public half.
fn new_key(path: &str) -> String {
    format!("[ -e {path} ] || ssh-keygen -q -t ed25519 -N '' -f {path}; cat {path}.pub")
}

/// The host key has an alias, so it is known at any port. Several servers can share the files.
fn write_client_files(sandbox: &Sandbox, user: &str, host_key: &str) {
    sandbox.ok(&format!(
        "echo 'test-server {host_key}' >> ~/.ssh/known_hosts
         printf '%s\\n' > ~/.ssh/config \
             'User {user}' \
             'HostKeyAlias test-server' \
             'StrictHostKeyChecking yes' \
             'GlobalKnownHostsFile none' \
             \"UserKnownHostsFile $HOME/.ssh/known_hosts\" \
             'UpdateHostKeys no' \
             \"IdentityFile $HOME/.ssh/key\" \
             'IdentitiesOnly yes' \
             'IdentityAgent none' \
             'KexAlgorithms curve25519-sha256'"
    ));
}

/// sshd would start a session in the account's real home. It also refuses `nobody`, who has no
/// shell, so root logs in and becomes that user here.
fn session_script(sandbox: &Sandbox) -> String {
    let home = sandbox.ok("echo $HOME");
    let user = sandbox.ok("id -u");
    let group = sandbox.ok("id -g");
    format!(
        "export HOME={home}
         cd
         umask 022
         command=$SSH_ORIGINAL_COMMAND
         switch=
         [ $(id -u) = {user} ] || switch='setpriv --reuid={user} --regid={group} --clear-groups'
         [ ! -e .login ] || . ./.login
         exec $switch /bin/sh -c \"exec $command\""
    )
}

fn server_config(server_sandbox: &Sandbox, port: u16, settings: &str) -> String {
    let dir = server_sandbox.ok("pwd");
    let find_sftp_server = format!("ls {SFTP_SERVERS} 2> /dev/null | head -1 || true");
    let sftp_server = server_sandbox.ok(&find_sftp_server);
    assert!(!sftp_server.is_empty(), "this test needs sftp-server");
    format!(
        "{settings}
         ListenAddress 127.0.0.1:{port}
         HostKey {dir}/host_key
         AuthorizedKeysFile {dir}/authorized_keys
         PidFile none
         StrictModes no
         UsePAM no
         PasswordAuthentication no
         KbdInteractiveAuthentication no
         PermitUserRC no
         SetEnv HOME={dir}
         ForceCommand exec /bin/sh {dir}/session
         Subsystem sftp {sftp_server}\n"
    )
}
