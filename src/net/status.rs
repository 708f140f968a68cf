//! Explains an answer that is not a success, and says whether to ask again.

use std::io::Read;
use std::time::Duration;

use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;
use reqwest::blocking::Response;
use reqwest::header::{self, HeaderName};
use reqwest::{StatusCode, Url};

use super::failure::url_error;
use super::proxy::{PROXY_HINT, who_answers};
use super::retry::Failure;
use crate::base::error::ErrorKind;

/// An error document has its code within this many bytes.
const MAX_ERROR_BODY: u64 = 4096;
const MAX_CODE_LENGTH: usize = 64;

/// The failure of a request for `url` that has ended in `response`.
pub(super) fn status_failure(url: &Url, mut response: Response) -> Failure {
    let status = response.status();
    let code = read_error_code(&mut response);

    let mut answer = format!("{} answers {status}", who_answers(response.url()));
    if let Some(code) = &code {
        answer = format!("{answer} ({code})");
    }

    let error = |kind, reason: &str| url_error(kind, url, reason);
    let not_found = |what| error(ErrorKind::NotFound, &format!("it is {what}: {answer}"));
    match status {
        // A bucket that may not be listed answers `AccessDenied` for a missing key.
        StatusCode::FORBIDDEN => match code.as_deref() {
            None | Some("AccessDenied") => {
                not_found("missing or forbidden").denied_by_server().into()
            }
            Some(_) => not_found("forbidden").denied_by_server().into(),
        },
        StatusCode::NOT_FOUND | StatusCode::GONE => not_found("missing").into(),
        StatusCode::PROXY_AUTHENTICATION_REQUIRED => {
            Failure::permanent(error(ErrorKind::InvalidInput, &answer).with_hint(PROXY_HINT))
        }
        StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
            let requested = header_text(&response, header::RETRY_AFTER);
            let retry_after = parse_retry_after(requested, Timestamp::now());
            Failure::throttled(error(ErrorKind::Network, &answer), retry_after)
        }
        _ if is_temporary(status) => Failure::temporary(error(ErrorKind::Network, &answer)),
        _ if status.is_client_error() => error(ErrorKind::InvalidInput, &answer).into(),
        _ => error(ErrorKind::Network, &answer).into(),
    }
}

/// Whether the same request may well get another status later.
pub(super) fn is_temporary(status: StatusCode) -> bool {
    // 520 to 524 are how Cloudflare says that the server behind it is down.
    matches!(status.as_u16(), 408 | 429 | 500 | 502..=504 | 520..=524)
}

/// The value of a header. It is empty if the header is missing or is not text.
pub(super) fn header_text(response: &Response, name: HeaderName) -> &str {
    match response.headers().get(name) {
        Some(value) => value.to_str().unwrap_or(""),
        None => "",
    }
}

/// `Retry-After` holds a number of seconds, or a date.
fn parse_retry_after(text: &str, now: Timestamp) -> Option<Duration> {
    if let Ok(seconds) = text.parse() {
        return Some(Duration::from_secs(seconds));
    }
    let date = DateTimeParser::new().parse_timestamp(text).ok()?;
    date.duration_since(now).try_into().ok()
}

fn read_error_code(response: &mut Response) -> Option<String> {
    let mut body = Vec::new();
    // The status is the error to report, so whatever has arrived of the body will do.
    let _ = response.take(MAX_ERROR_BODY).read_to_end(&mut body);
    error_code(&String::from_utf8_lossy(&body)).map(str::to_owned)
}

/// The code in a bucket's error document. Its message is left out, since it can repeat a secret.
fn error_code(body: &str) -> Option<&str> {
    let (_, error) = body.split_once("<Error>")?;
    let (_, rest) = error.split_once("<Code>")?;
    let (code, _) = rest.split_once("</Code>")?;
    let is_word = code.bytes().all(|byte| byte.is_ascii_alphanumeric());
    (is_word && (1..=MAX_CODE_LENGTH).contains(&code.len())).then_some(code)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn retry_after(text: &str) -> Option<Duration> {
        parse_retry_after(text, "2015-10-21T07:28:00Z".parse().unwrap())
    }

    #[test]
    fn retry_after_may_be_seconds_or_a_date() {
        let expected = Some(Duration::from_secs(7));
        assert_eq!(retry_after("7"), expected);
        assert_eq!(retry_after("Wed, 21 Oct 2015 07:28:07 GMT"), expected);
    }

    #[test]
    fn a_retry_after_that_is_past_or_malformed_asks_for_nothing() {
        for text in ["Wed, 21 Oct 2015 07:27:00 GMT", "-1", "soon", ""] {
            assert_eq!(retry_after(text), None, "{text}");
        }
    }

    #[test]
    fn the_code_of_an_error_document_is_found() {
        let body = "<?xml version=\"1.0\"?>\n<Error>\n <Code>NoSuchKey</Code></Error>";
        assert_eq!(error_code(body), Some("NoSuchKey"));
    }

    #[test]
    fn only_a_word_counts_as_a_code() {
        assert_eq!(error_code("<Error><Code>a\x1b[2J</Code></Error>"), None);
        assert_eq!(error_code("<html><Code>word</Code></html>"), None);
    }
}
