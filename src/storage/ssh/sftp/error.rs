//! Why a request has failed.

use super::reply::Status;
use crate::net::Failure;

/// The server's refusal of a request, or the failure of its connection.
#[derive(Debug)]
pub(crate) struct RequestError {
    /// `None` if the server has not answered.
    pub(crate) status: Option<Status>,
    pub(crate) failure: Failure,
}

impl RequestError {
    pub(crate) fn is(&self, status: Status) -> bool {
        self.status == Some(status)
    }

    pub(crate) fn is_refusal(&self) -> bool {
        self.status.is_some()
    }
}

impl From<Failure> for RequestError {
    fn from(failure: Failure) -> Self {
        Self {
            status: None,
            failure,
        }
    }
}

impl From<RequestError> for Failure {
    fn from(error: RequestError) -> Self {
        error.failure
    }
}

/// Turns refusals into `None`. A failure of the connection stays an error.
pub(crate) trait Optional<T> {
    /// Only the refusal for a path that does not exist.
    fn if_present(self) -> Result<Option<T>, RequestError>;

    fn unless_refused(self) -> Result<Option<T>, RequestError>;
}

impl<T> Optional<T> for Result<T, RequestError> {
    fn if_present(self) -> Result<Option<T>, RequestError> {
        match self {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.is(Status::NoSuchFile) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn unless_refused(self) -> Result<Option<T>, RequestError> {
        match self {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.is_refusal() => Ok(None),
            Err(error) => Err(error),
        }
    }
}
