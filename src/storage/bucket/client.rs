//! Makes requests to a bucket, and retries them by the one policy.
//!
//! A refusal that another attempt would only repeat is no error here. It comes back as a [`Reply`],
//! since for many callers it is an answer: the key is missing, or a condition has failed.

use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AwsCredential, AwsCredentialProvider};
use object_store::path::Path;
use reqwest::header::{ETAG, HeaderMap};

use super::options::{Options, Signing};
use super::refusal::{Asked, ErrorDocument, Refusal, Reply};
use super::request::{Operation, Payload, Request};
use super::session::SessionCache;
use super::signing::{Signer, to_http};
use super::silence::{MAX_TIMEOUTS, QUICK_SIZE};
use super::token_service::failure_to_get_credentials;
use super::transport::{Response, Transport};
use super::xml::{self, Document, ParseError};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::text::quote;
use crate::net::{Failure, FailureKind, RetryPolicy};

/// A page of a listing with the longest keys takes about a tenth of this.
const MAX_ANSWER_SIZE: usize = 16 << 20;
const MAX_REFUSAL_SIZE: usize = 64 << 10;

pub(super) struct Client {
    pub(super) transport: Transport,
    pub(super) policy: RetryPolicy,
    pub(super) options: Options,
    pub(super) credentials: AwsCredentialProvider,
    pub(super) session: SessionCache,
    pub(super) prefix: Path,
    pub(super) shown_url: String,
    pub(super) cx: Context,
}

/// A whole answer, other than an object's content.
pub(super) struct Answer {
    pub(super) headers: HeaderMap,
    body: Vec<u8>,
}

impl Client {
    /// The key of the object at `path` below the prefix.
    pub(super) fn key(&self, path: &str) -> Result<String> {
        match Path::parse(format!("{}/{path}", self.prefix)) {
            Ok(key) => Ok(key.into()),
            Err(_) => {
                let path = quote(path.as_bytes());
                Err(Error::invalid(format!("{path} cannot be a key in S3")))
            }
        }
    }

    /// What the keys of all objects below `dir` start with.
    pub(super) fn key_prefix(&self, dir: &str) -> Result<String> {
        let mut prefix = self.key(dir)?;
        if !prefix.is_empty() {
            prefix.push('/');
        }
        Ok(prefix)
    }

    /// The URL of the object at `path`, as messages show it.
    fn place(&self, path: &str) -> String {
        let url = self.shown_url.trim_end_matches('/');
        match path {
            "" => url.to_owned(),
            path => format!("{url}/{}", quote(path.as_bytes())),
        }
    }

    /// A request that uploads `payload`, with a checksum if the settings call for one.
    pub(super) fn upload_request<'a>(
        &self,
        operation: Operation,
        path: &'a str,
        payload: Payload,
    ) -> Result<Request<'a>> {
        let mut request = Request::new(operation, path);
        if let Some(algorithm) = self.options.checksum {
            request = request.header(algorithm.header(), &payload.checksum(algorithm))?;
        }
        Ok(request.payload(payload))
    }

    /// Sends `request` until its reply is final.
    pub(super) fn send(&self, request: &Request<'_>) -> Result<Reply<Answer>> {
        self.retry(request, Ok)
    }

    /// Like [`send`](Self::send), for a request that is answered with a document.
    pub(super) fn fetch<T: Document>(&self, request: &Request<'_>) -> Result<Reply<T>> {
        self.retry(request, |answer| self.parse(request, &answer))
    }

    /// Makes one attempt, for a caller with a loop of its own.
    pub(super) fn send_once(&self, request: &Request<'_>) -> Result<Reply<Answer>, Failure> {
        let reply = self.start(request, self.policy.timeout())?;
        self.read_answer(request, reply)
    }

    /// Makes one attempt, and leaves the body of the answer to the caller.
    pub(super) fn start(
        &self,
        request: &Request<'_>,
        answer_timeout: Duration,
    ) -> Result<Reply<Response<'_>>, Failure> {
        if self.options.signing == Signing::Nothing {
            return self.start_as(Signer::Nobody, request, answer_timeout);
        }
        if self.options.is_express && request.operation != Operation::CreateSession {
            let session = self.session.get(|| {
                let request = Request::new(Operation::CreateSession, "").query("session", "");
                let answer = self.send_once(&request)?.map_err(Error::from)?;
                self.parse(&request, &answer)
            })?;
            return self.start_as(session.signer(), request, answer_timeout);
        }
        let keys = self.user_keys()?;
        self.start_as(Signer::User(&keys), request, answer_timeout)
    }

    /// An error about the object at `path`.
    pub(super) fn error(&self, path: &str, kind: ErrorKind, reason: impl Into<String>) -> Error {
        Error::new(kind, reason).at_url(self.place(path))
    }

    /// The error for an answer that breaks the protocol. `problem` completes "the answer …".
    pub(super) fn bad_answer(&self, request: &Request<'_>, problem: &str) -> Error {
        let message = format!("the answer to {:?} {problem}", request.operation);
        self.error(request.path, ErrorKind::Network, message)
    }

    fn retry<T>(
        &self,
        request: &Request<'_>,
        read: impl Fn(Answer) -> Result<T, Failure>,
    ) -> Result<Reply<T>> {
        let longest_timeout = self.policy.timeout() * MAX_TIMEOUTS;
        let mut answer_timeout = match request.operation {
            // The server may copy all the parts before it answers.
            Operation::CompleteMultipartUpload => longest_timeout,
            _ => self.policy.timeout(),
        };
        self.policy.run(|| {
            let started = self.start(request, answer_timeout);
            // A proxy may take a whole upload at once, and be silent while it passes it on.
            if let Err(failure) = &started
                && failure.kind == FailureKind::Stalled
                && request.payload.bytes.len() as u64 > QUICK_SIZE
            {
                answer_timeout = longest_timeout.min(2 * answer_timeout);
            }
            match self.read_answer(request, started?)? {
                Ok(answer) => Ok(Ok(read(answer)?)),
                Err(refusal) => Ok(Err(refusal)),
            }
        })
    }

    fn user_keys(&self) -> Result<Arc<AwsCredential>, Failure> {
        // The provider has timeouts of its own.
        let fetching = self.credentials.get_credential();
        let fetched = self.transport.wait(fetching, || false, &self.shown_url)?;
        fetched.map_err(|cause| failure_to_get_credentials(&cause, &self.shown_url))
    }

    fn start_as(
        &self,
        signer: Signer<'_>,
        request: &Request<'_>,
        answer_timeout: Duration,
    ) -> Result<Reply<Response<'_>>, Failure> {
        let key = self.key(request.path)?;
        let http = to_http(request, &key, &self.options, signer)
            .map_err(|error| error.at_url(&self.shown_url))?;
        let place = format!("{}: {:?}", self.place(request.path), request.operation);
        let mut response =
            self.transport
                .exchange(http, &request.payload.bytes, answer_timeout, place)?;
        if response.status().is_success() {
            return Ok(Ok(response));
        }
        // Without the code in the body, the status could be taken for something else.
        let body = response.read_up_to(MAX_REFUSAL_SIZE)?;
        self.refuse(request, &response, &body)
    }

    fn read_answer(
        &self,
        request: &Request<'_>,
        reply: Reply<Response<'_>>,
    ) -> Result<Reply<Answer>, Failure> {
        let mut response = match reply {
            Ok(response) => response,
            Err(refusal) => return Ok(Err(refusal)),
        };
        let body = response.read_up_to(MAX_ANSWER_SIZE)?;
        if body.len() > MAX_ANSWER_SIZE {
            return Err(self.bad_answer(request, "is too long").into());
        }
        // A server that needs long sends its status first, and may still fail after that.
        if xml::parse::<ErrorDocument>(&body).is_ok() {
            return self.refuse(request, &response, &body);
        }
        let headers = response.headers().clone();
        // A gateway whose login has expired may answer any request with a page and the status 200.
        if request.operation == Operation::PutObject && !headers.contains_key(ETAG) {
            let error = self.bad_answer(request, "has no entity tag");
            let hint = "does a proxy or a login page answer in the store's place?";
            return Err(error.with_hint(hint).into());
        }
        Ok(Ok(Answer { headers, body }))
    }

    fn refuse<T>(
        &self,
        request: &Request<'_>,
        response: &Response<'_>,
        body: &[u8],
    ) -> Result<Reply<T>, Failure> {
        let asked = Asked {
            operation: request.operation,
            place: self.place(request.path),
            region: &self.options.region,
        };
        let refusal = Refusal::new(asked, response.status(), response.headers(), body);
        if refusal.cause.is_temporary() {
            return Err(refusal.to_failure());
        }
        self.policy.server_answered();
        Ok(Err(Box::new(refusal)))
    }

    fn parse<T: Document>(&self, request: &Request<'_>, answer: &Answer) -> Result<T, Failure> {
        xml::parse(&answer.body).map_err(|problem| match problem {
            ParseError::Broken => {
                Failure::temporary(self.bad_answer(request, "is cut off or malformed"))
            }
            ParseError::OtherDocument => {
                let error = self.bad_answer(request, "is not what S3 sends");
                Failure::permanent(error.with_hint("is the endpoint that of the store's S3 API?"))
            }
        })
    }
}
