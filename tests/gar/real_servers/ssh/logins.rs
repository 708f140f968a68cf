//! Logging in, and the life of the `ssh` processes.

use super::Lab;
use crate::servers::process::free_port;
use crate::support::Sandbox;

/// Prints the id of each `ssh` that uses the sandbox's configuration.
const CLIENTS: &str = r#"clients() { grep -lsa "^ssh.-F.$HOME/" /proc/*/cmdline || true; }"#;

/// Makes ssh ask for the key's passphrase. Each question adds a line to `~/asked`.
fn protect_key(lab: &Lab, before_answer: &str) -> &'static str {
    let askpass = format!("#!/bin/sh\necho >> ~/asked\n{before_answer}\necho passphrase");
    lab.sandbox.write("askpass", askpass);
    lab.sandbox
        .ok("chmod +x askpass; ssh-keygen -q -p -N passphrase -f ~/.ssh/key");
    "export SSH_ASKPASS=$PWD/askpass SSH_ASKPASS_REQUIRE=force"
}

#[test]
#[ignore = "needs sshd"]
fn a_large_push_and_its_lock_need_one_login() {
    let lab = Lab::new();
    lab.make_v_many();
    lab.at_login("echo $command >> sessions");
    lab.quiet("gar push v $r");
    assert_eq!(lab.sshd.logins(), 1);
    assert!(lab.sandbox.number("grep -c sftp ~/sessions") > 1);
}

#[test]
#[ignore = "needs sshd"]
fn a_slow_answer_to_a_prompt_is_no_stall() {
    let lab = Lab::new();
    let askpass = protect_key(&lab, "sleep 8");
    lab.quiet(&format!(
        "{askpass}; GAR_TIMEOUT=5 GAR_RETRY_TIME=0 gar push v $r"
    ));
    lab.sandbox.prints("wc -l < ~/asked", "1");
}

#[test]
#[ignore = "needs sshd"]
fn what_ssh_says_during_a_slow_login_is_shown() {
    let lab = Lab::new();
    let askpass = protect_key(
        &lab,
        "echo touch your key >&2; until grep -q touch ~/said; do sleep 0.1; done",
    );
    lab.quiet(&format!("{askpass}; timeout 100 gar push v $r 2> ~/said"));
    lab.sandbox.shows("cat ~/said", &["ssh: touch your key"]);
}

#[test]
#[ignore = "needs sshd"]
fn a_connection_that_the_user_has_open_is_used_and_left_open() {
    let lab = Lab::new();
    let port = lab.sshd.port;
    lab.quiet(&format!(
        "echo \"ControlPath $HOME/socket\" >> ~/.ssh/config
         $GAR_SSH_COMMAND -p {port} -M -N 127.0.0.1 &
         trap 'kill $!' EXIT
         await test -S ~/socket
         gar push v $r
         $GAR_SSH_COMMAND -O check 127.0.0.1"
    ));
    assert_eq!(lab.sshd.logins(), 1);
}

#[test]
#[ignore = "needs sshd"]
fn settings_for_a_terminal_do_not_get_in_the_way() {
    let lab = Lab::new();
    lab.quiet(
        "printf '%s\\n' >> ~/.ssh/config 'RequestTTY force' 'RemoteCommand false' \
             'PermitLocalCommand yes' 'LocalCommand echo hello' \
             'ControlMaster auto' \"ControlPath $HOME/socket\" 'ControlPersist 100'
         gar push v $r
         test ! -e ~/socket",
    );
}

#[test]
#[ignore = "needs sshd"]
fn an_alias_with_a_jump_host_works() {
    let lab = Lab::new();
    let port = lab.sshd.port;
    lab.quiet(&format!(
        "printf '%s\\n' >> ~/.ssh/config 'Port {port}' 'Host lab' 'HostName 127.0.0.1' 'ProxyJump 127.0.0.1'
         gar push v ssh://lab$PWD/r"
    ));
    lab.assert_has_v("r");
    assert_eq!(lab.sshd.logins(), 2);
}

#[test]
#[ignore = "needs sshd"]
fn a_refused_key_is_not_tried_again() {
    let lab = Lab::new();
    let error = lab.fails(
        "rm ~/.ssh/key*; ssh-keygen -q -t ed25519 -N '' -f ~/.ssh/key; gar push v $r",
        &["Permission denied (publickey)"],
    );
    assert!(!error.contains("gave up"), "{error}");
}

#[test]
#[ignore = "needs sshd"]
fn a_wrong_host_key_is_not_tried_again() {
    let lab = Lab::new();
    let error = lab.fails(
        "echo test-server $(cat ~/.ssh/key.pub) > ~/.ssh/known_hosts; gar push v $r",
        &[
            "HOST IDENTIFICATION HAS CHANGED",
            "Host key verification failed",
        ],
    );
    assert!(!error.contains("gave up"), "{error}");
}

#[test]
#[ignore = "needs sshd"]
fn a_closed_port_gives_the_words_of_ssh() {
    let lab = Lab::new();
    let script = lab.script_through(free_port(), "GAR_RETRY_TIME=1 gar push v $r");
    lab.sandbox.fails(&script, &["Connection refused"]);
}

#[test]
#[ignore = "needs sshd"]
fn text_from_a_login_script_is_shown_with_a_hint() {
    let lab = Lab::new();
    lab.at_login("echo Welcome to the lab");
    lab.fails("gar push v $r", &["Welcome to the lab", "login script"]);
}

#[test]
#[ignore = "needs sshd"]
fn no_ssh_and_no_socket_is_left_after_a_push() {
    let lab = Lab::new();
    lab.make_v_many();
    let left = lab.quiet(&format!(
        "{CLIENTS}; mkdir ~/t; XDG_RUNTIME_DIR=~/t gar push v $r > /dev/null; clients; ls -A ~/t"
    ));
    assert_eq!(left, "");
}

#[test]
#[ignore = "needs sshd"]
fn an_ssh_that_waits_at_a_prompt_ends_when_gar_is_killed() {
    let lab = Lab::new();
    let askpass = protect_key(&lab, "while kill -0 $PPID; do sleep 0.1; done");
    lab.quiet(&format!(
        "{CLIENTS}; {askpass}
         has_no_clients() {{ [ -z \"$(clients)\" ]; }}
         XDG_RUNTIME_DIR=~ gar push v $r &
         await test -e ~/asked
         [ -n \"$(clients)\" ]
         kill -KILL $!
         await has_no_clients"
    ));
}

/// These need no server: the command only shows what it would have been given.
mod arguments {
    use super::Sandbox;

    fn arguments_for(url: &str) -> String {
        let sandbox = Sandbox::new().with_snapshot();
        sandbox.write("show", "echo \"$@\" > arguments; exit 1");
        sandbox.fails(
            &format!("GAR_SSH_COMMAND='sh show' gar push v '{url}'"),
            &["ssh failed"],
        );
        sandbox.read_text("arguments")
    }

    #[test]
    fn the_user_and_the_port_are_options_and_the_path_is_not_passed() {
        let arguments = arguments_for("ssh://me@[::1]:2222/data");
        assert!(arguments.starts_with("-p 2222 -l me "), "{arguments}");
        assert!(arguments.ends_with(" -s -- ::1 sftp\n"), "{arguments}");
    }

    #[test]
    fn a_host_like_an_option_never_reaches_ssh() {
        let sandbox = Sandbox::new().with_snapshot();
        sandbox.fails(
            "GAR_SSH_COMMAND='touch ran; false' gar push v ssh://-v/data",
            &["the host is neither"],
        );
        assert!(!sandbox.path("ran").exists());
    }

    #[test]
    fn a_missing_ssh_is_named() {
        let sandbox = Sandbox::new().with_snapshot();
        sandbox.fails(
            "PATH=~/../bin gar push v ssh://127.0.0.1/data",
            &["cannot run ssh", "GAR_SSH_COMMAND"],
        );
    }
}
