//! `GAR_HTTP_HOST`, which restricts `GAR_HTTP_TOKEN` to one host.
//!
//! The value is a host, with an optional scheme before it and an optional port after it. Without
//! a scheme it allows HTTPS, and plain HTTP on loopback only. Without a port it allows any port.

use std::net::IpAddr;

use reqwest::Url;

use crate::base::error::{Error, Result};

/// The servers that a token may be sent to.
pub(super) struct HostBinding {
    scheme: Option<String>,
    host: String,
    port: Option<u16>,
}

impl HostBinding {
    pub(super) fn parse(text: &str) -> Result<Self> {
        let mut address = text.trim();
        let mut scheme = None;
        if let Some((before, after)) = address.split_once("://") {
            scheme = Some(before.to_ascii_lowercase());
            address = after;
        }

        let Ok(as_http) = Url::parse(&format!("http://{address}")) else {
            return Err(not_a_host());
        };
        let Some(host) = as_http.host_str() else {
            return Err(not_a_host());
        };

        // The parser drops a port that is the scheme's default, so port 80 shows only under HTTPS.
        let mut port = as_http.port();
        if port.is_none()
            && let Ok(as_https) = Url::parse(&format!("https://{address}"))
        {
            port = as_https.port();
        }

        Ok(Self {
            scheme,
            host: host.to_owned(),
            port,
        })
    }

    /// Whether the token may be sent to `url`.
    pub(super) fn matches(&self, url: &Url) -> bool {
        let host_matches = url.host_str() == Some(&self.host);
        let port_matches = match self.port {
            Some(port) => url.port_or_known_default() == Some(port),
            None => true,
        };
        let scheme_matches = match &self.scheme {
            Some(scheme) => url.scheme() == scheme,
            None => url.scheme() == "https" || is_loopback(&self.host),
        };
        host_matches && port_matches && scheme_matches
    }
}

fn not_a_host() -> Error {
    Error::invalid("GAR_HTTP_HOST is not a host")
        .with_hint("write it as example.com or example.com:8443")
}

fn is_loopback(host: &str) -> bool {
    // A URL has an IPv6 address in brackets.
    let bare_host = host.trim_matches(['[', ']']);
    match bare_host.parse::<IpAddr>() {
        Ok(address) => address.is_loopback(),
        Err(_) => host == "localhost",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(binding: &str, url: &str) -> bool {
        let binding = HostBinding::parse(binding).unwrap();
        let url = Url::parse(url).unwrap();
        binding.matches(&url)
    }

    #[test]
    fn a_binding_is_for_one_whole_host() {
        assert!(matches("Example.com", "https://example.com:8443/a"));
        assert!(!matches("example.com", "https://example.com.evil.test/"));
        assert!(!matches("example.com", "https://cdn.example.com/"));
    }

    #[test]
    fn plain_http_must_be_asked_for() {
        assert!(!matches("example.com", "http://example.com/"));
        assert!(matches("http://example.com", "http://example.com/"));
    }

    #[test]
    fn plain_http_is_allowed_on_loopback() {
        assert!(matches("localhost", "http://localhost:8080/"));
        assert!(matches("127.0.0.2", "http://127.0.0.2/"));
        assert!(matches("[::1]", "http://[::1]/"));
    }

    #[test]
    fn a_port_narrows_a_binding() {
        assert!(matches("example.com:443", "https://example.com/"));
        assert!(!matches("example.com:443", "http://example.com/"));
        assert!(!matches("example.com:80", "https://example.com/"));
    }

    #[test]
    fn a_scheme_narrows_a_binding() {
        assert!(!matches("https://example.com", "http://example.com/"));
    }

    #[test]
    fn a_path_and_trailing_white_space_are_ignored() {
        let binding = "https://example.com/data\r";
        assert!(matches(binding, "https://example.com/"));
    }
}
