//! Finds the proxy that a request goes through, so that an error can name it.

use hyper_util::client::proxy::matcher::Matcher;
use reqwest::Url;

pub(super) const PROXY_HINT: &str = "the proxy and its login come from HTTPS_PROXY, HTTP_PROXY or \
     ALL_PROXY; NO_PROXY lists the hosts to reach without it";

/// Who an answer for `url` may be from, as the subject of a sentence.
pub(super) fn who_answers(url: &Url) -> String {
    match proxy_for(url) {
        // Over HTTPS a proxy only passes bytes on, so no answer is its own.
        Some(proxy) if url.scheme() == "http" => format!("the server or the proxy {proxy}"),
        _ => "the server".into(),
    }
}

/// The proxy for `url`, without its login. `reqwest` chooses it with the same matcher.
pub(super) fn proxy_for(url: &Url) -> Option<String> {
    let destination = url.origin().ascii_serialization().parse().ok()?;
    let proxy = Matcher::from_env().intercept(&destination)?;
    let uri = proxy.uri();
    let host = uri.host()?;
    match uri.port() {
        Some(port) => Some(format!("{host}:{port}")),
        None => Some(host.to_owned()),
    }
}
