//! Sends a request until it succeeds: follows redirects, offers the login, and retries.
//!
//! Redirects are followed here and not by `reqwest`, which would pass the login on to the next
//! server, and the query too in a `Referer` header.

use std::io::{self, Read};
use std::time::Duration;

use reqwest::blocking::{ClientBuilder, Response};
use reqwest::header::{self, HeaderName, HeaderValue};
use reqwest::redirect::Policy;
use reqwest::{StatusCode, Url};

use super::environment::timeout;
use super::failure::{
    ConnectionFailure, DEFAULT_RETRIES, STALL_RETRIES, THROTTLE_RETRIES, innermost, url_error,
};
use super::login::Login;
use super::retry::old_back_off as back_off;
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};

/// Some git hosts speak the smart protocol only to an agent whose name starts with `git/`.
const USER_AGENT: &str = concat!("git/2 (gar ", env!("CARGO_PKG_VERSION"), ")");

const MAX_REDIRECTS: u32 = 10;

const LOGIN_HINT: &str =
    "put USER:TOKEN@ before the host in the URL, or set GAR_HTTP_USER and GAR_HTTP_TOKEN";

pub(super) struct Client {
    transport: reqwest::blocking::Client,
    login: Option<Login>,
    pub(super) cx: Context,
}

/// What to send. A redirect changes the URL, and may drop the body.
#[derive(Clone)]
pub(super) struct Request<'a> {
    pub(super) url: Url,
    pub(super) headers: &'a [(&'a str, &'a str)],
    /// A request with a body is a POST, and one without is a GET.
    pub(super) body: Option<&'a [u8]>,
}

/// A response, and whether the request for it carried the login.
struct Reply {
    response: Response,
    had_login: bool,
}

/// Why one attempt at a request failed, and whether to make another.
struct FailedAttempt {
    /// What to report if this attempt is the last.
    error: Error,
    max_retries: u32,
    /// The wait that the server has asked for.
    retry_after: Option<Duration>,
}

impl Client {
    /// A client for requests to `url` and to wherever that redirects.
    pub(super) fn new(url: &Url, login: Option<Login>, cx: &Context) -> Result<Self> {
        let timeout = timeout()?;

        let mut built = transport_builder(timeout).build();
        if built.is_err() && url.scheme() == "http" {
            // A machine without certificates can still speak plain HTTP.
            built = transport_builder(timeout).tls_certs_only([]).build();
        }
        let transport = built.map_err(|cause| {
            let message = format!("cannot set up HTTP: {}", innermost(&cause));
            Error::new(ErrorKind::Network, message)
        })?;

        Ok(Self {
            transport,
            login,
            cx: cx.clone(),
        })
    }

    /// Gets `url`, and returns a response whose next byte is the one at `offset`.
    pub(super) fn get_from(&self, url: &Url, offset: u64) -> Result<Response> {
        let range = format!("bytes={offset}-");
        let range_header = [("range", range.as_str())];
        let request = Request {
            url: url.clone(),
            headers: if offset == 0 { &[] } else { &range_header },
            body: None,
        };
        let mut response = self.send(&request)?;

        if response.status() == StatusCode::PARTIAL_CONTENT {
            let sent_range = header_text(&response, header::CONTENT_RANGE);
            if !sent_range.starts_with(&format!("bytes {offset}-")) {
                let reason = "the server sent another range than was asked for";
                return Err(url_error(ErrorKind::Network, url, reason));
            }
            return Ok(response);
        }

        // A server that does not support ranges sends the whole file, so skip its start.
        let mut unwanted = response.by_ref().take(offset);
        if let Err(cause) = io::copy(&mut unwanted, &mut io::sink()) {
            return Err(ConnectionFailure::of_read(&cause).into_download_error(url));
        }
        Ok(response)
    }

    /// Sends a request until it succeeds, or has failed too often.
    pub(super) fn send(&self, request: &Request<'_>) -> Result<Response> {
        let mut retries = 0;
        loop {
            self.cx.check()?;
            let failed = match self.attempt(request) {
                Ok(response) => return Ok(response),
                Err(failed) => failed,
            };
            if retries >= failed.max_retries {
                return Err(failed.error);
            }

            back_off(&self.cx, retries, failed.retry_after)?;
            retries += 1;
        }
    }

    /// Makes one attempt. Only a status of success counts as one.
    fn attempt(&self, request: &Request<'_>) -> Result<Response, FailedAttempt> {
        let reply = self.follow_redirects(request)?;

        let status = reply.response.status();
        if status.is_success() {
            return Ok(reply.response);
        }
        if status == StatusCode::UNAUTHORIZED {
            let error = self.login_error(&request.url, &reply);
            return Err(FailedAttempt::permanent(error));
        }
        Err(FailedAttempt::from_status(&request.url, &reply.response))
    }

    /// Returns the first reply that is not a redirect. Errors name the URL of `original`.
    fn follow_redirects(&self, original: &Request<'_>) -> Result<Reply, FailedAttempt> {
        let mut request = original.clone();
        for _ in 0..=MAX_REDIRECTS {
            let reply = self
                .send_with_login_if_asked(&request)
                .map_err(|cause| FailedAttempt::from_transport(&original.url, &cause))?;

            match reply.response.status() {
                // These turn a POST into a GET.
                StatusCode::MOVED_PERMANENTLY | StatusCode::FOUND | StatusCode::SEE_OTHER => {
                    request.body = None;
                }
                StatusCode::TEMPORARY_REDIRECT | StatusCode::PERMANENT_REDIRECT => {}
                _ => return Ok(reply),
            }
            let Some(location) = reply.response.headers().get(header::LOCATION) else {
                return Ok(reply);
            };
            let Some(target) = redirect_target(&request.url, location) else {
                let reason = "the server redirects to something that is no HTTP URL";
                return Err(FailedAttempt::bad_redirect(&original.url, reason));
            };
            request.url = target;
        }

        let reason = "the server redirects more than 10 times";
        Err(FailedAttempt::bad_redirect(&original.url, reason))
    }

    /// Sends one request, and again with the login if the server asks for it and may have it.
    fn send_with_login_if_asked(&self, request: &Request<'_>) -> reqwest::Result<Reply> {
        let reply = self.send_once(request)?;

        let asks_for_login = reply.response.status() == StatusCode::UNAUTHORIZED;
        if asks_for_login
            && !reply.had_login
            && let Some(login) = &self.login
            && login.is_for(&request.url)
        {
            login.activate();
            return self.send_once(request);
        }
        Ok(reply)
    }

    fn send_once(&self, request: &Request<'_>) -> reqwest::Result<Reply> {
        let url = request.url.clone();
        let mut builder = match request.body {
            Some(body) => self.transport.post(url).body(body.to_vec()),
            None => self.transport.get(url),
        };
        for &(name, value) in request.headers {
            builder = builder.header(name, value);
        }

        let mut had_login = false;
        if let Some(login) = &self.login
            && let Some(credentials) = login.credentials_for(&request.url, &self.cx)
        {
            builder = builder.basic_auth(&credentials.user, Some(&credentials.secret));
            had_login = true;
        }

        let response = builder.send()?;
        Ok(Reply {
            response,
            had_login,
        })
    }

    /// The error for a request to `url` that has ended in the status 401.
    fn login_error(&self, url: &Url, reply: &Reply) -> Error {
        if reply.had_login {
            let error = url_error(ErrorKind::Refused, url, "the server refuses the login");
            return error.with_hint(LOGIN_HINT);
        }

        let error = url_error(ErrorKind::Refused, url, "the server wants a login");
        match &self.login {
            Some(login) => error.with_hint(login.why_withheld(reply.response.url())),
            None => error.with_hint(LOGIN_HINT),
        }
    }
}

impl FailedAttempt {
    /// A failure that a retry would only repeat.
    fn permanent(error: Error) -> Self {
        Self {
            error,
            max_retries: 0,
            retry_after: None,
        }
    }

    fn bad_redirect(url: &Url, reason: &str) -> Self {
        Self::permanent(url_error(ErrorKind::Network, url, reason))
    }

    /// The server has answered, but not with success.
    fn from_status(url: &Url, response: &Response) -> Self {
        let status = response.status();
        let answer = format!("the server answers {status}");

        let error = match status {
            StatusCode::FORBIDDEN => {
                let reason = format!("it is missing or forbidden: {answer}");
                url_error(ErrorKind::NotFound, url, &reason)
            }
            StatusCode::NOT_FOUND | StatusCode::GONE => {
                let reason = format!("it is missing: {answer}");
                url_error(ErrorKind::NotFound, url, &reason)
            }
            StatusCode::REQUEST_TIMEOUT | StatusCode::TOO_MANY_REQUESTS => {
                url_error(ErrorKind::Network, url, &answer)
            }
            _ if status.is_client_error() => url_error(ErrorKind::InvalidInput, url, &answer),
            _ => url_error(ErrorKind::Network, url, &answer),
        };

        let max_retries = match status {
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => THROTTLE_RETRIES,
            StatusCode::REQUEST_TIMEOUT
            | StatusCode::INTERNAL_SERVER_ERROR
            | StatusCode::BAD_GATEWAY
            | StatusCode::GATEWAY_TIMEOUT => DEFAULT_RETRIES,
            _ => 0,
        };

        let requested_seconds = header_text(response, header::RETRY_AFTER).parse().ok();
        Self {
            error,
            max_retries,
            retry_after: requested_seconds.map(Duration::from_secs),
        }
    }

    /// No answer has arrived.
    fn from_transport(url: &Url, cause: &reqwest::Error) -> Self {
        let reason = innermost(cause);

        // `reqwest` has no way to ask whether a certificate was rejected, other than the text.
        let is_permanent = cause.is_builder() || reason.contains("certificate");
        let max_retries = if cause.is_timeout() {
            STALL_RETRIES
        } else if is_permanent {
            0
        } else {
            DEFAULT_RETRIES
        };

        Self {
            error: url_error(ErrorKind::Network, url, &reason),
            max_retries,
            retry_after: None,
        }
    }
}

fn transport_builder(timeout: Duration) -> ClientBuilder {
    ClientBuilder::new()
        .user_agent(USER_AGENT)
        .timeout(timeout)
        .connect_timeout(timeout)
        .redirect(Policy::none())
}

/// Resolves a `Location` header against the URL that sent it. Only HTTP and HTTPS are followed.
fn redirect_target(current: &Url, location: &HeaderValue) -> Option<Url> {
    let location = String::from_utf8_lossy(location.as_bytes());
    let target = current.join(&location).ok()?;
    match target.scheme() {
        "http" | "https" => Some(target),
        _ => None,
    }
}

/// The value of a header. It is empty if the header is missing or is not text.
pub(super) fn header_text(response: &Response, name: HeaderName) -> &str {
    match response.headers().get(name) {
        Some(value) => value.to_str().unwrap_or(""),
        None => "",
    }
}
