//! An answer that turns a request down, and the error that reports it.
//!
//! The body of such an answer can echo the access key and the session token. So only its code and
//! its region are ever shown, and only if they are plain words.

use std::time::Duration;

use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;
use reqwest::StatusCode;
use reqwest::header::HeaderMap;
use serde::Deserialize;

use super::cause::Cause;
use super::request::Operation;
use super::xml::{self, Document};
use crate::base::error::{Error, ErrorKind};
use crate::net::Failure;

/// A longer text is no error code and no region.
const MAX_WORD_LENGTH: usize = 59;
/// MinIO asks for a minute even while it starts, which takes a second.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(5);

/// What a server has said to a request. `?` turns a refusal into an [`Error`].
pub(super) type Reply<T> = Result<T, Box<Refusal>>;

/// The body of a refusal.
#[derive(Default, Deserialize)]
#[serde(rename_all = "PascalCase", default)]
pub(super) struct ErrorDocument {
    code: String,
    region: String,
    /// The token services put the code one level deeper.
    error: Option<Box<ErrorDocument>>,
}

impl Document for ErrorDocument {
    const ROOT: &'static str = "Error";
}

/// What a refusal is the answer to.
pub(super) struct Asked<'a> {
    pub(super) operation: Operation,
    /// The URL of the object, as messages show it.
    pub(super) place: String,
    /// The region that the request was signed for.
    pub(super) region: &'a str,
}

pub(super) struct Refusal {
    pub(super) cause: Cause,
    operation: Operation,
    place: String,
    status: StatusCode,
    code: String,
    /// The bucket's region, if the server names another than the request did.
    right_region: Option<String>,
    server_time: Option<Timestamp>,
    retry_after: Option<Duration>,
}

impl Refusal {
    pub(super) fn new(
        asked: Asked<'_>,
        status: StatusCode,
        headers: &HeaderMap,
        body: &[u8],
    ) -> Self {
        let document: ErrorDocument = xml::parse(body).unwrap_or_default();
        let code = plain_word(&document.code).unwrap_or_default();
        let region = header_text(headers, "x-amz-bucket-region").unwrap_or(&document.region);
        let right_region = plain_word(region).filter(|region| *region != asked.region);

        // Servers also name their region in refusals that have nothing to do with it.
        let mut cause = Cause::of(status, code);
        let may_be_about_region =
            cause == Cause::Redirect || code == "AuthorizationHeaderMalformed";
        if right_region.is_some() && may_be_about_region {
            cause = Cause::WrongRegion;
        }

        let date = header_text(headers, "date").unwrap_or_default();
        let retry_after = header_text(headers, "retry-after").and_then(|text| text.parse().ok());
        Self {
            cause,
            operation: asked.operation,
            place: asked.place,
            status,
            code: code.to_owned(),
            right_region: right_region.map(str::to_owned),
            server_time: DateTimeParser::new().parse_timestamp(date).ok(),
            retry_after: retry_after
                .map(|seconds| Duration::from_secs(seconds).min(MAX_RETRY_AFTER)),
        }
    }

    /// The failure of an attempt, for the retry policy.
    pub(super) fn to_failure(&self) -> Failure {
        match self.cause {
            Cause::Throttled => Failure::throttled(self.to_error(), self.retry_after),
            cause if cause.is_temporary() => Failure::temporary(self.to_error()),
            _ => Failure::permanent(self.to_error()),
        }
    }

    pub(super) fn to_error(&self) -> Error {
        let (kind, reason) = self.kind_and_reason();
        self.error_with(kind, &reason)
    }

    /// The error for a caller who has found out more about the cause.
    pub(super) fn error_with(&self, kind: ErrorKind, reason: &str) -> Error {
        let answer = describe(self.status, &self.code);
        let error = Error::new(kind, reason)
            .with_remark(format_args!("{:?}: {answer}", self.operation))
            .at_url(&self.place);
        match self.hint() {
            Some(hint) => error.with_hint(hint),
            None => error,
        }
    }

    fn kind_and_reason(&self) -> (ErrorKind, String) {
        use ErrorKind::{Changed, InvalidInput, Network, NotFound, Refused};
        let is_read = matches!(self.operation, Operation::GetObject | Operation::HeadObject);
        let (kind, reason) = match self.cause {
            Cause::NoSuchKey if is_read => (NotFound, "it is missing"),
            Cause::NoSuchBucket => (InvalidInput, "there is no such bucket"),
            Cause::UploadLost => (Network, "the server has lost the parts of the upload"),
            Cause::Denied => (Refused, "the server denies access"),
            Cause::BadCredentials => (Refused, "the server refuses the credentials"),
            Cause::ExpiredCredentials => (Refused, "the credentials have expired"),
            Cause::ClockSkew => return (Refused, self.describe_skew()),
            Cause::Archived => (Refused, "it is archived, and cannot be read as it is"),
            Cause::WrongRegion => {
                let region = self.right_region.as_deref();
                let region = region.unwrap_or("another region");
                return (Network, format!("the bucket is in {region}"));
            }
            Cause::Redirect => (Network, "the server points elsewhere"),
            Cause::ConditionFailed => (Changed, "another writer has changed it meanwhile"),
            Cause::NotImplemented => (Network, "the server does not support the request"),
            Cause::Full => (Network, "the store is full"),
            Cause::DamagedOnTheWay => (Network, "the upload was damaged on the way"),
            Cause::Throttled => (Network, "the server is busy"),
            Cause::Temporary => (Network, "the server has failed"),
            Cause::NoSuchKey | Cause::RangePastEnd | Cause::Other => {
                (Network, "the server refuses the request")
            }
        };
        (kind, reason.to_owned())
    }

    fn describe_skew(&self) -> String {
        let Some(server_time) = self.server_time else {
            return "this machine's clock differs from the server's".to_owned();
        };
        let minutes = Timestamp::now().duration_since(server_time).as_secs_f64() / 60.0;
        let direction = if minutes < 0.0 { "behind" } else { "ahead of" };
        let minutes = minutes.abs();
        format!("this machine's clock is {minutes:.0} minutes {direction} the server's")
    }

    fn hint(&self) -> Option<String> {
        let hint = match self.cause {
            Cause::NoSuchBucket => "check its name and the endpoint; gar does not make buckets",
            Cause::Denied => {
                let permission = self.operation.permission();
                return Some(format!("the credentials need the right {permission} there"));
            }
            Cause::BadCredentials => {
                "check the access key, its secret and its token, and that they are for this endpoint"
            }
            Cause::ExpiredCredentials => "renew them, and run the command again",
            Cause::ClockSkew => "set the clock, for example with: timedatectl set-ntp true",
            Cause::Archived => "restore it first, for example with: aws s3api restore-object",
            Cause::WrongRegion | Cause::Redirect => match &self.right_region {
                Some(region) => {
                    return Some(format!(
                        "set AWS_REGION={region}, or the remote's region, which comes first"
                    ));
                }
                None => "check the region and the endpoint; gar follows no redirect from S3",
            },
            Cause::Full => "free some space there, or raise the quota",
            _ => return None,
        };
        Some(hint.to_owned())
    }
}

impl From<Box<Refusal>> for Error {
    fn from(refusal: Box<Refusal>) -> Self {
        refusal.to_error()
    }
}

/// The code in the refusal of a token service, or nothing.
pub(super) fn code_of_token_service(body: &[u8]) -> String {
    let document: ErrorDocument = quick_xml::de::from_reader(body).unwrap_or_default();
    let code = document.error.map_or(document.code, |inner| inner.code);
    plain_word(&code).unwrap_or_default().to_owned()
}

/// Such as "403 AccessDenied", or "403 Forbidden" without a code.
pub(super) fn describe(status: StatusCode, code: &str) -> String {
    let words = match code {
        "" => status.canonical_reason().unwrap_or_default(),
        code => code,
    };
    format!("{} {words}", status.as_u16()).trim_end().to_owned()
}

pub(super) fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

fn plain_word(text: &str) -> Option<&str> {
    let text = text.trim();
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
    let has_plain_length = (1..=MAX_WORD_LENGTH).contains(&text.len());
    (has_plain_length && text.bytes().all(is_plain)).then_some(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(status: u16, headers: &[(&'static str, &str)], body: &str) -> Error {
        let asked = Asked {
            operation: Operation::PutObject,
            place: "s3://b/k".to_owned(),
            region: "us-east-1",
        };
        let mut map = HeaderMap::new();
        for (name, value) in headers {
            map.insert(*name, value.parse().unwrap());
        }
        let status = StatusCode::from_u16(status).unwrap();
        Refusal::new(asked, status, &map, body.as_bytes()).to_error()
    }

    #[test]
    fn only_the_code_of_an_answer_is_shown() {
        let body = "<Error><Code>InvalidToken</Code><Message>secret</Message></Error>";
        let error = error(400, &[], body);
        assert_eq!(error.kind(), ErrorKind::Refused);
        assert_eq!(
            error.to_string(),
            "s3://b/k: the server refuses the credentials (PutObject: 400 InvalidToken)"
        );
    }

    #[test]
    fn a_code_that_is_no_plain_word_is_not_shown() {
        let error = error(502, &[], "<Error><Code>key=se/cret</Code></Error>");
        assert_eq!(
            error.to_string(),
            "s3://b/k: the server has failed (PutObject: 502 Bad Gateway)"
        );
    }

    #[test]
    fn a_redirect_gives_the_region_in_its_header() {
        let error = error(301, &[("x-amz-bucket-region", "eu-west-1")], "");
        assert!(error.hint().unwrap().contains("AWS_REGION=eu-west-1"));
    }

    #[test]
    fn a_region_that_is_no_plain_word_is_not_shown() {
        let error = error(301, &[("x-amz-bucket-region", "x; rm y")], "");
        assert!(!error.hint().unwrap().contains("rm y"));
    }

    #[test]
    fn a_denial_from_another_region_is_still_a_denial() {
        let error = error(403, &[("x-amz-bucket-region", "eu-west-1")], "");
        assert_eq!(error.kind(), ErrorKind::Refused);
    }

    #[test]
    fn clock_skew_says_which_clock_is_ahead() {
        let headers = [("date", "Sat, 01 Jan 2000 00:00:00 GMT")];
        let body = "<Error><Code>RequestTimeTooSkewed</Code></Error>";
        let message = error(403, &headers, body).to_string();
        assert!(message.contains("minutes ahead of"), "{message}");
    }

    #[test]
    fn a_write_that_gets_404_is_not_about_a_missing_file() {
        assert_eq!(error(404, &[], "").kind(), ErrorKind::Network);
    }

    #[test]
    fn a_token_service_has_its_code_one_level_deeper() {
        let body = b"<ErrorResponse><Error><Code>ExpiredToken</Code></Error></ErrorResponse>";
        assert_eq!(code_of_token_service(body), "ExpiredToken");
    }
}
