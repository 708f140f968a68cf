//! The one error type: what failed, on which path, why, and what to try.
//!
//! Code decides how to handle an error by its kind, or by the questions in `sys/causes.rs`, and
//! never by its text.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use super::text::quote_path;

/// The result of everything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for programs to act on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused a call; see [`Error::io_error`].
    Io,
    /// A heap, snapshot, name, path, revision or object does not exist.
    NotFound,
    /// An argument is malformed or has more than one meaning.
    InvalidInput,
    /// A file breaks its format or does not match its id.
    Corrupt,
    /// The checksum at the end of a pack or one of its indexes is wrong.
    ChecksumMismatch,
    /// A delta's base or a bundle's prerequisite is not at hand.
    MissingBase,
    /// The format, its version or the file system is one that gar cannot use.
    Unsupported,
    /// The input is past one of the stated limits.
    LimitExceeded,
    /// A file kept changing while it was read.
    Changed,
    /// Going on would destroy or overwrite something.
    Refused,
    /// The content does not have the id that the caller expected.
    UnexpectedId,
    /// A server failed, refused or stalled.
    Network,
    /// [`Context::cancel`](crate::Context::cancel) was called.
    Cancelled,
    /// A push or pull that may only fast-forward met a value that the sender never had.
    Diverged,
}

/// A failure. `Display` gives the action, the path and the cause; the advice
/// is kept apart, in [`hint`](Self::hint).
#[derive(Debug)]
pub struct Error(Box<Details>);

/// Boxed, so that a `Result` stays small when nothing fails.
#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    path: Option<PathBuf>,
    /// Whether the message names the URL that the error is about.
    names_url: bool,
    offset: Option<u64>,
    hint: Option<String>,
    io: Option<io::Error>,
    /// A server has denied access. It may do that for a file that is there and for one that is not.
    is_denied_by_server: bool,
}

impl Error {
    /// An error with this message.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            path: None,
            names_url: false,
            offset: None,
            hint: None,
            io: None,
            is_denied_by_server: false,
        }))
    }

    /// A failed call, shown as "cannot `action` `path`: cause".
    ///
    /// If `cause` wraps an `Error` that has passed through `Read` or `Write`, that error is
    /// returned unchanged.
    pub fn io(action: &str, path: impl AsRef<Path>, cause: impl Into<io::Error>) -> Self {
        let cause = match cause.into().downcast::<Self>() {
            Ok(ours) => return ours,
            Err(cause) => cause,
        };
        let path = path.as_ref();
        let message = format!("cannot {action} {}: {}", quote_path(path), describe(&cause));
        let mut error = Self::new(ErrorKind::Io, message);
        error.0.path = Some(path.to_owned());
        error.0.io = Some(cause);
        error
    }

    /// Adds advice on what to try.
    #[must_use]
    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// Names the file that the error is about, unless it names one already.
    #[must_use]
    pub fn in_file(mut self, path: impl AsRef<Path>) -> Self {
        if self.0.path.is_some() || self.0.kind == ErrorKind::Cancelled {
            return self;
        }
        let path = path.as_ref();
        self.0.path = Some(path.to_owned());
        self.within(quote_path(path))
    }

    /// The class of the failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file that the failure is about.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// Where in that file the fault lies, in bytes.
    pub fn offset(&self) -> Option<u64> {
        self.0.offset
    }

    /// What the user could try.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    /// The operating system's error, for [`ErrorKind::Io`].
    pub fn io_error(&self) -> Option<&io::Error> {
        self.0.io.as_ref()
    }

    pub(crate) fn corrupt(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Corrupt, message)
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidInput, message)
    }

    pub(crate) fn not_found(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::NotFound, message)
    }

    pub(crate) fn refused(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Refused, message)
    }

    pub(crate) fn unsupported(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, message)
    }

    /// Puts `place` in front of the message. A cancellation has no place, and stays as it is.
    pub(crate) fn within(mut self, place: impl fmt::Display) -> Self {
        if self.0.kind != ErrorKind::Cancelled {
            self.0.message = format!("{place}: {}", self.0.message);
        }
        self
    }

    /// Puts `url` in front of the message, unless that names a URL already.
    #[cfg_attr(not(feature = "http"), allow(dead_code))]
    pub(crate) fn at_url(mut self, url: impl fmt::Display) -> Self {
        if self.0.names_url {
            return self;
        }
        self.0.names_url = true;
        self.within(url)
    }

    /// Puts `remark` after the message, in parentheses.
    pub(crate) fn with_remark(mut self, remark: impl fmt::Display) -> Self {
        self.0.message = format!("{} ({remark})", self.0.message);
        self
    }

    /// Says where in a file the fault lies. An error that already has an offset or a path comes
    /// from an inner step, which knew better, and stays as it is.
    pub(crate) fn at_offset(mut self, offset: u64) -> Self {
        if self.0.offset.is_some() || self.0.path.is_some() {
            return self;
        }
        self.0.offset = Some(offset);
        self.within(format_args!("offset {offset}"))
    }

    pub(crate) fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, "interrupted")
    }

    /// Marks the answer "forbidden". Its kind may be `NotFound`, since some servers give that answer
    /// for a missing file too.
    #[cfg_attr(not(feature = "http"), allow(dead_code))]
    pub(crate) fn denied_by_server(mut self) -> Self {
        self.0.is_denied_by_server = true;
        self
    }

    /// A storage has said that the file is not there, and has not merely denied access to it.
    pub(crate) fn proves_absence(&self) -> bool {
        self.0.kind == ErrorKind::NotFound && !self.0.is_denied_by_server
    }

    /// There is no file of that name, or a part of the path is not a directory.
    pub(crate) fn is_unreachable(&self) -> bool {
        let Some(cause) = self.io_error() else {
            return false;
        };
        matches!(
            cause.kind(),
            io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
        )
    }

    /// The cause alone, without the action and the path.
    pub(crate) fn cause(&self) -> String {
        match self.io_error() {
            Some(cause) => describe(cause),
            None => self.0.message.clone(),
        }
    }
}

/// The text of an I/O error, without Rust's "(os error N)".
pub(crate) fn describe(error: &io::Error) -> String {
    let mut text = error.to_string();
    if let Some(position) = text.find(" (os error") {
        text.truncate(position);
    }
    text
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {}

/// Lets an error pass through `Read` and `Write`; [`Error::io`] takes it out again.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

/// Gives a bare I/O error its action and path.
pub(crate) trait Doing<T> {
    fn doing(self, action: &str, path: impl AsRef<Path>) -> Result<T>;
}

impl<T, E: Into<io::Error>> Doing<T> for Result<T, E> {
    fn doing(self, action: &str, path: impl AsRef<Path>) -> Result<T> {
        self.map_err(|cause| Error::io(action, path, cause))
    }
}

/// Turns the error for a path that does not exist into `None`.
pub(crate) trait IfExists<T> {
    fn if_exists(self) -> Result<Option<T>>;
}

impl<T> IfExists<T> for Result<T> {
    fn if_exists(self) -> Result<Option<T>> {
        match self {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.is_unreachable() => Ok(None),
            Err(error) => Err(error),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io;

    use super::{Error, ErrorKind, IfExists, Result};

    #[test]
    fn an_error_passes_through_io_unchanged() {
        let wrapped = io::Error::from(Error::corrupt("bad header"));
        let error = Error::io("read", "pack", wrapped);
        assert_eq!(error.kind(), ErrorKind::Corrupt);
        assert_eq!(error.to_string(), "bad header");
    }

    #[test]
    fn the_innermost_file_and_offset_are_kept() {
        let inner = Error::corrupt("bad").at_offset(7).in_file("inner");
        let error = inner.at_offset(9).in_file("outer");
        assert_eq!(error.to_string(), "inner: offset 7: bad");
    }

    #[test]
    fn a_cancellation_names_no_place() {
        let error = Error::cancelled().within("step").in_file("file");
        assert_eq!(error.to_string(), "interrupted");
        assert_eq!(error.path(), None);
    }

    #[test]
    fn only_a_missing_path_turns_into_none() {
        let failure = |kind: io::ErrorKind| -> Result<()> { Err(Error::io("open", "file", kind)) };
        assert_eq!(failure(io::ErrorKind::NotFound).if_exists().unwrap(), None);
        assert!(
            failure(io::ErrorKind::PermissionDenied)
                .if_exists()
                .is_err()
        );
    }
}
