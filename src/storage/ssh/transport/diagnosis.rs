//! Says why an `ssh` has ended, and whether another try could go better.
//!
//! ssh exits with 255 for a cut connection and for a refused login alike, which leaves only its
//! messages to go by. This is the one place that reads them. OpenSSH does not translate them.

use std::process::ExitStatus;

use crate::base::error::{Error, ErrorKind};
use crate::base::text::{lines, quote};
use crate::net::Failure;

/// Any other status is that of the program on the server, or of `GAR_SSH_COMMAND`.
const SSH_ERROR_STATUS: i32 = 255;
/// A shell ends with this, on either side, if it cannot find its command.
const COMMAND_NOT_FOUND_STATUS: i32 = 127;

/// What ssh says when the server has turned it down, or it has turned the server down.
const REFUSALS: [&str; 5] = [
    "Permission denied (",
    "Too many authentication failures",
    "Host key verification failed",
    "Unable to negotiate with",
    "request failed on channel",
];

/// What ssh says when the network or the server is down.
const OUTAGES: [&str; 8] = [
    "Connection ",
    "connect to host",
    "closed by remote host",
    "Broken pipe",
    "not responding",
    "timed out",
    "kex_exchange_identification",
    "Temporary failure in name resolution",
];

/// The end of one run of `ssh`.
pub(super) struct Ending {
    pub(super) status: Option<ExitStatus>,
    pub(super) messages: Vec<u8>,
}

impl Ending {
    /// The failure of an ssh that ended before its service had answered.
    ///
    /// A cause that is not known counts as temporary only if `has_worked_before`.
    pub(super) fn at_start(&self, has_worked_before: bool) -> Failure {
        let message = self.describe("ssh failed");
        if self.mentions(&REFUSALS) {
            let hint = "check that `ssh` alone logs in to that host, as that user";
            return Failure::permanent(Error::refused(message).with_hint(hint));
        }
        let error = Error::new(ErrorKind::Network, message);
        let code = self.status.and_then(|status| status.code());
        if code == Some(COMMAND_NOT_FOUND_STATUS) {
            let hint = "check that `ssh` or the program in GAR_SSH_COMMAND is installed, \
                        and that `sftp` works with that host";
            return Failure::permanent(error.with_hint(hint));
        }
        let has_service_failed = code.is_some_and(|code| code != SSH_ERROR_STATUS);
        if has_service_failed {
            // sshd drops what a subsystem writes to stderr, so there may be only the status.
            return Failure::permanent(error.with_hint("check that `sftp` works with that host"));
        }
        if has_worked_before || self.mentions(&OUTAGES) {
            Failure::temporary(error)
        } else {
            Failure::permanent(error)
        }
    }

    /// The failure of an ssh that ended while it was in use.
    pub(super) fn in_use(&self) -> Failure {
        let message = self.describe("the connection was lost");
        Failure::temporary(Error::new(ErrorKind::Network, message))
    }

    fn mentions(&self, phrases: &[&str]) -> bool {
        let text = String::from_utf8_lossy(&self.messages);
        phrases.iter().any(|phrase| text.contains(phrase))
    }

    fn describe(&self, summary: &str) -> String {
        match (&shown_lines(&self.messages)[..], self.status) {
            ([], Some(status)) => format!("{summary} ({status})"),
            ([], None) => summary.to_owned(),
            ([line], _) => format!("{summary}: {line}"),
            (lines, _) => format!("{summary}:\n  {}", lines.join("\n  ")),
        }
    }
}

/// The lines of `text` that are not blank, as they are safe to show.
pub(super) fn shown_lines(text: &[u8]) -> Vec<String> {
    let mut shown = Vec::new();
    for line in lines(text) {
        // A double quote would make `quote` escape the whole line.
        let line = String::from_utf8_lossy(line.trim_ascii()).replace('"', "'");
        if !line.is_empty() {
            shown.push(quote(line.as_bytes()).into_owned());
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;

    use super::*;
    use crate::net::FailureKind;

    fn ending(code: i32, messages: &str) -> Ending {
        Ending {
            status: Some(ExitStatus::from_raw(code << 8)),
            messages: messages.into(),
        }
    }

    #[test]
    fn a_refused_login_is_permanent_even_after_an_earlier_success() {
        let ending = ending(255, "me@host: Permission denied (publickey).\r\n");
        assert_eq!(ending.at_start(true).kind, FailureKind::Permanent);
    }

    #[test]
    fn a_cut_handshake_is_temporary() {
        let ending = ending(255, "Connection reset by 127.0.0.1 port 22\r\n");
        assert_eq!(ending.at_start(false).kind, FailureKind::Temporary);
    }

    #[test]
    fn an_unknown_cause_is_temporary_only_after_an_earlier_success() {
        let ending = ending(255, "ssh: Could not resolve hostname host\r\n");
        assert_eq!(ending.at_start(false).kind, FailureKind::Permanent);
        assert_eq!(ending.at_start(true).kind, FailureKind::Temporary);
    }

    #[test]
    fn a_failure_of_the_program_on_the_server_is_permanent() {
        let ending = ending(127, "sftp-server: not found\n");
        assert_eq!(ending.at_start(true).kind, FailureKind::Permanent);
    }

    #[test]
    fn messages_cannot_send_commands_to_the_terminal() {
        assert_eq!(shown_lines(b"a\r\n\n\x1b[2J\n"), ["a", r#""\033[2J""#]);
    }
}
