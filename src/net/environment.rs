//! Network settings that come from environment variables.

use std::ops::Range;
use std::time::Duration;

use crate::base::error::{Error, Result};
use crate::base::text::quote;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

/// The values that `GAR_TIMEOUT` may have.
const VALID_TIMEOUT_SECONDS: Range<f64> = 0.001..1e6;

/// The values that `GAR_RETRY_TIME` may have.
const VALID_RETRY_SECONDS: Range<f64> = 0.0..1e9;

/// The value of an environment variable, unless it is missing or empty.
pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// How long a server may stay silent. This does not limit the length of a whole download.
///
/// # Errors
///
/// Fails if `GAR_TIMEOUT` is set to anything but a reasonable number of seconds.
pub(crate) fn timeout() -> Result<Duration> {
    match variable("GAR_TIMEOUT") {
        Some(text) => parse_timeout(&text),
        None => Ok(DEFAULT_TIMEOUT),
    }
}

/// How long an operation may go on failing, if the user has said so.
///
/// # Errors
///
/// Fails if `GAR_RETRY_TIME` is set to anything but a reasonable number of seconds.
pub(super) fn retry_time() -> Result<Option<Duration>> {
    match variable("GAR_RETRY_TIME") {
        Some(text) => parse_seconds("GAR_RETRY_TIME", &text, VALID_RETRY_SECONDS).map(Some),
        None => Ok(None),
    }
}

fn parse_timeout(text: &str) -> Result<Duration> {
    parse_seconds("GAR_TIMEOUT", text, VALID_TIMEOUT_SECONDS)
}

fn parse_seconds(name: &str, text: &str, valid: Range<f64>) -> Result<Duration> {
    if let Ok(seconds) = text.parse::<f64>()
        && valid.contains(&seconds)
    {
        return Ok(Duration::from_secs_f64(seconds));
    }

    let shown = quote(text.as_bytes());
    let message = format!("{name} is {shown}, not a number of seconds");
    Err(Error::invalid(message))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timeout_may_be_a_fraction_of_a_second() {
        assert_eq!(parse_timeout("0.25").unwrap(), Duration::from_millis(250));
    }

    #[test]
    fn an_unreasonable_timeout_is_refused() {
        for text in ["soon", "0", "-1", "1e6", "inf", "NaN"] {
            assert!(parse_timeout(text).is_err(), "{text}");
        }
    }
}
