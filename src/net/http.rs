//! An HTTP client for one URL and what lies below it.

use std::io::{self, Read};
use std::time::Duration;

use reqwest::blocking::{Client, Response};
use reqwest::header::{self, HeaderName, HeaderValue};
use reqwest::redirect::Policy;
use reqwest::{StatusCode, Url};

use super::login::{Login, variable};
use super::{UrlChosenBy, back_off, shown};
use crate::base::context::Context;
use crate::base::error::{Error, ErrorKind, Result, describe};
use crate::base::text::quote;

/// How often a request may fail: when the server asks for patience, when it stalls, and otherwise.
const THROTTLES: u32 = 9;
const STALLS: u32 = 2;
const FAILURES: u32 = 5;
const MAX_REDIRECTS: u32 = 10;

/// How long a server may stay silent.
pub(crate) fn patience() -> Result<Duration> {
    let Some(text) = variable("GAR_TIMEOUT") else {
        return Ok(Duration::from_secs(30));
    };
    let seconds = text
        .parse::<f64>()
        .ok()
        .filter(|seconds| (0.001..1e6).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or_else(|| {
        Error::invalid(format!(
            "GAR_TIMEOUT is {}, not a number of seconds",
            quote(text.as_bytes())
        ))
    })
}

/// The root cause. The layers above it only repeat the URL, with its secrets.
pub(crate) fn innermost(error: &(dyn std::error::Error + 'static)) -> String {
    let chain = || std::iter::successors(Some(error), |error| error.source());
    let root = chain().last().unwrap_or(error);
    let text = root
        .downcast_ref::<io::Error>()
        .map_or_else(|| root.to_string(), describe);
    if chain().any(|error| error.downcast_ref().is_some_and(reqwest::Error::is_timeout))
        || is_stall(&text)
    {
        return "the server stalled, and the wait timed out".into();
    }
    quote(text.replace('"', "'").as_bytes()).into_owned()
}

fn is_stall(cause: &str) -> bool {
    cause.contains("timed out")
}

pub(crate) struct Http {
    client: Client,
    cx: Context,
    /// Without the user and the password.
    pub(crate) url: Url,
    login: Option<Login>,
}

/// What to send. A redirect changes the URL, and may drop the body.
#[derive(Clone)]
struct Request<'a> {
    url: Url,
    headers: &'a [(&'a str, &'a str)],
    /// It makes the request a POST.
    body: Option<&'a [u8]>,
}

/// The end of a chain of redirects.
struct Reply {
    response: Response,
    had_login: bool,
}

/// Why a request got no reply.
enum NoReply {
    Transport(reqwest::Error),
    BadRedirect(&'static str),
}

impl Http {
    pub(crate) fn new(text: &str, chosen_by: UrlChosenBy, cx: &Context) -> Result<Self> {
        let mut url = Url::parse(text)
            .map_err(|why| Error::invalid(format!("{} is not a URL: {why}", shown(text))))?;
        let login = Login::find(&url, chosen_by)?;
        remove_login(&mut url);
        // Some git hosts speak the smart protocol only to an agent that starts with `git/`.
        let agent = concat!("git/2 (gar ", env!("CARGO_PKG_VERSION"), ")");
        let timeout = patience()?;
        // The library's own redirects would pass on the login, and the query in a `Referer`.
        let builder = || {
            Client::builder()
                .user_agent(agent)
                .timeout(timeout)
                .connect_timeout(timeout)
                .redirect(Policy::none())
        };
        // A machine without certificates can still speak plain HTTP.
        let client = match builder().build() {
            Err(_) if url.scheme() == "http" => builder().tls_certs_only([]).build(),
            built => built,
        };
        let client = client.map_err(|cause| {
            Error::new(
                ErrorKind::Network,
                format!("cannot set up HTTP: {}", innermost(&cause)),
            )
        })?;
        Ok(Self {
            client,
            cx: cx.clone(),
            url,
            login,
        })
    }

    /// `base` with more of a path, which is escaped.
    pub(crate) fn below(base: &Url, path: &str) -> Url {
        let mut url = base.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(path.split('/'));
        }
        url
    }

    /// The body at `url` from byte `from` on. If the connection breaks, it goes on with another.
    pub(crate) fn download(&self, url: Url, from: u64) -> Result<Body<'_>> {
        let response = self.get_from(&url, from)?;
        Ok(Body::new(self, url, response, from, true))
    }

    /// The body at `url`, with the wish that caches on the way ask the server whether it has changed.
    pub(crate) fn download_latest(&self, url: Url) -> Result<Body<'_>> {
        let headers = [("cache-control", "no-cache"), ("pragma", "no-cache")];
        let response = self.send(&Request {
            url: url.clone(),
            headers: &headers,
            body: None,
        })?;
        Ok(Body::new(self, url, response, 0, true))
    }

    /// A GET, or with `body` a POST, whose answer cannot be resumed.
    pub(crate) fn request(
        &self,
        url: Url,
        headers: &[(&'static str, &'static str)],
        body: Option<&[u8]>,
    ) -> Result<Body<'_>> {
        let response = self.send(&Request {
            url: url.clone(),
            headers,
            body,
        })?;
        Ok(Body::new(self, url, response, 0, false))
    }

    fn get_from(&self, url: &Url, from: u64) -> Result<Response> {
        let range = format!("bytes={from}-");
        let headers: &[_] = if from == 0 {
            &[]
        } else {
            &[("range", range.as_str())]
        };
        let mut response = self.send(&Request {
            url: url.clone(),
            headers,
            body: None,
        })?;
        if response.status() == StatusCode::PARTIAL_CONTENT {
            let right =
                text(&response, header::CONTENT_RANGE).starts_with(&format!("bytes {from}-"));
            return if right {
                Ok(response)
            } else {
                Err(failure(
                    ErrorKind::Network,
                    url,
                    "the server sent another range than was asked for",
                ))
            };
        }
        // A server that knows no ranges starts at the beginning.
        match io::copy(&mut response.by_ref().take(from), &mut io::sink()) {
            Ok(_) => Ok(response),
            Err(cause) => Err(broken(url, &cause)),
        }
    }

    /// Sends a request until it succeeds, or has failed too often.
    fn send(&self, request: &Request<'_>) -> Result<Response> {
        let url = &request.url;
        let mut failures = 0;
        loop {
            self.cx.check()?;
            let (why, most, asked) = match self.follow_redirects(request.clone()) {
                Ok(reply) if reply.response.status().is_success() => return Ok(reply.response),
                Ok(reply) if reply.response.status() == StatusCode::UNAUTHORIZED => {
                    return Err(self.unauthorized(url, &reply));
                }
                Ok(Reply { response, .. }) => {
                    let answer = format!("the server answers {}", response.status());
                    let asked = text(&response, header::RETRY_AFTER)
                        .parse()
                        .ok()
                        .map(Duration::from_secs);
                    match response.status().as_u16() {
                        403 => {
                            return Err(failure(
                                ErrorKind::NotFound,
                                url,
                                &format!("it is missing or forbidden: {answer}"),
                            ));
                        }
                        404 | 410 => {
                            return Err(failure(
                                ErrorKind::NotFound,
                                url,
                                &format!("it is missing: {answer}"),
                            ));
                        }
                        429 | 503 => (answer, THROTTLES, asked),
                        408 | 500 | 502 | 504 => (answer, FAILURES, asked),
                        400..500 => return Err(failure(ErrorKind::InvalidInput, url, &answer)),
                        _ => (answer, 0, None),
                    }
                }
                Err(NoReply::BadRedirect(why)) => (why.into(), 0, None),
                Err(NoReply::Transport(cause)) => match innermost(&cause) {
                    why if cause.is_timeout() => (why, STALLS, None),
                    why if cause.is_builder() || why.contains("certificate") => (why, 0, None),
                    why => (why, FAILURES, None),
                },
            };
            if failures >= most {
                return Err(failure(ErrorKind::Network, url, &why));
            }
            back_off(&self.cx, failures, asked)?;
            failures += 1;
        }
    }

    fn follow_redirects(&self, mut request: Request<'_>) -> Result<Reply, NoReply> {
        for _ in 0..=MAX_REDIRECTS {
            let reply = self
                .send_with_login_if_asked(&request)
                .map_err(NoReply::Transport)?;
            let status = reply.response.status().as_u16();
            let location = reply.response.headers().get(header::LOCATION);
            let (301 | 302 | 303 | 307 | 308, Some(location)) = (status, location) else {
                return Ok(reply);
            };
            let next = request
                .url
                .join(&String::from_utf8_lossy(location.as_bytes()))
                .ok();
            let next = next.filter(|url| matches!(url.scheme(), "http" | "https"));
            request.url = next.ok_or(NoReply::BadRedirect(
                "the server redirects to something that is no HTTP URL",
            ))?;
            if !matches!(status, 307 | 308) {
                request.body = None;
            }
        }
        Err(NoReply::BadRedirect(
            "the server redirects more than 10 times",
        ))
    }

    /// Sends one request, and again with the login if the server asks for that and may have it.
    fn send_with_login_if_asked(&self, request: &Request<'_>) -> reqwest::Result<Reply> {
        let reply = self.send_once(request)?;
        let is_asked_for = reply.response.status() == StatusCode::UNAUTHORIZED && !reply.had_login;
        match &self.login {
            Some(login) if is_asked_for && login.is_for(&request.url) => {
                login.note_that_it_is_asked_for();
                self.send_once(request)
            }
            _ => Ok(reply),
        }
    }

    fn send_once(&self, request: &Request<'_>) -> reqwest::Result<Reply> {
        let mut builder = match request.body {
            Some(body) => self.client.post(request.url.clone()).body(body.to_vec()),
            None => self.client.get(request.url.clone()),
        };
        for &(name, value) in request.headers {
            builder = builder.header(name, value);
        }
        let login = self
            .login
            .as_ref()
            .and_then(|login| login.for_request(&request.url, &self.cx));
        if let Some((user, secret)) = login {
            builder = builder.basic_auth(user, Some(secret));
        }
        Ok(Reply {
            response: builder.send()?,
            had_login: login.is_some(),
        })
    }

    fn unauthorized(&self, url: &Url, reply: &Reply) -> Error {
        let why = if reply.had_login {
            "the server refuses the login"
        } else {
            "the server wants a login"
        };
        let hint = match &self.login {
            Some(login) if !reply.had_login => login.why_withheld(reply.response.url()),
            _ => "put USER:TOKEN@ before the host in the URL, or set GAR_HTTP_USER and GAR_HTTP_TOKEN".into(),
        };
        failure(ErrorKind::Refused, url, why).with_hint(hint)
    }
}

fn remove_login(url: &mut Url) {
    // These fail only for a URL without a host, which has no login either.
    let _ = url.set_username("");
    let _ = url.set_password(None);
}

fn failure(kind: ErrorKind, url: &Url, why: &str) -> Error {
    Error::new(kind, format!("{}: {why}", shown(url.as_str())))
}

fn broken(url: &Url, cause: &io::Error) -> Error {
    match cause
        .get_ref()
        .map_or_else(|| innermost(cause), |inner| innermost(inner))
    {
        why if is_stall(&why) => {
            failure(ErrorKind::Network, url, &why).with_hint("GAR_TIMEOUT sets the seconds to wait")
        }
        why => failure(
            ErrorKind::Network,
            url,
            &format!("the download was cut off: {why}"),
        ),
    }
}

fn text(response: &Response, name: HeaderName) -> &str {
    response
        .headers()
        .get(name)
        .and_then(|value| value.to_str().ok())
        .unwrap_or("")
}

fn version(response: &Response) -> Option<HeaderValue> {
    response
        .headers()
        .get(header::ETAG)
        .or_else(|| response.headers().get(header::LAST_MODIFIED))
        .cloned()
}

/// The body of an answer. Its read errors hold an [`Error`].
pub(crate) struct Body<'a> {
    http: &'a Http,
    url: Url,
    response: Response,
    offset: u64,
    resumes: bool,
    /// What every part must be of, if that matters.
    version: Option<HeaderValue>,
    /// Breaks since the last good stretch of data.
    failures: u32,
    last_break: u64,
}

impl<'a> Body<'a> {
    fn new(http: &'a Http, url: Url, response: Response, offset: u64, resumes: bool) -> Self {
        Self {
            http,
            url,
            response,
            offset,
            resumes,
            version: None,
            failures: 0,
            last_break: offset,
        }
    }

    /// For content that no id will check: two parts are joined only if the server says that they are of one version.
    pub(crate) fn unchecked(self) -> Self {
        let version = version(&self.response);
        Self {
            resumes: version.is_some(),
            version,
            ..self
        }
    }

    pub(crate) fn content_type(&self) -> &str {
        text(&self.response, header::CONTENT_TYPE)
    }

    pub(crate) fn length(&self) -> Option<u64> {
        self.response.content_length()
    }

    /// Where any redirects led.
    pub(crate) fn final_url(&self) -> &Url {
        self.response.url()
    }

    fn resume(&mut self, cause: &io::Error) -> Result<()> {
        if self.offset - std::mem::replace(&mut self.last_break, self.offset) > 64 << 10 {
            self.failures = 0;
        }
        let error = broken(&self.url, cause);
        if !self.resumes
            || self.failures
                >= if error.hint().is_some() {
                    STALLS
                } else {
                    FAILURES
                }
        {
            return Err(error);
        }
        back_off(&self.http.cx, self.failures, None)?;
        self.failures += 1;
        self.response = self.http.get_from(&self.url, self.offset)?;
        if self.version.is_none() || version(&self.response) == self.version {
            Ok(())
        } else {
            Err(failure(
                ErrorKind::Changed,
                &self.url,
                "the file changed during the download",
            ))
        }
    }
}

impl Read for Body<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            self.http.cx.check()?;
            match self.response.read(buffer) {
                Ok(count) => {
                    self.offset += count as u64;
                    return Ok(count);
                }
                Err(cause) => self.resume(&cause)?,
            }
        }
    }
}
