//! Makes one attempt at a request: follows its redirects, and offers the login.
//!
//! Redirects are followed here and not by `reqwest`, which would pass the login on to the next
//! server, and the query too in a `Referer` header.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use reqwest::blocking::{ClientBuilder, Response};
use reqwest::header::{self, HeaderValue};
use reqwest::redirect::Policy;
use reqwest::{StatusCode, Url};

use super::failure::{ConnectionFailure, innermost, url_error};
use super::login::{LOGIN_HINT, Login, Logins};
use super::proxy::who_answers;
use super::retry::{Failure, RetryPolicy};
use super::status::{is_temporary, status_failure};
use super::tls::tls_config;
use super::url::shown;
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result};

/// Some git hosts speak the smart protocol only to an agent whose name starts with `git/`.
const USER_AGENT: &str = concat!("git/2 (gar ", env!("CARGO_PKG_VERSION"), ")");

const MAX_REDIRECTS: u32 = 10;

/// The longest that a connection is kept for a later request.
const MAX_IDLE_TIME: Duration = Duration::from_secs(90);

pub(super) struct Client {
    transport: reqwest::blocking::Client,
    logins: Logins,
    /// Once any request has succeeded, a missing file is no sign of a missing login.
    has_succeeded: AtomicBool,
    pub(super) policy: RetryPolicy,
    pub(super) cx: Context,
}

/// What to send. A redirect changes the URL, and may drop the body.
#[derive(Clone)]
pub(super) struct Request<'a> {
    pub(super) url: Url,
    pub(super) headers: Vec<(&'static str, &'static str)>,
    /// A request with a body is a POST, and one without is a GET.
    pub(super) body: Option<&'a [u8]>,
    /// The first byte to ask for.
    pub(super) offset: u64,
}

impl Request<'_> {
    pub(super) fn get(url: Url) -> Self {
        Self {
            url,
            headers: Vec::new(),
            body: None,
            offset: 0,
        }
    }
}

/// A response, and whether the request for it carried a login.
struct Reply {
    response: Response,
    had_login: bool,
}

impl Client {
    pub(super) fn new(logins: Logins, cx: &Context) -> Result<Self> {
        let policy = RetryPolicy::new(cx)?;
        let built = ClientBuilder::new()
            .tls_backend_preconfigured(tls_config(None)?)
            .user_agent(USER_AGENT)
            .timeout(policy.timeout())
            .connect_timeout(policy.timeout())
            // What silenced one connection may have silenced the idle ones too. This keeps a retry
            // from waiting on each of them in turn.
            .pool_idle_timeout(policy.timeout().min(MAX_IDLE_TIME))
            .redirect(Policy::none())
            .build();
        let transport = built.map_err(|cause| {
            let message = format!("cannot set up HTTP: {}", innermost(&cause));
            Error::new(ErrorKind::Network, message)
        })?;

        Ok(Self {
            transport,
            logins,
            has_succeeded: AtomicBool::new(false),
            policy,
            cx: cx.clone(),
        })
    }

    /// Returns a response with a status of success, or one that refuses the request's range.
    pub(super) fn attempt(&self, request: &Request<'_>) -> Result<Response, Failure> {
        let reply = self.follow_redirects(request)?;

        let status = reply.response.status();
        if !is_temporary(status) {
            self.policy.server_answered();
        }
        let refuses_range = status == StatusCode::RANGE_NOT_SATISFIABLE && request.offset > 0;
        if status.is_success() || refuses_range {
            self.has_succeeded.store(true, Ordering::Relaxed);
            return Ok(reply.response);
        }
        if status == StatusCode::UNAUTHORIZED {
            return Err(self.login_error(&request.url, &reply).into());
        }

        let final_url = reply.response.url().clone();
        let mut failure = status_failure(&request.url, reply.response);
        if may_hide_private_file(status)
            && !self.has_succeeded.load(Ordering::Relaxed)
            && let Some(remark) = self.logins.remark_on_missing_file(&final_url)
        {
            failure.error = failure.error.with_remark(remark);
        }
        Err(failure)
    }

    /// Returns the first reply that is not a redirect. Errors name the URL of `original`.
    fn follow_redirects(&self, original: &Request<'_>) -> Result<Reply, Failure> {
        let bad_redirect = |reason| url_error(ErrorKind::Network, &original.url, reason).into();
        let mut request = original.clone();
        for _ in 0..=MAX_REDIRECTS {
            let reply = self
                .send_with_login_if_wanted(&request)
                .map_err(|cause| ConnectionFailure::of(&cause).at(shown(original.url.as_str())))?;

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
                return Err(bad_redirect(reason));
            };
            request.url = target;
        }
        Err(bad_redirect("the server redirects more than 10 times"))
    }

    /// Sends one request, and again with a login if the server wants one and may have it.
    fn send_with_login_if_wanted(&self, request: &Request<'_>) -> reqwest::Result<Reply> {
        let url = &request.url;
        let reply = self.send_once(request, self.logins.up_front(url))?;
        if reply.had_login {
            return Ok(reply);
        }

        let status = reply.response.status();
        if status == StatusCode::UNAUTHORIZED
            && let Some(login) = self.logins.find(url)
        {
            self.logins.remember_wanted(url);
            return self.send_once(request, Some(login));
        }
        if may_hide_private_file(status)
            && let Some(login) = self.logins.find(url).filter(Login::names_its_host)
        {
            // If the login does not help, the first answer stands. A public bucket rejects any.
            let second_reply = self.send_once(request, Some(login))?;
            let second_status = second_reply.response.status();
            if second_status.is_success() || second_status.is_redirection() {
                self.logins.remember_wanted(url);
                return Ok(second_reply);
            }
            if is_temporary(second_status) {
                return Ok(second_reply);
            }
        }
        Ok(reply)
    }

    fn send_once(&self, request: &Request<'_>, login: Option<Login>) -> reqwest::Result<Reply> {
        let url = request.url.clone();
        let mut builder = match request.body {
            Some(body) => self.transport.post(url).body(body.to_vec()),
            None => self.transport.get(url),
        };
        // A request that says nothing allows any compression, and ranges of that are of no use.
        builder = builder.header(header::ACCEPT_ENCODING, "identity");
        if request.offset > 0 {
            builder = builder.header(header::RANGE, format!("bytes={}-", request.offset));
        }
        for &(name, value) in &request.headers {
            builder = builder.header(name, value);
        }
        if let Some(login) = &login {
            self.logins.warn_of_risk(login, &request.url);
            builder = builder.basic_auth(&login.user, Some(&login.secret));
        }

        Ok(Reply {
            response: builder.send()?,
            had_login: login.is_some(),
        })
    }

    /// The error for a request to `url` that has ended in the status 401.
    fn login_error(&self, url: &Url, reply: &Reply) -> Error {
        // Some proxies answer 401, and not 407, to a wrong password of their own.
        let who = who_answers(reply.response.url());
        if reply.had_login {
            let error = url_error(ErrorKind::Refused, url, &format!("{who} refuses the login"));
            return error.with_hint(LOGIN_HINT);
        }
        let error = url_error(ErrorKind::Refused, url, &format!("{who} wants a login"));
        error.with_hint(self.logins.why_withheld(reply.response.url()))
    }
}

/// Some servers answer in these ways, and never ask for the login that they want.
fn may_hide_private_file(status: StatusCode) -> bool {
    matches!(status, StatusCode::FORBIDDEN | StatusCode::NOT_FOUND)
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
