//! Classifies the failures of a connection, and words them without the URL's secrets.

use std::error::Error as StdError;
use std::io;

use reqwest::Url;

use super::url::shown;
use crate::base::error::{Error, ErrorKind, describe};
use crate::base::text::quote;

/// How often to retry when the server says that it is overloaded or limits the rate of requests.
pub(super) const THROTTLE_RETRIES: u32 = 9;

/// How often to retry after a stall. This is low, since each attempt costs a whole timeout.
pub(super) const STALL_RETRIES: u32 = 2;

/// How often to retry after any other failure that may be temporary.
pub(super) const DEFAULT_RETRIES: u32 = 5;

/// The ways in which a connection fails.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum FailureKind {
    /// The server stayed silent for longer than the timeout.
    Stall,
    /// Anything else, such as a connection that was refused, reset or closed early.
    Other,
}

impl FailureKind {
    pub(super) fn max_retries(self) -> u32 {
        match self {
            Self::Stall => STALL_RETRIES,
            Self::Other => DEFAULT_RETRIES,
        }
    }
}

/// The root cause of an error from an HTTP library.
///
/// The layers above the root only repeat the URL, with its secrets, so they are never shown.
pub(super) struct ConnectionFailure {
    pub(super) kind: FailureKind,
    description: String,
}

impl ConnectionFailure {
    fn of(error: &(dyn StdError + 'static)) -> Self {
        let mut root = error;
        let mut has_timed_out = is_request_timeout(root);
        while let Some(source) = root.source() {
            root = source;
            has_timed_out |= is_request_timeout(root);
        }

        let text = match root.downcast_ref::<io::Error>() {
            Some(io_error) => describe(io_error),
            None => root.to_string(),
        };

        // Some libraries report a timeout with a private type, which leaves only its text to go
        // by. This is the one place that reads it. All other code asks for the kind.
        if has_timed_out || text.contains("timed out") {
            return Self {
                kind: FailureKind::Stall,
                description: "the server stalled, and the wait timed out".into(),
            };
        }

        // A double quote in the text would make `quote` escape all of it.
        let text = text.replace('"', "'");
        Self {
            kind: FailureKind::Other,
            description: quote(text.as_bytes()).into_owned(),
        }
    }

    /// Classifies an error from reading the body of a response.
    pub(super) fn of_read(error: &io::Error) -> Self {
        // `source` skips the error that an `io::Error` wraps, so that one is taken out first.
        match error.get_ref() {
            Some(wrapped) => Self::of(wrapped),
            None => Self::of(error),
        }
    }

    /// The error for a download of `url` that this failure has ended.
    pub(super) fn into_download_error(self, url: &Url) -> Error {
        match self.kind {
            FailureKind::Stall => url_error(ErrorKind::Network, url, &self.description)
                .with_hint("GAR_TIMEOUT sets the seconds to wait"),
            FailureKind::Other => {
                let reason = format!("the download was cut off: {}", self.description);
                url_error(ErrorKind::Network, url, &reason)
            }
        }
    }
}

fn is_request_timeout(error: &(dyn StdError + 'static)) -> bool {
    error
        .downcast_ref::<reqwest::Error>()
        .is_some_and(reqwest::Error::is_timeout)
}

/// Describes the root cause of `error` in a way that is safe to show.
pub(crate) fn innermost(error: &(dyn StdError + 'static)) -> String {
    ConnectionFailure::of(error).description
}

/// An error about `url`, which it names without its secrets.
pub(super) fn url_error(kind: ErrorKind, url: &Url, reason: &str) -> Error {
    let url = shown(url.as_str());
    Error::new(kind, format!("{url}: {reason}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn failure_of(kind: io::ErrorKind) -> ConnectionFailure {
        ConnectionFailure::of_read(&io::Error::from(kind))
    }

    fn download_error(kind: io::ErrorKind) -> Error {
        let url = Url::parse("https://me:pw@host.invalid/a?token=x").unwrap();
        failure_of(kind).into_download_error(&url)
    }

    #[test]
    fn a_timeout_is_a_stall() {
        assert_eq!(failure_of(io::ErrorKind::TimedOut).kind, FailureKind::Stall);
    }

    #[test]
    fn a_wrapped_timeout_is_a_stall() {
        let wrapped = io::Error::other(io::Error::from(io::ErrorKind::TimedOut));
        assert_eq!(
            ConnectionFailure::of_read(&wrapped).kind,
            FailureKind::Stall
        );
    }

    #[test]
    fn a_reset_is_not_a_stall() {
        let failure = failure_of(io::ErrorKind::ConnectionReset);
        assert_eq!(failure.kind, FailureKind::Other);
    }

    #[test]
    fn a_stalled_download_points_to_the_timeout_setting() {
        let error = download_error(io::ErrorKind::TimedOut);
        assert_eq!(error.hint(), Some("GAR_TIMEOUT sets the seconds to wait"));
    }

    #[test]
    fn a_download_error_shows_no_secret() {
        assert_eq!(
            download_error(io::ErrorKind::ConnectionReset).to_string(),
            "https://host.invalid/a: the download was cut off: connection reset"
        );
    }
}
