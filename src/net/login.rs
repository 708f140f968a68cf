//! Decides which requests get a login. It goes only to the host that it is for, whatever the redirects.

use std::sync::Once;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use percent_encoding::percent_decode_str;
use reqwest::Url;

use super::UrlOrigin;
use crate::base::context::Context;
use crate::base::error::{Error, Result};

/// An environment variable, unless it is missing or empty.
pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// The value of `GAR_HTTP_HOST`: a host, perhaps with a port, and perhaps with a scheme before it.
struct Binding {
    scheme: Option<String>,
    host: String,
    port: Option<u16>,
}

impl Binding {
    fn parse(text: &str) -> Result<Self> {
        let (scheme, rest) = match text.trim().split_once("://") {
            Some((scheme, rest)) => (Some(scheme.to_ascii_lowercase()), rest),
            None => (None, text.trim()),
        };
        // Under each scheme, the parser hides that scheme's own port.
        let [as_http, as_https] = ["http", "https"].map(|scheme| Url::parse(&format!("{scheme}://{rest}")).ok());
        let invalid =
            || Error::invalid("GAR_HTTP_HOST is not a host").with_hint("write it as example.com or example.com:8443");
        let url = as_http.ok_or_else(invalid)?;
        let port = url.port().or(as_https.and_then(|url| url.port()));
        Ok(Self { scheme, host: url.host_str().ok_or_else(invalid)?.to_owned(), port })
    }

    fn matches(&self, url: &Url) -> bool {
        url.host_str() == Some(&self.host)
            && self.port.is_none_or(|port| url.port_or_known_default() == Some(port))
            && self.scheme.as_ref().is_none_or(|scheme| url.scheme() == scheme)
    }
}

/// Where the secret came from, which decides where it may go.
enum Source {
    /// The URL: it is for that scheme, host and port.
    Url,
    /// `GAR_HTTP_TOKEN` alone: it is taken to be for the URL's scheme, host and port.
    UnboundToken,
    /// `GAR_HTTP_TOKEN` with `GAR_HTTP_HOST`.
    BoundToken(Binding),
}

pub(super) struct Login {
    user: String,
    secret: String,
    source: Source,
    /// The URL that the client was made for.
    home: Url,
    origin: UrlOrigin,
    /// A login from the environment waits until a server asks for one.
    is_asked_for: AtomicBool,
    warning: Once,
}

impl Login {
    /// The login in `url`, else that in the environment.
    pub(super) fn find(url: &Url, origin: UrlOrigin) -> Result<Option<Self>> {
        let plain = |part: &str| percent_decode_str(part).decode_utf8_lossy().into_owned();
        let is_in_url = !url.username().is_empty() || url.password().is_some();
        let user =
            if is_in_url { plain(url.username()) } else { variable("GAR_HTTP_USER").unwrap_or_else(|| "git".into()) };
        let (secret, source) = match (url.password(), variable("GAR_HTTP_TOKEN"), variable("GAR_HTTP_HOST")) {
            (Some(password), ..) => (plain(password), Source::Url),
            (None, Some(token), None) => (token, Source::UnboundToken),
            (None, Some(token), Some(host)) => match Binding::parse(&host)? {
                binding if is_in_url && !binding.matches(url) => (String::new(), Source::Url),
                binding => (token, Source::BoundToken(binding)),
            },
            // Some hosts take a token as the user, with no password.
            (None, None, _) if is_in_url => (String::new(), Source::Url),
            (None, None, _) => return Ok(None),
        };
        let is_asked_for = AtomicBool::new(is_in_url);
        Ok(Some(Self { user, secret, source, home: url.clone(), origin, is_asked_for, warning: Once::new() }))
    }

    pub(super) fn is_for(&self, url: &Url) -> bool {
        match &self.source {
            Source::Url | Source::UnboundToken => url.origin() == self.home.origin(),
            Source::BoundToken(binding) => {
                let is_downgrade = self.home.scheme() == "https" && url.scheme() != "https";
                binding.matches(url) && !is_downgrade
            }
        }
    }

    /// A server that the login is for has answered 401.
    pub(super) fn note_that_it_is_asked_for(&self) {
        self.is_asked_for.store(true, Relaxed);
    }

    /// The user and the secret, if a request to `url` is to have them.
    pub(super) fn for_request(&self, url: &Url, cx: &Context) -> Option<(&str, &str)> {
        if !self.is_asked_for.load(Relaxed) || !self.is_for(url) {
            return None;
        }
        if let Some(risk) = self.risk(url) {
            self.warning.call_once(|| cx.warn(risk));
        }
        Some((&self.user, &self.secret))
    }

    /// What the user may not know about sending the token to `url`.
    fn risk(&self, url: &Url) -> Option<String> {
        let host = url.host_str().unwrap_or_default();
        let is_clear_text = url.scheme() != "https";
        let is_loopback = matches!(host, "localhost" | "127.0.0.1" | "[::1]");
        let how = if is_clear_text { " in clear text" } else { "" };
        match self.source {
            Source::UnboundToken if self.origin == UrlOrigin::ConfigFile => Some(format!(
                "GAR_HTTP_TOKEN goes{how} to {host}, a host from the heap's config.toml; GAR_HTTP_HOST binds it to one host"
            )),
            Source::UnboundToken if is_clear_text => {
                Some(format!("GAR_HTTP_TOKEN goes in clear text to {host}; GAR_HTTP_HOST binds it to one host"))
            }
            Source::BoundToken(_) if is_clear_text && !is_loopback => {
                Some(format!("GAR_HTTP_TOKEN goes in clear text to {host}; GAR_HTTP_HOST=https://{host} forbids that"))
            }
            _ => None,
        }
    }

    /// Why a server that wants a login did not get this one.
    pub(super) fn why_withheld(&self, url: &Url) -> String {
        let server = url.origin().ascii_serialization();
        match self.source {
            Source::BoundToken(_) => format!("GAR_HTTP_HOST does not allow GAR_HTTP_TOKEN to go to {server}"),
            _ => format!(
                "the request was redirected to {server}, which the login is not for; give that URL if you trust it"
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Binding, Url};

    fn matches(binding: &str, url: &str) -> bool {
        Binding::parse(binding).unwrap().matches(&Url::parse(url).unwrap())
    }

    #[test]
    fn a_binding_is_for_one_whole_host() {
        assert!(matches("Example.com", "https://example.com:8443/a"));
        assert!(!matches("example.com", "https://example.com.evil.test/"));
        assert!(!matches("example.com", "https://cdn.example.com/"));
    }

    #[test]
    fn a_port_or_a_scheme_narrows_it() {
        assert!(matches("example.com:443", "https://example.com/"));
        assert!(!matches("example.com:443", "http://example.com/"));
        assert!(!matches("example.com:80", "https://example.com/"));
        assert!(matches("https://example.com/data\r", "https://example.com/"));
        assert!(!matches("https://example.com", "http://example.com/"));
    }
}
