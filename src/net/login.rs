//! Decides which requests get a login. It goes only to the host that it is for, whatever the redirects.

use std::net::IpAddr;
use std::sync::Once;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use percent_encoding::percent_decode_str;
use reqwest::Url;

use super::UrlChosenBy;
use crate::base::context::Context;
use crate::base::error::{Error, Result};

/// An environment variable, unless it is missing or empty.
pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// The value of `GAR_HTTP_HOST`: a host, perhaps with a port, and perhaps with a scheme before it.
///
/// Without a scheme it stands for HTTPS, and on loopback also for HTTP.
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
        let [as_http, as_https] =
            ["http", "https"].map(|scheme| Url::parse(&format!("{scheme}://{rest}")).ok());
        let invalid = || {
            Error::invalid("GAR_HTTP_HOST is not a host")
                .with_hint("write it as example.com or example.com:8443")
        };
        let url = as_http.ok_or_else(invalid)?;
        let port = url.port().or(as_https.and_then(|url| url.port()));
        Ok(Self {
            scheme,
            host: url.host_str().ok_or_else(invalid)?.to_owned(),
            port,
        })
    }

    fn matches(&self, url: &Url) -> bool {
        let is_host = url.host_str() == Some(&self.host);
        let is_port = self
            .port
            .is_none_or(|port| url.port_or_known_default() == Some(port));
        let is_scheme = match &self.scheme {
            Some(scheme) => url.scheme() == scheme,
            None => url.scheme() == "https" || is_loopback(&self.host),
        };
        is_host && is_port && is_scheme
    }
}

fn is_loopback(host: &str) -> bool {
    let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
    host == "localhost" || address.is_ok_and(|address| address.is_loopback())
}

fn decode(part: &str) -> String {
    percent_decode_str(part).decode_utf8_lossy().into_owned()
}

/// `GAR_HTTP_TOKEN`, and where it may go.
fn token_from_environment() -> Result<Option<(String, Source)>> {
    let Some(token) = variable("GAR_HTTP_TOKEN") else {
        return Ok(None);
    };
    let source = match variable("GAR_HTTP_HOST") {
        Some(host) => Source::BoundToken(Binding::parse(&host)?),
        None => Source::UnboundToken,
    };
    Ok(Some((token, source)))
}

/// The secret for the user that `url` names: its password, else the token if that may go there.
fn secret_for_named_user(url: &Url) -> Result<(String, Source)> {
    if let Some(password) = url.password() {
        return Ok((decode(password), Source::Url));
    }
    // Some hosts take a token as the user, with no password.
    let no_password = (String::new(), Source::Url);
    Ok(match token_from_environment()? {
        Some((_, Source::BoundToken(binding))) if !binding.matches(url) => no_password,
        Some(token) => token,
        None => no_password,
    })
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
    chosen_by: UrlChosenBy,
    /// Unless the URL names a user, the login waits until a server asks for one.
    is_asked_for: AtomicBool,
    warning: Once,
}

impl Login {
    /// The login in `url`, else that in the environment.
    pub(super) fn find(url: &Url, chosen_by: UrlChosenBy) -> Result<Option<Self>> {
        let names_user = !url.username().is_empty() || url.password().is_some();
        let user = if names_user {
            decode(url.username())
        } else {
            variable("GAR_HTTP_USER").unwrap_or_else(|| "git".into())
        };
        let found = if names_user {
            Some(secret_for_named_user(url)?)
        } else {
            token_from_environment()?
        };
        let Some((secret, source)) = found else {
            return Ok(None);
        };
        let is_asked_for = AtomicBool::new(names_user);
        Ok(Some(Self {
            user,
            secret,
            source,
            home: url.clone(),
            chosen_by,
            is_asked_for,
            warning: Once::new(),
        }))
    }

    pub(super) fn is_for(&self, url: &Url) -> bool {
        match &self.source {
            Source::Url | Source::UnboundToken => url.origin() == self.home.origin(),
            Source::BoundToken(binding) => binding.matches(url) && !self.is_downgrade(url),
        }
    }

    fn is_downgrade(&self, url: &Url) -> bool {
        self.home.scheme() == "https" && url.scheme() != "https"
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
        let how = if is_clear_text { " in clear text" } else { "" };
        match self.source {
            Source::UnboundToken if self.chosen_by == UrlChosenBy::ConfigFile => Some(format!(
                "GAR_HTTP_TOKEN goes{how} to {host}, a host from the heap's config.toml; GAR_HTTP_HOST binds it to one host"
            )),
            Source::UnboundToken if is_clear_text => Some(format!(
                "GAR_HTTP_TOKEN goes in clear text to {host}; GAR_HTTP_HOST binds it to one host"
            )),
            _ => None,
        }
    }

    /// Why a server that wants a login did not get this one.
    pub(super) fn why_withheld(&self, url: &Url) -> String {
        let server = url.origin().ascii_serialization();
        match self.source {
            Source::BoundToken(_) if !self.is_downgrade(url) => {
                format!(
                    "GAR_HTTP_HOST does not allow GAR_HTTP_TOKEN to go to {server}; set it to that if you trust it"
                )
            }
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
        Binding::parse(binding)
            .unwrap()
            .matches(&Url::parse(url).unwrap())
    }

    #[test]
    fn a_binding_is_for_one_whole_host() {
        assert!(matches("Example.com", "https://example.com:8443/a"));
        assert!(!matches("example.com", "https://example.com.evil.test/"));
        assert!(!matches("example.com", "https://cdn.example.com/"));
    }

    #[test]
    fn plain_http_must_be_asked_for_except_on_loopback() {
        assert!(!matches("example.com", "http://example.com/"));
        assert!(matches("http://example.com", "http://example.com/"));
        assert!(matches("localhost", "http://localhost:8080/"));
        assert!(matches("127.0.0.2", "http://127.0.0.2/"));
        assert!(matches("[::1]", "http://[::1]/"));
    }

    #[test]
    fn a_port_or_a_scheme_narrows_it() {
        assert!(matches("example.com:443", "https://example.com/"));
        assert!(!matches("example.com:443", "http://example.com/"));
        assert!(!matches("example.com:80", "https://example.com/"));
        assert!(matches(
            "https://example.com/data\r",
            "https://example.com/"
        ));
        assert!(!matches("https://example.com", "http://example.com/"));
    }
}
