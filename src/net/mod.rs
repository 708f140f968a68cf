//! HTTP, as imports and remotes need it: retries, time-outs, and no secret in any message.

#[cfg(feature = "http")]
mod http;
#[cfg(feature = "http")]
mod login;

use std::time::Duration;

#[cfg(feature = "http")]
pub(crate) use http::{Body, Http};
#[cfg(feature = "s3")]
pub(crate) use http::{innermost, patience};

use crate::base::context::Context;
use crate::base::error::Result;
use crate::base::text::quote;

/// Who chose a URL.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum UrlChosenBy {
    /// It is an argument of the command or the call.
    User,
    /// It stands in a heap's `config.toml`, which can arrive with a clone.
    ConfigFile,
}

/// The scheme of `text`, if it is a URL.
pub(crate) fn scheme(text: &str) -> Option<String> {
    let (scheme, _) = text.split_once("://")?;
    (!scheme.is_empty()
        && scheme
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || c == '+'))
    .then(|| scheme.to_ascii_lowercase())
}

/// A URL without its user, password and query, any of which may be a secret.
pub(crate) fn without_secrets(url: &str) -> String {
    let Some((scheme, rest)) = url.split_once("://") else {
        return url.into();
    };
    // A password that was not escaped may hold a slash, so a doubtful `@` counts as its end.
    let authority = rest.split('/').next().unwrap_or(rest);
    let is_plain = !authority.contains('@')
        && authority
            .rsplit_once(':')
            .is_none_or(|(_, port)| port.ends_with(']') || port.parse::<u16>().is_ok());
    let end = if is_plain {
        None
    } else {
        authority.rfind('@').or_else(|| rest.rfind('@'))
    };
    let place = &rest[end.map_or(0, |at| at + 1)..];
    format!(
        "{scheme}://{}",
        place.split(['?', '#']).next().unwrap_or(place)
    )
}

pub(crate) fn shown(url: &str) -> String {
    quote(without_secrets(url).as_bytes()).into_owned()
}

/// Whether a download that starts like this is a web page.
pub(crate) fn is_html(start: &[u8]) -> bool {
    let start = start
        .strip_prefix(b"\xef\xbb\xbf")
        .unwrap_or(start)
        .trim_ascii_start();
    ["<!doctype html", "<html", "<head", "<body"]
        .iter()
        .any(|tag| {
            start
                .get(..tag.len())
                .is_some_and(|ours| ours.eq_ignore_ascii_case(tag.as_bytes()))
        })
}

/// Waits after the failure with this number, from 0: for `asked` if the server said how long.
pub(crate) fn back_off(cx: &Context, failure: u32, asked: Option<Duration>) -> Result<()> {
    const STEP: Duration = Duration::from_millis(20);
    let own = Duration::from_millis(100 << failure.min(6)).mul_f64(0.5 + fastrand::f64());
    for _ in 0..asked
        .map_or(own, |asked| asked.min(Duration::from_secs(60)).max(own))
        .as_millis()
        / STEP.as_millis()
    {
        cx.check()?;
        std::thread::sleep(STEP);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn secrets_leave_a_url() {
        for (url, plain) in [
            ("https://me:pw@host:8/a@b?token=x", "https://host:8/a@b"),
            ("https://me:p/w@host/a", "https://host/a"),
            ("https://host/@scope/a#x", "https://host/@scope/a"),
            ("http://[::1]/a@b", "http://[::1]/a@b"),
        ] {
            assert_eq!(super::without_secrets(url), plain);
        }
    }
}
