//! Git's rules for the URL of a submodule.

use crate::base::text::decimal;

/// The schemes that git hands to curl.
const CURL_SCHEMES: [&[u8]; 4] = [b"http", b"https", b"ftp", b"ftps"];

pub(super) fn is_forbidden(url: &[u8]) -> bool {
    // A program that is given the URL would take it for an option.
    if url.starts_with(b"-") {
        return true;
    }
    if is_relative(url) || url.starts_with(b"git://") {
        return has_line_feed(url) || replaces_host(url);
    }
    match url_for_curl(url) {
        Some(for_curl) => has_line_feed(url) || !is_well_formed(&String::from_utf8_lossy(for_curl)),
        None => false,
    }
}

/// A line feed could add lines to what git tells a credential helper.
fn has_line_feed(url: &[u8]) -> bool {
    let is_escaped_line_feed = |bytes: &[u8]| bytes.eq_ignore_ascii_case(b"%0a");
    url.contains(&b'\n') || url.windows(3).any(is_escaped_line_feed)
}

fn is_relative(url: &[u8]) -> bool {
    matches!(
        url,
        [b'.', b'/' | b'\\', ..] | [b'.', b'.', b'/' | b'\\', ..]
    )
}

/// Whether a relative URL could climb out of its base and then put another host in its place.
fn replaces_host(mut url: &[u8]) -> bool {
    let mut has_climbed = false;
    loop {
        match url {
            [b'.', b'/' | b'\\', rest @ ..] => url = rest,
            [b'.', b'.', b'/' | b'\\', rest @ ..] => {
                has_climbed = true;
                url = rest;
            }
            [b':' | b'/', ..] => return has_climbed,
            _ => return false,
        }
    }
}

/// What curl would get: the whole of `https://…`, or what follows `https::`.
fn url_for_curl(url: &[u8]) -> Option<&[u8]> {
    for scheme in CURL_SCHEMES {
        let Some(rest) = url.strip_prefix(scheme) else {
            continue;
        };
        if let Some(inner) = rest.strip_prefix(b"::") {
            return Some(inner);
        }
        if rest.starts_with(b"://") {
            return Some(url);
        }
    }
    None
}

/// Whether git can normalise the URL.
fn is_well_formed(url: &str) -> bool {
    let Some((scheme, rest)) = url.split_once("://") else {
        return false;
    };
    let authority_length = rest.find(['/', '?', '#']).unwrap_or(rest.len());
    let (authority, path_and_query) = rest.split_at(authority_length);
    is_valid_scheme(scheme)
        && is_valid_authority(authority, scheme)
        && has_whole_escapes(url)
        && stays_below_root(path_and_query)
}

fn has_only_alphanumerics_and(text: &str, others: &str) -> bool {
    text.chars()
        .all(|character| character.is_ascii_alphanumeric() || others.contains(character))
}

fn is_valid_scheme(scheme: &str) -> bool {
    scheme.starts_with(|first: char| first.is_ascii_alphabetic())
        && has_only_alphanumerics_and(scheme, "+.-")
}

/// Checks `user@host:port`, where the user and the port are optional.
fn is_valid_authority(authority: &str, scheme: &str) -> bool {
    let host_and_port = match authority.split_once('@') {
        Some((_user, rest)) => rest,
        None => authority,
    };
    let (host, port) = match host_and_port.rsplit_once(':') {
        // A colon before a `]` belongs to an IPv6 address.
        Some((host, port)) if !port.contains(']') => (host, port),
        _ => (host_and_port, ""),
    };
    if host.is_empty() && !scheme.eq_ignore_ascii_case("file") {
        return false;
    }
    has_only_alphanumerics_and(host, ".-_[:]") && is_valid_port(port)
}

fn is_valid_port(port: &str) -> bool {
    let is_in_range = matches!(decimal(port.as_bytes()), Some(1..=65_535));
    port.is_empty() || is_in_range
}

/// Whether two hex digits follow each `%`.
fn has_whole_escapes(url: &str) -> bool {
    url.split('%').skip(1).all(|rest| match rest.as_bytes() {
        [high, low, ..] => high.is_ascii_hexdigit() && low.is_ascii_hexdigit(),
        _ => false,
    })
}

/// Whether no `..` in the path, escaped or not, leads above its root.
fn stays_below_root(path_and_query: &str) -> bool {
    let path = path_and_query.split(['?', '#']).next().unwrap_or_default();
    let mut depth = 0usize;
    for segment in path.split('/').skip(1) {
        match segment.to_ascii_lowercase().replace("%2e", ".").as_str() {
            "." => {}
            ".." if depth == 0 => return false,
            ".." => depth -= 1,
            _ => depth += 1,
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_forbidden(forbidden: &str, allowed: &str) {
        assert!(is_forbidden(forbidden.as_bytes()), "{forbidden}");
        assert!(!is_forbidden(allowed.as_bytes()), "{allowed}");
    }

    #[test]
    fn a_url_may_not_look_like_an_option() {
        assert_forbidden("-u", "./-u");
    }

    #[test]
    fn a_url_may_not_have_a_line_feed() {
        assert_forbidden("https://example.com/%0A", "https://example.com/%0B");
        assert_forbidden("../a\n", "../a");
        assert_forbidden("git://example.com/%0a", "git://example.com/a");
    }

    #[test]
    fn a_relative_url_may_not_replace_the_host() {
        assert_forbidden("./../:other", "./:other");
        assert_forbidden("..//other", "../other");
    }

    #[test]
    fn a_url_for_curl_needs_a_host_and_a_port_in_range() {
        assert_forbidden("https:///a", "http::file:///a");
        assert_forbidden("https://example.com:65536", "https://example.com:65535");
        assert_forbidden("https://example.com:0", "https://user@[::1]/a");
    }

    #[test]
    fn a_url_for_curl_has_whole_escapes_and_stays_below_its_root() {
        assert_forbidden("https://example.com/%4", "https://example.com/%41");
        assert_forbidden("https://example.com/%2E.", "https://example.com/a/..");
    }
}
