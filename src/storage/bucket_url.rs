//! The URL of a bucket: `s3://BUCKET/PREFIX`, or `s3+https://HOST[:PORT]/BUCKET/PREFIX` and the same
//! with `s3+http`, which also name the endpoint.
//!
//! A URL and a region can arrive with a clone, and their parts are pasted into the address of each
//! request. So the checks here are strict: no part can change which host that address names.

use std::net::Ipv6Addr;

use crate::base::error::{Error, Result};
use crate::base::text::{decimal, quote};
use crate::net;

const LOGIN_HINT: &str =
    "keys go in ~/.aws/credentials, or in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";

#[derive(Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "s3"), allow(dead_code))]
pub(crate) struct BucketUrl<'a> {
    /// As `SCHEME://HOST[:PORT]`, in lower case and without the scheme's default port.
    pub(crate) endpoint: Option<String>,
    pub(crate) bucket: &'a str,
    pub(crate) prefix: &'a str,
}

impl<'a> BucketUrl<'a> {
    /// # Errors
    ///
    /// `InvalidInput` for a malformed URL, and for one with a login, which the error does not show.
    pub(crate) fn parse(url: &'a str) -> Result<Self> {
        let (scheme, rest) = url.split_once("://").unwrap_or(("", url));
        let scheme = scheme.to_ascii_lowercase();
        let Some(transport) = scheme.strip_prefix("s3+") else {
            return Self::parse_path(None, rest)
                .ok_or_else(|| malformed_error(url, "s3://BUCKET/PREFIX"));
        };
        Self::parse_with_endpoint(transport, rest)
            .ok_or_else(|| malformed_error(url, &format!("{scheme}://HOST[:PORT]/BUCKET/PREFIX")))
    }

    fn parse_with_endpoint(transport: &str, rest: &'a str) -> Option<Self> {
        // The query of a presigned URL is a secret.
        if rest.contains(['?', '#']) {
            return None;
        }
        let (authority, path) = rest.split_once('/')?;
        let endpoint = parse_endpoint(transport, authority)?;
        Self::parse_path(Some(endpoint), path)
    }

    fn parse_path(endpoint: Option<String>, path: &'a str) -> Option<Self> {
        let (bucket, prefix) = path.split_once('/').unwrap_or((path, ""));
        if !is_plain_name(bucket) || bucket == "." || bucket == ".." {
            return None;
        }
        Some(Self {
            endpoint,
            bucket,
            prefix,
        })
    }
}

fn parse_endpoint(transport: &str, authority: &str) -> Option<String> {
    let default_port = match transport {
        "http" => 80,
        "https" => 443,
        _ => return None,
    };
    let (host, port) = match authority.rsplit_once(':') {
        Some((host, port)) if !authority.ends_with(']') => {
            (host, u16::try_from(decimal(port.as_bytes())?).ok()?)
        }
        _ => (authority, default_port),
    };
    if !is_plain_name(host) && !is_ipv6_address(host) {
        return None;
    }
    let host = host.to_ascii_lowercase();
    if port == default_port {
        return Some(format!("{transport}://{host}"));
    }
    Some(format!("{transport}://{host}:{port}"))
}

fn is_plain_name(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".-_".contains(&byte);
    !text.is_empty() && text.bytes().all(is_allowed)
}

fn is_ipv6_address(host: &str) -> bool {
    let address = host
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'));
    address.is_some_and(|address| address.parse::<Ipv6Addr>().is_ok())
}

fn malformed_error(url: &str, expected: &str) -> Error {
    // A secret key can have slashes in it, so all that stands before an `@` may be a login.
    if let Some((scheme, rest)) = url.split_once("://")
        && let Some((_login, location)) = rest.rsplit_once('@')
    {
        let shown = net::shown(&format!("{scheme}://{location}"));
        let message = format!("{shown}: expected {expected}, without a login");
        return Error::invalid(message).with_hint(LOGIN_HINT);
    }
    Error::invalid(format!("{}: expected {expected}", net::shown(url)))
}

/// Fails unless `region` is safe in a host name such as `sts.REGION.amazonaws.com`.
pub(crate) fn check_region(region: &str) -> Result<()> {
    // The hosts below `s3.amazonaws.com` and `s3-….amazonaws.com` are buckets, which anyone can own.
    let first_word = region.split('-').next().unwrap_or(region);
    if is_plain_name(region) && !region.contains('.') && !first_word.eq_ignore_ascii_case("s3") {
        return Ok(());
    }
    let message = format!("{} cannot be a region", quote(region.as_bytes()));
    Err(Error::invalid(message).with_hint("a region is a name such as eu-west-1"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn endpoint_of(url: &str) -> String {
        BucketUrl::parse(url).unwrap().endpoint.unwrap()
    }

    #[test]
    fn a_url_is_split_into_endpoint_bucket_and_prefix() {
        let expected = BucketUrl {
            endpoint: Some("https://store.test:9000".to_owned()),
            bucket: "data",
            prefix: "a/b@c",
        };
        let url = "s3+https://store.test:9000/data/a/b@c";
        assert_eq!(BucketUrl::parse(url).unwrap(), expected);
    }

    #[test]
    fn a_plain_s3_url_has_no_endpoint() {
        let expected = BucketUrl {
            endpoint: None,
            bucket: "data",
            prefix: "",
        };
        assert_eq!(BucketUrl::parse("s3://data").unwrap(), expected);
    }

    #[test]
    fn an_endpoint_has_one_spelling() {
        assert_eq!(endpoint_of("S3+HTTPS://A.Test:443/b"), "https://a.test");
        assert_eq!(endpoint_of("s3+http://a.test:443/b"), "http://a.test:443");
    }

    #[test]
    fn the_host_may_be_an_ipv6_address() {
        assert_eq!(endpoint_of("s3+http://[::1]/b"), "http://[::1]");
        assert_eq!(endpoint_of("s3+http://[::1]:81/b"), "http://[::1]:81");
    }

    #[test]
    fn a_malformed_url_is_refused() {
        for url in [
            "s3://",
            "s3://../other",
            "s3://a.test#/x",
            "s3+https://a.test",
            "s3+https://a.test/",
            "s3+https:///b",
            "s3+https://a.test:/b",
            "s3+https://a.test:65536/b",
            "s3+https://a.test\\b.test/b",
            "s3+https://ä.test/b",
            "s3+https://[a.test]/b",
            "s3+ftp://a.test/b",
        ] {
            assert!(BucketUrl::parse(url).is_err(), "{url}");
        }
    }

    #[test]
    fn a_login_or_a_query_is_refused_and_not_shown() {
        for url in [
            "s3+https://KEY:SECRET@a.test/b",
            "s3+https://KEY@a.test/b",
            "s3+https://KEY:SECRET/SECRET@a.test/b",
            "s3+https://KEY:12/SECRET@a.test/b",
            "s3+https://a.test/b?signature=SECRET",
            "s3://KEY:SECRET@b/x",
        ] {
            let message = BucketUrl::parse(url).unwrap_err().to_string();
            assert!(!message.contains("KEY"), "{message}");
            assert!(!message.contains("SECRET"), "{message}");
        }
    }

    #[test]
    fn the_regions_of_common_stores_are_allowed() {
        for region in ["us-gov-west-1", "auto", "fsn1", "US", "my_lab"] {
            check_region(region).unwrap();
        }
    }

    #[test]
    fn a_region_that_would_name_another_host_is_refused() {
        for region in [
            "",
            "a.test/",
            "a#",
            "a@b",
            "a.b",
            "a:1",
            "S3",
            "s3-us-west-2",
        ] {
            assert!(check_region(region).is_err(), "{region}");
        }
    }
}
