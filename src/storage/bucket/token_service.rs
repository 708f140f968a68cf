//! The transport with which `object_store` fetches temporary credentials.
//!
//! The library's errors give a status only as part of their text, next to a body that can echo a
//! token. So each failure is turned into a [`TokenError`] here, before the library sees it.

use std::error::Error as StdError;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use object_store::{ClientConfigKey, ClientOptions};
use reqwest::{Method, StatusCode};

use super::cause::Cause;
use super::refusal::{code_of_token_service, describe};
use super::transport::NewBuilder;
use crate::base::error::{Error, ErrorKind};
use crate::net::{self, ConnectionFailure, Failure};

/// Credentials take a few kilobytes.
const MAX_ANSWER_SIZE: usize = 1 << 20;

pub(super) struct TokenConnector {
    pub(super) new_builder: Arc<NewBuilder>,
    pub(super) timeout: Duration,
}

impl HttpConnector for TokenConnector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let allow_http = options.get_config_value(&ClientConfigKey::AllowHttp);
        let built = (self.new_builder)()
            .https_only(allow_http.as_deref() != Some("true"))
            .read_timeout(self.timeout)
            .build();
        match built {
            Ok(client) => Ok(HttpClient::new(TokenService(client))),
            Err(cause) => Err(object_store::Error::Generic {
                store: "S3",
                source: cause.into(),
            }),
        }
    }
}

impl fmt::Debug for TokenConnector {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("TokenConnector")
    }
}

#[derive(Debug)]
struct TokenService(reqwest::Client);

#[async_trait::async_trait]
impl HttpService for TokenService {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let is_put = request.method() == Method::PUT;
        let (head, body) = self.0.call(request).await?.into_parts();
        // From this answer the library learns that a metadata service has only its first version.
        if is_put && head.status == StatusCode::FORBIDDEN {
            return Ok(HttpResponse::from_parts(head, Vec::new().into()));
        }

        let mut content = Vec::new();
        let mut pieces = body.bytes_stream();
        while content.len() <= MAX_ANSWER_SIZE
            && let Some(piece) = pieces.try_next().await?
        {
            content.extend_from_slice(&piece);
        }
        if head.status.is_success() {
            return Ok(HttpResponse::from_parts(head, content.into()));
        }
        let error = TokenError {
            status: head.status,
            code: code_of_token_service(&content),
        };
        Err(HttpError::new(HttpErrorKind::Unknown, error))
    }
}

/// A token service has turned a request down.
#[derive(Debug)]
struct TokenError {
    status: StatusCode,
    code: String,
}

impl TokenError {
    fn to_failure(&self, place: &str) -> Failure {
        let error_of_kind = |kind| Error::new(kind, self.to_string()).at_url(place);
        if Cause::of(self.status, &self.code).is_temporary() {
            return Failure::temporary(error_of_kind(ErrorKind::Network));
        }
        Failure::permanent(error_of_kind(ErrorKind::Refused))
    }
}

impl fmt::Display for TokenError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let answer = describe(self.status, &self.code);
        write!(formatter, "the service that issues them answers {answer}")
    }
}

impl StdError for TokenError {}

/// Classifies an error from the provider of credentials.
pub(super) fn failure_to_get_credentials(cause: &object_store::Error, shown_url: &str) -> Failure {
    let place = format!("{shown_url}: cannot get credentials");
    let outermost: &(dyn StdError + 'static) = cause;
    for layer in std::iter::successors(Some(outermost), |&layer| layer.source()) {
        if let Some(refusal) = layer.downcast_ref::<TokenError>() {
            return refusal.to_failure(&place);
        }
        if layer.is::<reqwest::Error>() {
            return ConnectionFailure::of(layer).at(place);
        }
        if let Some(ours) = layer.downcast_ref::<Error>() {
            let copy = Error::new(ours.kind(), ours.to_string()).at_url(shown_url);
            return Failure::permanent(match ours.hint() {
                Some(hint) => copy.with_hint(hint),
                None => copy,
            });
        }
    }
    Failure::permanent(Error::new(ErrorKind::Network, net::innermost(cause)).at_url(place))
}
