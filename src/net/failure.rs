//! Classifies the failures of a connection by their types, and words them without secrets.

use std::error::Error as StdError;
use std::{fmt, io, iter};

use reqwest::Url;
use rustls::CertificateError;

use super::proxy::{PROXY_HINT, proxy_for};
use super::retry::{Failure, FailureKind};
use super::url::shown;
use crate::base::error::{Error, ErrorKind, describe};
use crate::base::text::quote;

type Cause<'a> = &'a (dyn StdError + 'static);

/// Why a request got no answer, or only a part of one.
pub(crate) struct ConnectionFailure {
    kind: FailureKind,
    description: String,
    hint: Option<&'static str>,
}

impl ConnectionFailure {
    /// Classifies an error from `reqwest`, or any error that has one among its causes.
    pub(crate) fn of(error: Cause<'_>) -> Self {
        let request = find::<reqwest::Error>(error);
        let proxy = request.and_then(reqwest::Error::url).and_then(proxy_for);

        if let Some(failure) = find(error).and_then(Self::of_tls) {
            return failure;
        }
        if causes(error).any(is_timeout) {
            return Self::stall().through(proxy);
        }

        let root = describe_root(error);
        match request {
            Some(request) if request.is_builder() => Self::new(FailureKind::Permanent, root),
            Some(request) if request.is_connect() => Self::of_connect(request, &root, proxy),
            _ => {
                let description = format!("the connection was cut off: {root}");
                Self::new(FailureKind::Temporary, description).through(proxy)
            }
        }
    }

    /// The server has stayed silent for longer than the timeout.
    pub(crate) fn stall() -> Self {
        let description = "the server stalled, and the wait timed out";
        Self::new(FailureKind::Stalled, description)
            .with_hint("GAR_TIMEOUT sets the seconds to wait")
    }

    /// The failure for the retry policy. Its message starts with `place`, which holds no secret.
    pub(crate) fn at(self, place: impl fmt::Display) -> Failure {
        let mut error = Error::new(ErrorKind::Network, self.description).at_url(place);
        if let Some(hint) = self.hint {
            error = error.with_hint(hint);
        }
        let kind = self.kind;
        Failure { error, kind }
    }

    fn of_connect(request: &reqwest::Error, root: &str, proxy: Option<String>) -> Self {
        // A name that does not resolve is temporary too: that is how a lost network often shows.
        let temporary = |description| Self::new(FailureKind::Temporary, description);
        match proxy {
            Some(proxy) => temporary(format!("cannot connect through the proxy {proxy}: {root}"))
                .with_hint(PROXY_HINT),
            None if request.is_dns() => temporary(format!("cannot find the host: {root}"))
                .with_hint("check the host's name, and whether this network needs HTTPS_PROXY"),
            None => temporary(format!("cannot connect: {root}")),
        }
    }

    /// `None` if this says no more than that the connection broke.
    fn of_tls(error: &rustls::Error) -> Option<Self> {
        match error {
            rustls::Error::InvalidCertificate(cause) => Some(Self::of_certificate(cause)),
            // This is how the verifier reports that it cannot read what it should trust.
            rustls::Error::General(problem) => {
                let description = format!("cannot check the server's certificate: {problem}");
                Some(Self::new(FailureKind::Permanent, description))
            }
            rustls::Error::InvalidMessage(_) => {
                let failure = Self::new(FailureKind::Temporary, "the server's answer is not TLS");
                Some(failure.with_hint("check the port, and whether it speaks plain http://"))
            }
            _ => None,
        }
    }

    fn of_certificate(cause: &CertificateError) -> Self {
        let (problem, hint) = match cause {
            CertificateError::UnknownIssuer => (
                "is not from an authority that this machine trusts".into(),
                "set SSL_CERT_FILE to a PEM file with the authority's certificate, or with the \
                 server's own if it is self-signed",
            ),
            CertificateError::Expired | CertificateError::ExpiredContext { .. } => (
                "has expired".into(),
                "check this machine's clock; if it is right, the server needs a new certificate",
            ),
            CertificateError::NotValidYet | CertificateError::NotValidYetContext { .. } => {
                ("is not valid yet".into(), "check this machine's clock")
            }
            CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
                (
                    "is not for this host".into(),
                    "use a name that the certificate lists as a subjectAltName; its common name does \
                 not count",
                )
            }
            _ => (
                format!("is not valid: {}", quote_text(&cause.to_string())),
                "`openssl s_client -connect HOST:PORT` shows what the server presents",
            ),
        };
        let description = format!("the server's certificate {problem}");
        Self::new(FailureKind::Permanent, description).with_hint(hint)
    }

    fn new(kind: FailureKind, description: impl Into<String>) -> Self {
        Self {
            kind,
            description: description.into(),
            hint: None,
        }
    }

    fn with_hint(mut self, hint: &'static str) -> Self {
        self.hint = Some(hint);
        self
    }

    fn through(mut self, proxy: Option<String>) -> Self {
        if let Some(proxy) = proxy {
            self.description = format!("{}, through the proxy {proxy}", self.description);
        }
        self
    }
}

/// `error` and each of its causes, from the outside in.
fn causes(error: Cause<'_>) -> impl Iterator<Item = Cause<'_>> {
    iter::successors(Some(error), |&error| {
        // `source` skips the error that an `io::Error` wraps.
        match error.downcast_ref().and_then(io::Error::get_ref) {
            Some(wrapped) => Some(wrapped as Cause<'_>),
            None => error.source(),
        }
    })
}

/// The outermost error of the type `E` among `error` and its causes.
pub(super) fn find<E: StdError + 'static>(error: Cause<'_>) -> Option<&E> {
    causes(error).find_map(|cause| cause.downcast_ref())
}

fn is_timeout(error: Cause<'_>) -> bool {
    if let Some(error) = error.downcast_ref::<io::Error>() {
        return error.kind() == io::ErrorKind::TimedOut;
    }
    error.downcast_ref().is_some_and(reqwest::Error::is_timeout)
}

/// Describes the root cause. The layers above it only repeat the URL, with its secrets.
fn describe_root(error: Cause<'_>) -> String {
    let root = causes(error).last().unwrap_or(error);
    match root.downcast_ref::<io::Error>() {
        Some(io_error) => quote_text(&describe(io_error)),
        None => quote_text(&root.to_string()),
    }
}

fn quote_text(text: &str) -> String {
    // A double quote in the text would make `quote` escape all of it.
    quote(text.replace('"', "'").as_bytes()).into_owned()
}

/// Describes the root cause of `error` in a way that is safe to show.
pub(crate) fn innermost(error: Cause<'_>) -> String {
    if causes(error).any(is_timeout) {
        return ConnectionFailure::stall().description;
    }
    describe_root(error)
}

/// An error about `url`, which it names without its secrets.
pub(super) fn url_error(kind: ErrorKind, url: &Url, reason: &str) -> Error {
    Error::new(kind, reason).at_url(shown(url.as_str()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn failure_of(error: impl Into<io::Error>) -> Failure {
        ConnectionFailure::of(&error.into()).at("there")
    }

    #[test]
    fn a_timeout_is_a_stall() {
        let failure = failure_of(io::ErrorKind::TimedOut);
        assert_eq!(failure.kind, FailureKind::Stalled);
        let hint = failure.error.hint();
        assert_eq!(hint, Some("GAR_TIMEOUT sets the seconds to wait"));
    }

    #[test]
    fn a_wrapped_timeout_is_a_stall() {
        let wrapped = io::Error::other(io::Error::from(io::ErrorKind::TimedOut));
        assert_eq!(failure_of(wrapped).kind, FailureKind::Stalled);
    }

    #[test]
    fn a_reset_is_temporary() {
        let failure = failure_of(io::ErrorKind::ConnectionReset);
        assert_eq!(failure.kind, FailureKind::Temporary);
        assert_eq!(
            failure.error.to_string(),
            "there: the connection was cut off: connection reset"
        );
    }

    #[test]
    fn a_rejected_certificate_is_permanent() {
        let rejected = rustls::Error::from(CertificateError::Expired);
        let failure = failure_of(io::Error::other(io::Error::other(rejected)));
        assert_eq!(failure.kind, FailureKind::Permanent);
    }

    #[test]
    fn the_text_of_an_error_decides_nothing() {
        let failure = failure_of(io::Error::other("certificate timed out"));
        assert_eq!(failure.kind, FailureKind::Temporary);
    }

    #[test]
    fn an_error_about_a_url_shows_no_secret() {
        let url = Url::parse("https://me:pw@host.invalid/a?token=x").unwrap();
        let error = url_error(ErrorKind::Network, &url, "why");
        assert_eq!(error.to_string(), "https://host.invalid/a: why");
    }
}
