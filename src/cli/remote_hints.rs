//! Makes the commands that a message suggests act on the remote of `--remote`.
//!
//! The library's hints are written for a heap. If `gar rm v~3` were suggested as it is after a
//! command on a remote, it would remove a snapshot of the local heap.

use super::show::shell_word;

/// The commands that take `--remote`.
pub const COMMANDS_WITH_REMOTE: [&str; 15] = [
    "cat", "checkout", "diff", "du", "gc", "index", "list", "log", "ls", "name", "prune", "repair",
    "restore", "rm", "verify",
];

/// How a suggested command starts.
const START: &str = "`gar ";

/// Adds `--remote` to each command in `message` that takes it. `remote` must show no secret.
pub fn add_remote_flag(message: &str, remote: &str) -> String {
    let mut pieces = message.split(START);
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let command_length = piece.find([' ', '`']).unwrap_or(piece.len());
        let (command, rest) = piece.split_at(command_length);
        let arguments = rest.split('`').next().unwrap_or_default();
        text += START;
        text += command;
        if COMMANDS_WITH_REMOTE.contains(&command) && !arguments.contains(" --remote") {
            text += &format!(" --remote {}", shell_word(remote.as_bytes()));
        }
        text += rest;
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_command_that_takes_the_flag_gets_it() {
        assert_eq!(
            add_remote_flag("`gar rm v~1`, `gar gc` or `gar push`", "origin"),
            "`gar rm --remote origin v~1`, `gar gc --remote origin` or `gar push`"
        );
    }

    #[test]
    fn a_command_that_has_the_flag_stays_as_it_is() {
        let message = "run `gar list --remote other`";
        assert_eq!(add_remote_flag(message, "origin"), message);
    }

    #[test]
    fn the_remote_stays_one_word_in_a_shell() {
        assert_eq!(
            add_remote_flag("`gar gc`", "it's $here"),
            r"`gar gc --remote 'it'\''s $here'`"
        );
    }
}
