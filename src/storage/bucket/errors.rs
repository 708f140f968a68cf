//! Turns the errors of `object_store` into a kind and a reason that shows no secret.
//!
//! The body of an answer can echo the access key and the session token, so only its error code is
//! shown. The library gives that code, the status and a redirect only as part of its error's text.

use object_store::Error as StoreError;

use crate::base::error::ErrorKind;
use crate::net;

/// A longer text is no error code and no status.
const MAX_WORD_LENGTH: usize = 59;
/// S3's codes for bad credentials each have one of these in them.
const CREDENTIAL_WORDS: [&str; 4] = ["AccessKey", "Signature", "Token", "NotSignedUp"];

pub(super) struct Failure {
    pub(super) kind: ErrorKind,
    pub(super) reason: String,
}

impl Failure {
    fn new(kind: ErrorKind, reason: impl Into<String>) -> Self {
        Self {
            kind,
            reason: reason.into(),
        }
    }
}

pub(super) fn classify(cause: &StoreError) -> Failure {
    let text = cause.to_string();
    let code = plain_words_between(&text, "<Code>", '<').unwrap_or("");
    if code == "NoSuchBucket" {
        return Failure::new(ErrorKind::InvalidInput, "there is no such bucket");
    }
    if CREDENTIAL_WORDS.iter().any(|word| code.contains(word)) {
        let reason = format!("the server refuses the credentials ({code})");
        return Failure::new(ErrorKind::Refused, reason);
    }
    match cause {
        StoreError::NotFound { .. } => Failure::new(ErrorKind::NotFound, "it is missing"),
        // To a user who may not list, S3 says "forbidden" of a missing key too.
        StoreError::PermissionDenied { .. } => {
            Failure::new(ErrorKind::NotFound, "it is missing or forbidden")
        }
        StoreError::Unauthenticated { .. } => {
            Failure::new(ErrorKind::Refused, "the server refuses the credentials")
        }
        StoreError::AlreadyExists { .. } | StoreError::Precondition { .. } => {
            Failure::new(ErrorKind::Changed, "another push changed it meanwhile")
        }
        _ => Failure::new(ErrorKind::Network, network_reason(cause, &text, code)),
    }
}

fn network_reason(cause: &StoreError, text: &str, code: &str) -> String {
    if text.contains("redirect") {
        return "the server points elsewhere; is AWS_REGION right?".to_owned();
    }
    let status = plain_words_between(text, "status code: ", ':');
    let has_body = text.contains('<');
    if status.is_none() && !has_body {
        return net::innermost(cause);
    }
    let status = status.unwrap_or("with an error");
    let reason = format!("the server answers {status} {code}");
    reason.trim_end().to_owned()
}

/// What stands between `start` and `end` in `text`, if that is a few plain words.
fn plain_words_between<'a>(text: &'a str, start: &str, end: char) -> Option<&'a str> {
    let (_, rest) = text.split_once(start)?;
    let words = rest.split(end).next()?;
    let is_plain = |character: char| character.is_ascii_alphanumeric() || character == ' ';
    if words.len() > MAX_WORD_LENGTH || !words.chars().all(is_plain) {
        return None;
    }
    Some(words)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn classify_text(text: &str) -> Failure {
        classify(&StoreError::Generic {
            store: "S3",
            source: text.into(),
        })
    }

    #[test]
    fn only_the_code_of_an_answer_is_shown() {
        let body = "<Error><Code>InvalidToken</Code><Token-0>secret</Token-0></Error>";
        let failure = classify_text(body);
        assert_eq!(failure.kind, ErrorKind::Refused);
        assert_eq!(
            failure.reason,
            "the server refuses the credentials (InvalidToken)"
        );
    }

    #[test]
    fn a_code_that_is_no_plain_word_is_not_shown() {
        let failure = classify_text("status code: 500 Oops: <Code>key=se/cret</Code>");
        assert_eq!(failure.kind, ErrorKind::Network);
        assert_eq!(failure.reason, "the server answers 500 Oops");
    }
}
