//! Chooses the server for a bucket, and how its requests name the bucket.

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Setting};
use reqwest::Url;

use super::profile::{Addressing, Profile};
use super::variables::{Variables, is_one_word};
use crate::base::error::{Error, Result};
use crate::storage::bucket_url::BucketUrl;

/// Points `builder` at the endpoint of the URL, or else of the variables, or else of the profile.
pub(super) fn set_endpoint(
    builder: AmazonS3Builder,
    url: &BucketUrl,
    variables: &Variables,
    profile: Option<&Profile>,
) -> Result<AmazonS3Builder> {
    let variable_asks_for_virtual = variables.is_on(Setting::VirtualHostedStyleRequest);
    let endpoint = match &url.endpoint {
        Some(endpoint) if is_http_url(endpoint) => Some(endpoint.clone()),
        Some(_) => return Err(Error::invalid("the host is not valid")),
        None => own_endpoint(variables, profile)?,
    };
    let profile_has_endpoint = endpoint.is_some() && variables.endpoint().is_none();
    if variable_asks_for_virtual && url.endpoint.is_none() && !profile_has_endpoint {
        // With that variable, `object_store` expects the bucket to be in AWS_ENDPOINT_URL already.
        return Ok(builder);
    }

    let addressing = match profile {
        _ if variable_asks_for_virtual => Addressing::Virtual,
        Some(profile) => profile.addressing()?,
        None => Addressing::Path,
    };
    let wants_virtual = addressing == Addressing::Virtual && is_host_label(url.bucket);
    let Some(endpoint) = endpoint else {
        return Ok(if wants_virtual {
            builder.with_virtual_hosted_style_request(true)
        } else {
            builder
        });
    };
    let below_endpoint = with_bucket_in_host(&endpoint, url.bucket).filter(|_| wants_virtual);
    Ok(builder
        .with_virtual_hosted_style_request(below_endpoint.is_some())
        .with_config(Setting::S3Endpoint, below_endpoint.unwrap_or(endpoint)))
}

/// The endpoint that the user's own settings give for `s3://`. Without one, that is AWS.
pub(super) fn own_endpoint(
    variables: &Variables,
    profile: Option<&Profile>,
) -> Result<Option<String>> {
    const REQUIREMENT: &str = "must be a URL that starts with http:// or https://";
    if let Some(endpoint) = variables.endpoint() {
        if !is_http_url(&endpoint) {
            return Err(Error::invalid(format!("AWS_ENDPOINT_URL {REQUIREMENT}")));
        }
        return Ok(Some(endpoint));
    }
    let Some(profile) = profile.filter(|profile| !ignores_endpoint(variables, profile)) else {
        return Ok(None);
    };
    let endpoint = profile.endpoint()?;
    if !endpoint.is_none_or(is_http_url) {
        return Err(profile.error(&format!("endpoint_url {REQUIREMENT}")));
    }
    Ok(endpoint.map(str::to_owned))
}

/// Whether two URLs have the same scheme, host and port.
pub(super) fn is_same_server(first: &str, second: &str) -> bool {
    match (Url::parse(first), Url::parse(second)) {
        (Ok(first), Ok(second)) => first.origin() == second.origin(),
        _ => false,
    }
}

fn ignores_endpoint(variables: &Variables, profile: &Profile) -> bool {
    let in_profile = profile.get("ignore_configured_endpoint_urls");
    match variables.get("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS") {
        Some(value) => value.eq_ignore_ascii_case("true"),
        None => in_profile.is_some_and(|value| value.eq_ignore_ascii_case("true")),
    }
}

fn is_http_url(text: &str) -> bool {
    is_one_word(text) && Url::parse(text).is_ok_and(|url| url.scheme().starts_with("http"))
}

/// A bucket with a dot in its name stays in the path, so it can reach no deeper below the endpoint.
fn is_host_label(bucket: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-';
    bucket.bytes().all(is_allowed) && !bucket.starts_with("xn--")
}

/// `https://BUCKET.HOST`, unless the host is an IP address.
fn with_bucket_in_host(endpoint: &str, bucket: &str) -> Option<String> {
    let mut url = Url::parse(endpoint).ok()?;
    let host = format!("{bucket}.{}", url.domain()?);
    url.set_host(Some(&host)).ok()?;
    Some(url.as_str().trim_end_matches('/').to_owned())
}
