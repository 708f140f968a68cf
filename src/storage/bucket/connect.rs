//! Sets up the client for a bucket, with the settings and credentials of the `AWS_*` variables.

use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Setting};
use object_store::client::{HttpClient, HttpConnector};
use object_store::path::Path;
use object_store::{BackoffConfig, ClientConfigKey, ClientOptions, RetryConfig};

use super::client::Client;
use crate::base::context::Context;
use crate::base::error::{Error, Result};
use crate::net;

/// How many times longer than other requests an upload may wait for its answer.
const UPLOAD_TIMEOUT_FACTOR: u32 = 20;

/// Each of these groups of settings gives credentials without the instance metadata service.
const CREDENTIAL_SETTINGS: [&[Setting]; 4] = [
    &[Setting::AccessKeyId, Setting::SecretAccessKey],
    &[Setting::WebIdentityTokenFile, Setting::RoleArn],
    &[Setting::ContainerCredentialsRelativeUri],
    &[
        Setting::ContainerCredentialsFullUri,
        Setting::ContainerAuthorizationTokenFile,
    ],
];

/// Where credentials may come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Credentials {
    EnvironmentOnly,
    /// If the environment has none, the instance metadata service is asked.
    EnvironmentOrInstance,
}

pub(super) fn connect(url: &str, credentials: Credentials, cx: &Context) -> Result<Client> {
    let shown_url = net::shown(url);
    let timeout = net::timeout()?;
    let invalid = |reason: &str| Error::invalid(format!("{shown_url}: {reason}"));
    let Some((bucket, prefix)) = parse_url(url) else {
        return Err(invalid("expected s3://BUCKET/PREFIX"));
    };

    // AWS's own endpoints are HTTPS, so only one that the user gives can be plain HTTP.
    let mut builder = AmazonS3Builder::from_env()
        .with_allow_http(true)
        .with_bucket_name(bucket)
        .with_retry(retry_config(timeout));
    if let Some(reason) = find_unusable_setting(&builder) {
        return Err(invalid(reason));
    }
    if skips_signature(&builder) {
        // The library would look for credentials all the same, and end at the metadata service.
        builder = builder
            .with_access_key_id("unused")
            .with_secret_access_key("unused");
    } else if credentials == Credentials::EnvironmentOnly && !has_credentials(&builder) {
        return Err(no_credentials_error(&shown_url));
    }

    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(cx.workers())
        .enable_all()
        .build()
        .map_err(|cause| Error::io("connect to", url, cause))?;
    let build_store = |read_timeout: Duration| {
        let connector = Connector {
            connect_timeout: timeout,
            read_timeout,
        };
        let store = builder.clone().with_http_connector(connector).build();
        store.map_err(|cause| invalid(&net::innermost(&cause)))
    };
    let store = build_store(timeout)?;
    let upload_store = build_store(UPLOAD_TIMEOUT_FACTOR * timeout)?;
    Ok(Client {
        runtime,
        store,
        upload_store,
        prefix,
        shown_url,
        cx: cx.clone(),
    })
}

/// Splits `s3://BUCKET/PREFIX` into the bucket and the prefix.
fn parse_url(url: &str) -> Option<(&str, Path)> {
    let (_scheme, location) = url.split_once("://")?;
    let (bucket, prefix) = location.split_once('/').unwrap_or((location, ""));
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".-_".contains(&byte);
    if bucket.is_empty() || !bucket.bytes().all(is_allowed) {
        return None;
    }
    let prefix = Path::parse(prefix).ok()?;
    Some((bucket, prefix))
}

fn retry_config(timeout: Duration) -> RetryConfig {
    RetryConfig {
        backoff: BackoffConfig {
            init_backoff: Duration::from_millis(100),
            max_backoff: Duration::from_secs(5),
            base: 2.0,
        },
        max_retries: 8,
        retry_timeout: 3 * timeout + Duration::from_secs(3),
    }
}

/// Says what is wrong with a setting that would make the library panic, since it puts these values
/// into its requests unchecked.
fn find_unusable_setting(builder: &AmazonS3Builder) -> Option<&'static str> {
    for setting in [Setting::Endpoint, Setting::S3Endpoint] {
        if let Some(endpoint) = builder.get_config_value(&setting)
            && !is_http_url(&endpoint)
        {
            return Some("AWS_ENDPOINT_URL must be a URL that starts with http:// or https://");
        }
    }
    for setting in [Setting::AccessKeyId, Setting::Token, Setting::Region] {
        if let Some(value) = builder.get_config_value(&setting)
            && !is_one_word(&value)
        {
            return Some(
                "AWS_ACCESS_KEY_ID, AWS_SESSION_TOKEN or AWS_REGION has a space or a line end in it",
            );
        }
    }
    None
}

fn is_one_word(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_graphic())
}

fn is_http_url(text: &str) -> bool {
    is_one_word(text) && reqwest::Url::parse(text).is_ok_and(|url| url.scheme().starts_with("http"))
}

fn skips_signature(builder: &AmazonS3Builder) -> bool {
    let value = builder.get_config_value(&Setting::SkipSignature);
    let value = value.unwrap_or_default().to_lowercase();
    value == "true" || value == "1"
}

fn has_credentials(builder: &AmazonS3Builder) -> bool {
    let is_set = |setting: &Setting| {
        let value = builder.get_config_value(setting);
        value.is_some_and(|value| !value.is_empty())
    };
    CREDENTIAL_SETTINGS
        .iter()
        .any(|group| group.iter().all(is_set))
}

fn no_credentials_error(shown_url: &str) -> Error {
    let hint = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; \
                for a public bucket, AWS_SKIP_SIGNATURE=true; \
                on EC2, add the remote with --instance-credentials";
    Error::refused(format!("{shown_url}: there are no credentials")).with_hint(hint)
}

/// Makes HTTP clients that follow no redirect, which would take the session token to another host.
#[derive(Debug)]
struct Connector {
    connect_timeout: Duration,
    read_timeout: Duration,
}

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let allow_http = options.get_config_value(&ClientConfigKey::AllowHttp);
        let is_https_only = allow_http.as_deref() != Some("true");
        let new_builder = || {
            reqwest::Client::builder()
                .https_only(is_https_only)
                .redirect(reqwest::redirect::Policy::none())
                .connect_timeout(self.connect_timeout)
                .read_timeout(self.read_timeout)
        };
        // On a machine without root certificates the first attempt fails. Plain HTTP works there.
        let without_certificates = |_| new_builder().tls_certs_only([]).build();
        match new_builder().build().or_else(without_certificates) {
            Ok(client) => Ok(HttpClient::new(client)),
            Err(cause) => Err(object_store::Error::Generic {
                store: "S3",
                source: cause.into(),
            }),
        }
    }
}
