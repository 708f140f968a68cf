//! The exit statuses, which scripts rely on.

use std::process::ExitCode;

use gar::{Error, ErrorKind};

/// How a command ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// The command did its work.
    Done = 0,
    /// The command worked, and its answer is no: it found damage, a difference or a conflict.
    No = 1,
    /// The command failed.
    Error = 2,
}

impl Status {
    /// The status after `error`. A check that the user asked for, such as `--expect` or
    /// `--ff-only`, fails with an error in the library, but it is an answer to the user.
    pub fn of_error(error: &Error) -> Self {
        match error.kind() {
            ErrorKind::UnexpectedId | ErrorKind::Diverged => Self::No,
            _ => Self::Error,
        }
    }
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(status as u8)
    }
}
