//! Turns a [`Request`] into HTTP, with a signature.

use object_store::aws::{AwsAuthorizer, AwsCredential};
use object_store::client::HttpRequestBody;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::header::{CONTENT_LENGTH, HeaderMap};
use reqwest::{Method, Url};

use super::options::{Options, Signing};
use super::request::{Request, header_value};
use crate::base::error::{Error, Result};

/// What a signature wants encoded in a query.
const ENCODED_IN_QUERY: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');
const ENCODED_IN_KEY: &AsciiSet = &ENCODED_IN_QUERY.remove(b'/');

/// Who signs a request.
#[derive(Clone, Copy)]
pub(super) enum Signer<'a> {
    Nobody,
    User(&'a AwsCredential),
    /// A session of S3 Express, whose token has a header of its own.
    Session(&'a AwsCredential, &'a str),
}

/// `request` for the object with this `key`, still without its body.
pub(super) fn to_http(
    request: &Request<'_>,
    key: &str,
    options: &Options,
    signer: Signer<'_>,
) -> Result<reqwest::Request> {
    let url = url_of(request, key, options)?;
    let method = request.operation.method();
    let mut headers = request.headers.clone();
    if let Some(encryption) = options.encryption.headers_for(request.operation) {
        headers.extend(encryption.clone());
    }
    if method == Method::PUT || method == Method::POST {
        headers.insert(CONTENT_LENGTH, request.payload.bytes.len().into());
    }

    let mut http = reqwest::Request::new(method, url.clone());
    *http.headers_mut() = match signer {
        Signer::Nobody => headers,
        Signer::User(keys) => sign(request, &url, headers, options, keys)?,
        Signer::Session(keys, token) => {
            let name = "x-amz-s3session-token";
            headers.insert(name, header_value(name, token)?);
            sign(request, &url, headers, options, keys)?
        }
    };
    Ok(http)
}

fn url_of(request: &Request<'_>, key: &str, options: &Options) -> Result<Url> {
    let mut url = options.bucket_url.clone();
    if !request.operation.is_for_bucket() {
        url.push('/');
        url.extend(utf8_percent_encode(key, ENCODED_IN_KEY));
    }
    for (position, (name, value)) in request.query.iter().enumerate() {
        url.push(if position == 0 { '?' } else { '&' });
        url.push_str(name);
        url.push('=');
        url.extend(utf8_percent_encode(value, ENCODED_IN_QUERY));
    }
    Url::parse(&url).map_err(|_| no_url_error())
}

/// Returns `headers` with those of the signature added.
fn sign(
    request: &Request<'_>,
    url: &Url,
    headers: HeaderMap,
    options: &Options,
    keys: &AwsCredential,
) -> Result<HeaderMap> {
    // The library puts these into headers unchecked, and would panic.
    let token = keys.token.as_deref().unwrap_or_default();
    for value in [&keys.key_id, &options.region, token] {
        header_value("authorization", value)?;
    }

    let mut http = http::Request::new(HttpRequestBody::empty());
    *http.method_mut() = request.operation.method();
    *http.uri_mut() = url.as_str().parse().map_err(|_| no_url_error())?;
    *http.headers_mut() = headers;

    let signs_payload = options.signing == Signing::HeadersAndPayload;
    let digest = signs_payload.then(|| request.payload.sha256().as_slice());
    AwsAuthorizer::new(keys, "s3", &options.region)
        .with_sign_payload(signs_payload)
        .with_request_payer(options.is_requester_paying)
        .try_authorize(&mut http, digest)
        .map_err(|_| Error::invalid("the request cannot be signed with these credentials"))?;
    Ok(http.into_parts().0.headers)
}

fn no_url_error() -> Error {
    Error::invalid("the endpoint, the region and the key do not make a URL")
}
